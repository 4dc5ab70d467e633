"""The wide-band path: traces, wave limits, field maps, movement and contractions."""

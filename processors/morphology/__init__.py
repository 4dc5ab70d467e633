"""The wide-band path: each heart's trace, its wave limits and intervals, field maps and fetal movement."""

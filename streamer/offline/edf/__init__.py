"""Export to EDF+ and BDF+."""

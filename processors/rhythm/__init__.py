"""From beats to rates, variability and episodes of rhythm."""

"""Where a bed's events go: one module per output."""

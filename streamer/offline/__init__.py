"""Work on stored records: playing them through the monitor, and writing the results."""

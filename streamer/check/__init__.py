"""The test of a source before a session: its rate, its units, and the state of each channel."""

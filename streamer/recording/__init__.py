"""The recording of a live run, in XDF."""

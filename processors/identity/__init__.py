"""Which heart is which: the fetuses' labels, and tracks that duplicate another heart."""

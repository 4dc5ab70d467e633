"""XDF recordings."""

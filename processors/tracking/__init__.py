"""Finding and following each heart."""

"""Detection and cancellation of the mother's beats."""

"""Finding, repairing and leaving out bad channels."""

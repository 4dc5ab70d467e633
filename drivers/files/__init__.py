"""Readers of stored records. Each format's module has a `read(request) -> Record`."""

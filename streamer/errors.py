"""The two ways in which a command fails. Each message is one line that names the cause."""


class InputError(Exception):
    """Bad input or configuration: exit status 2."""


class RunError(Exception):
    """A failure while running: exit status 1."""

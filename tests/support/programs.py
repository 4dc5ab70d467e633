"""Other people's programs, which a machine may not have."""

import os
import shutil

import pytest

# Chromium would otherwise look up its maker's hosts.
CHROMIUM_FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    "--disable-gpu",
]


def installed(*names: str) -> str:
    """The path of a program, by any of its names. Skips the test if there is none."""
    folders = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
    for name in names:
        if path := shutil.which(name, path=folders):
            return path
    pytest.skip(f"{names[0]} is not installed")

import subprocess
import sys

import pytest

from streamer._cli.main import COMMANDS, main

PROBE = """
import contextlib, sys
from streamer._cli.main import COMMANDS, main
for command in COMMANDS:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
print("loaded:", *sorted({"numpy", "aiohttp", "aiomqtt", "scipy"} & set(sys.modules)))
"""


def test_help_loads_nothing_heavy_and_says_what_this_is_not():
    output = subprocess.run([sys.executable, "-c", PROBE], capture_output=True, text=True, check=True).stdout
    assert output.splitlines()[-1] == "loaded:"
    assert " ".join(output.split()).count("not a certified medical device") == len(COMMANDS)


@pytest.mark.parametrize("arguments", [[], ["rnu"], ["run", "--no-such-flag"], ["watch", "--bed", "a/b"]])
def test_a_wrong_command_line_gets_one_line_and_status_2(arguments, capsys):
    assert main(arguments) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1

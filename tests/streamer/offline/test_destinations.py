"""Every command that writes files treats odd places alike."""

import os
import re
import subprocess
import sys

import pytest

from streamer.cli.main import main
from tests.support import installed

SHORT = "sim:singleton?seconds=3"
TOO_LONG = "x" * 300
# Each command up to its destination, and the ending that it wants there.
COMMANDS = {
    "analyze": (["analyze", SHORT, "--out"], ""),
    "export": (["export", SHORT, "--out"], ".edf"),
    "simulate": (["simulate", SHORT, "--out"], ".hea"),
    "evaluate": (["evaluate", SHORT, "--warm-up", "0", "--json"], ".json"),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize(
    ("place", "cause"), [("", "empty|''"), (TOO_LONG, "too long"), ("file/in", "not a (folder|directory)")]
)
def test_a_place_that_cannot_be_gets_one_line(tmp_path, capsys, name, place, cause):
    (tmp_path / "file").touch()
    arguments, ending = COMMANDS[name]
    assert main([*arguments, place and place + ending]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(cause, line, re.IGNORECASE)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["analyze", SHORT, "--out", "closed/results"],
        ["analyze", SHORT, "--out", "read_only"],
        ["analyze", "closed/r.edf", "--out", "results"],
        ["evaluate", "closed/r.hea"],
    ],
)
def test_a_folder_without_permission_gets_one_line(tmp_path, arguments):
    (tmp_path / "closed").mkdir(0o600)
    (tmp_path / "read_only").mkdir(0o500)
    command = [sys.executable, "-m", "streamer", *arguments]
    if os.geteuid() == 0:  # root may write anywhere, unless it gives up the capabilities that say so
        command = [installed("setpriv"), "--bounding-set=-dac_override,-dac_read_search", *command]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert line.endswith("Permission denied")


@pytest.mark.parametrize("name", ["analyze", "export", "evaluate"])
def test_a_record_whose_name_is_too_long_is_bad_input(capsys, name):
    (_, _, *flags), ending = COMMANDS[name]
    assert main([name, TOO_LONG, *flags, f"out{ending}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith("too long")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_tilde_that_the_shell_left_is_the_home_folder(tmp_path, monkeypatch, name):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    arguments, ending = COMMANDS[name]
    assert main([*arguments, f"~/out{ending}"]) == 0
    assert (tmp_path / "home" / f"out{ending}").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def test_a_folder_of_records_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert main(["simulate", SHORT, "--out", "study/"]) == 0
    assert main(["export", "~/study", "--out", "new/"]) == 0
    assert (tmp_path / "new" / "singleton.edf").exists()

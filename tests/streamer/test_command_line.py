import os
import subprocess
import sys

import pytest

from streamer.cli.main import COMMANDS, main
from tests.support import Service

PROBE = """
import contextlib, sys
from streamer.cli.main import COMMANDS, main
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


def test_blas_is_pinned_to_one_thread_whatever_the_environment_says():
    probe = (
        "from streamer.cli.main import main; main(['run', 'no-such.edf']); import threadpoolctl;"
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    assert subprocess.run([sys.executable, "-c", probe], env=env, capture_output=True).stdout == b"{1}\n"


def test_a_reader_that_has_left_ends_it_without_a_word(broker):
    gone, output = os.pipe()
    os.close(gone)
    command = [sys.executable, "-m", "streamer", "watch", "--mqtt", broker.url]
    ended = subprocess.run(command, stdout=output, stderr=subprocess.PIPE)
    os.close(output)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_a_bed_runs_with_no_standard_output(broker):
    bed = ["run", "sim:singleton", "--duration", "0.5", "--no-lsl", "--http", "0", "--mqtt", broker.url]
    subprocess.run(["sh", "-c", '"$@" >&-', "sh", sys.executable, "-m", "streamer", *bed], check=True)


def test_a_name_that_the_output_cannot_hold_is_escaped(broker, subscriber):
    subscriber.publish("fetalstream/säng/status", {"state": "offline"}, retain=True)
    with Service("watch", broker=broker, env={"PYTHONIOENCODING": "ascii"}) as watch:
        watch.wait_for_output(r"s\\xe4ng  ALARM raised")


@pytest.mark.parametrize("command", [["watch"], ["station", "--http", "0"]])
def test_sigterm_stops_a_command_that_a_script_put_in_the_background(broker, command):
    deaf = "import signal as s; s.signal(s.SIGINT, s.SIG_IGN); from streamer.cli.main import *; exit(main())"
    with Service(*command, broker=broker, program=["-c", deaf]) as service:
        service.wait_for_output(broker.url)
        assert service.stop() == 0

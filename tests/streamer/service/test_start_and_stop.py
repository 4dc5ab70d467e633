"""The command from the outside: how it starts, how it ends, and how it refuses."""

import os
import pty
import signal
import socket
import subprocess
import sys
import tempfile

import pytest

from streamer.cli.main import main
from tests.support import Service, Subscriber, accepts, free_port, wait_for
from tests.support.probes import get
from tests.support.waiting import PATIENCE_S

FREE_PORTS = ["--http", "127.0.0.1:0", "--mqtt-port", "0"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_cleanly_with_the_embedded_broker(how):
    with Service("run", "sim:singleton") as bed, Subscriber(bed.mqtt_port) as subscriber:
        subscriber.wait(bed.topic("rates"))
        assert get(bed, "/healthz")[0] == 200
        assert bed.stop(how) == 0
        subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
    assert "Traceback" not in bed.output
    assert "Error" not in bed.output


def test_flat_out_it_ends_at_the_duration_with_every_beat_sent(broker, subscriber):
    with Service("run", "sim:singleton", "--speed", "max", "--duration", 60, broker=broker) as bed:
        assert bed.wait() == 0
    subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
    assert subscriber.payloads(bed.topic("rates"))[-1]["time_s"] == 60
    fetal = [beat for beat in subscriber.payloads(bed.topic("beats")) if beat["heart"] == "A"]
    assert len(fetal) > 110


def test_systemd_hears_ready_then_the_watchdog_then_stopping(broker):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(path := f"{folder}/notify")  # tmp_path may be too long for a socket's name
        manager.settimeout(PATIENCE_S)
        with Service("run", "sim:singleton", "--duration", 1, broker=broker, env={"NOTIFY_SOCKET": path}):
            heard = list(iter(lambda: manager.recv(100), b"STOPPING=1"))
    assert heard[0] == b"READY=1"
    assert set(heard[1:]) == {b"WATCHDOG=1"}


def test_the_demo_opens_its_page_where_there_is_a_desktop(tmp_path, broker):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho "$1" > {opened}.part && mv {opened}.part {opened}\n')
    browser.chmod(0o755)
    with Service("demo", "--browser", broker=broker, env={"DISPLAY": ":77", "BROWSER": str(browser)}) as bed:
        wait_for(opened.exists)
        assert opened.read_text().strip() == f"{bed.url}/"


def start(broker, stdout):
    command = [sys.executable, "-m", "streamer", "run", "sim:singleton", "--speed", "10", "--no-lsl"]
    return subprocess.Popen([*command, "--mqtt", broker.url, *FREE_PORTS], stdout=stdout)


def test_a_terminal_gets_a_status_line_that_is_written_over(broker):
    terminal, far_end = pty.openpty()
    process, shown = start(broker, far_end), b""
    os.close(far_end)
    try:
        while shown.count(b"\r0:00:") < 3:
            shown += os.read(terminal, 1000)
    finally:
        process.kill()
        process.wait()
        os.close(terminal)
    assert b"| mother " in shown.rpartition(b"Ctrl-C stops it.")[2]


def test_output_that_nobody_reads_holds_nothing_up(broker, subscriber):
    unread, full = os.pipe()
    os.set_blocking(full, False)
    with pytest.raises(BlockingIOError):  # noqa: PT012
        while True:
            os.write(full, b"x" * 512)
    os.set_blocking(full, True)
    process = start(broker, full)
    try:
        subscriber.wait("fetalstream/bed1/rates", lambda rates: rates["time_s"] > 5)
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    finally:
        process.kill()
        os.close(unread)
        os.close(full)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give a SOURCE"),
        (["no/such/file.edf"], "no/such/file.edf"),
        (["sim:twins", "--channels", "Abdomen_9"], "Abdomen_9"),
        (["sim:twins", "--bed", "ward/#"], "bed must be"),
        (["sim:twins", "--speed", "fast"], "--speed"),
        (["sim:twins", "--duration", "-1"], "duration must be"),
        (["sim:twins", "--fetuses", "4"], "fetuses must be"),
        (["sim:twins", "--record", ""], "--record: the path is empty"),
        (["sim:twins", "--record", __file__], "cannot record in"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, cause, capfd):
    assert main(["run", *arguments, "--no-lsl", *FREE_PORTS]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line


def test_a_device_that_is_not_there_at_the_start_gets_one_line(capfd):
    port = free_port()
    assert main(["run", f"fieldtrip://127.0.0.1:{port}", "--no-lsl", *FREE_PORTS]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert str(port) in line


def test_a_taken_broker_port_says_what_to_do(broker, capfd):
    assert main(["run", "sim:twins", "--no-lsl", *FREE_PORTS, "--mqtt-port", str(broker.port)]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert "in use" in line
    assert f"--mqtt {broker.url}" in line
    assert accepts(broker.port)

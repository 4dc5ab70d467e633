"""Many records: the cohort's table, a rerun, and a real Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from distributed import Scheduler
from distributed.utils import LoopRunner

from drivers.simulator import from_address
from streamer.cli.main import main
from streamer.offline import cluster
from tests.support import Service, wait_for
from tests.support.recordings import table


def run(*arguments):
    return main(["analyze", *map(str, arguments)])


def save(path, seed, seconds=2):
    path.parent.mkdir(exist_ok=True)
    np.save(path, from_address(f"singleton?seed={seed}").samples(0, seconds))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_table_has_a_row_for_each_record_and_heart_and_one_for_a_failure(tmp_path):
    assert run("sim:singleton?seconds=20&bpm=150", "=bad.edf", "--out", tmp_path, "--jobs", 1) == 2
    mother, fetus, failed = table(tmp_path / "cohort.csv")
    assert [row["heart"] for row in (mother, fetus, failed)] == ["mother", "A", ""]
    assert float(fetus["median_bpm"]) == pytest.approx(150, abs=5)
    beats = table(tmp_path / fetus["folder"] / "beats.csv")
    assert int(fetus["beats"]) == sum(beat["heart"] == "A" for beat in beats)
    assert fetus["decelerations"] == ""  # there is no baseline yet to count them from
    assert failed["record"] == "'=bad.edf"
    assert "no such file" in failed["error"]


def test_a_rerun_skips_only_what_is_complete_and_unchanged(tmp_path, capsys):
    for seed, name in enumerate(("same", "changed", "incomplete")):
        save(tmp_path / f"{name}.npy", seed)

    def skipped(*flags):
        assert run(tmp_path, "--out", tmp_path, "--fs", 500, "--jobs", 1, "--skip-finished", *flags) == 0
        return [
            line.rpartition(os.sep)[2] for line in capsys.readouterr().out.splitlines() if "skipped," in line
        ]

    assert skipped() == []
    save(tmp_path / "changed.npy", seed=9)
    (tmp_path / "incomplete" / "beats.csv").unlink()
    assert skipped() == ["same"]
    assert len(table(tmp_path / "cohort.csv")) == 6
    assert skipped("--traces") == []
    assert skipped() == ["changed", "incomplete", "same"]
    assert skipped("--fetuses", 2) == []


def test_another_table_of_that_name_is_kept(tmp_path, capsys):
    (tmp_path / "cohort.csv").write_text("patient,weeks\n")
    assert run("sim:singleton?seconds=1", "sim:twins?seconds=1", "--out", tmp_path, "--jobs", 1) == 0
    assert (tmp_path / "cohort.csv").read_text() == "patient,weeks\n"
    assert "is another table" in capsys.readouterr().err


@pytest.fixture
def scheduler():
    """A scheduler in this process, with no dashboard."""

    async def start():
        return await Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")

    (runner := LoopRunner()).start()
    scheduler = runner.run_sync(start)
    scheduler.shut_down = lambda: runner.run_sync(scheduler.close)
    yield scheduler
    scheduler.shut_down()
    runner.stop()


@pytest.fixture
def start_worker(scheduler, tmp_path_factory):
    """Starts a worker's process, with a folder of its own for work and for temporary files."""
    with ExitStack() as stack:

        def start():
            folder = tmp_path_factory.mktemp("worker")
            command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.address]
            command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
            command += ["--no-nanny", "--nthreads=1"]
            process = subprocess.Popen(command, cwd=folder, env={**os.environ, "TMPDIR": str(folder)})
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process, folder

        yield start


def test_a_cluster_gives_the_local_results_though_a_worker_dies(
    tmp_path, monkeypatch, scheduler, start_worker
):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "study" / "long.npy", seed=1, seconds=40)
    save(tmp_path / "study" / "short.npy", seed=2)
    (tmp_path / "study" / "unreadable.edf").write_text("no EDF")
    arguments = "study", "--fs", 500, "--traces"
    victim, folder = start_worker()
    with Service("analyze", *arguments, "--out", "cluster", "--scheduler", scheduler.address) as command:
        wait_for(lambda: list(folder.glob("fetalstream-*/.unfinished-*")))
        victim.send_signal(signal.SIGKILL)
        start_worker()
        assert run(*arguments, "--out", "local", "--jobs", 1) == command.wait() == 2
        assert "2 of 3 records analysed" in command.output
    assert contents(tmp_path / "cluster") == contents(tmp_path / "local")
    assert len(table(tmp_path / "cluster" / "long" / "beats.csv")) > 100


def test_a_scheduler_that_goes_or_is_not_there_gets_one_line(tmp_path, monkeypatch, capsys, scheduler):
    arguments = "sim:twins?seconds=1", "--out", tmp_path / "out", "--scheduler", scheduler.address
    with Service("analyze", *arguments) as command:
        command.wait_for_output("has no workers yet")
        wait_for(lambda: scheduler.tasks)
        scheduler.shut_down()
        assert command.wait() == 1
        assert ["has gone" in line for line in command.output.splitlines()] == [False, True]
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    assert run(*arguments) == 1
    assert "no Dask scheduler answers" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

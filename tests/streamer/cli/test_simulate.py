import json
import shlex
from contextlib import closing

import numpy as np
import pytest
import wfdb

from drivers import open_source
from drivers.simulator import SCENARIOS, from_address
from streamer.cli.main import main
from tests.support import Service, wait_for


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "address", ["lead_off?seconds=95.3&fs=250", "demo?seconds=3&seed=2", "twins?seconds=2&noise=1000"]
)
def test_wfdb_reads_the_record_to_within_half_a_step(address):
    assert main(["simulate", f"sim:{address}", "--out", "made/r.hea"]) == 0
    simulation, record = from_address(address), wfdb.rdrecord("made/r")
    expected = simulation.samples(0, simulation.scenario.seconds)
    assert (record.fs, tuple(record.sig_name), tuple(record.units)) == (
        simulation.fs,
        simulation.info.channels,
        simulation.info.units,
    )
    np.testing.assert_allclose(record.p_signal, expected, rtol=0, atol=np.nanmax(np.abs(expected)) / 59_000)
    digital = wfdb.rdrecord("made/r", physical=False)
    assert digital.calc_checksum() == [checksum % 2**16 for checksum in digital.checksum]


def test_the_truth_holds_beats_limits_and_how_to_make_it_again(tmp_path):
    assert (
        main(["simulate", "twins?seed=1&noise=2", "--seed", "7", "--seconds", "5", "--channel-count", "8"])
        == 0
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["twins.case.json", "twins.dat", "twins.hea"]
    truth = json.loads((tmp_path / "twins.case.json").read_text())
    assert truth["simulated"] == "sim:twins?seed=7&noise=2&seconds=5&channels=8"
    assert (truth["record"], truth["seconds"], truth["args"]) == ("twins.hea", 5, ["--fetuses", "2"])
    beats = from_address("twins?seed=7").beats("B", 5)
    np.testing.assert_allclose(truth["fetuses"][1], [beat.time_s for beat in beats], atol=1e-6)
    np.testing.assert_allclose(truth["hearts"]["B"]["limits_s"], [beat.limits_s for beat in beats], atol=1e-6)


def test_a_file_is_replaced_only_when_asked(tmp_path, capsys):
    (tmp_path / "a01.dat").write_text("a real recording")
    command = ["simulate", "singleton", "--seconds", "1", "--out", "a01"]
    assert main(command) == 2
    assert "a01.dat exists" in capsys.readouterr().err
    assert (tmp_path / "a01.dat").read_text() == "a real recording"
    assert main([*command, "--overwrite"]) == 0
    assert wfdb.rdrecord("a01").sig_len == 500


def test_every_scenario_is_listed(capsys):
    assert main(["simulate", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(SCENARIOS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "name a scenario"),
        (["twinz"], "did you mean 'twins'"),
        (["twins", "--seconds", "-1"], "seconds must be"),
        (["twins", "--seconds", "1e6"], "at most 86400 s"),
        (["twins", "--channels", "55"], "--channel-count"),
        (["twins", "--out", "r.edf"], "written as WFDB"),
        (["twins", "--burst", "0.5"], "give --serve too"),
        (["twins", "--out", "my record"], "cannot be 'my record'"),
        (["twins", "--serve", "pigeon"], "pigeon"),
        (["twinz", "--serve", "ads129x"], "did you mean 'twins'"),
        (["absent.edf", "--serve", "ads129x"], "no such file"),
        (["r.edf", "--seed", "1", "--serve", "ads129x"], "--seed is for a scenario"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(tmp_path, capsys, arguments, cause):
    assert main(["simulate", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("source", ["twins", "twins.hea"])
def test_a_driver_reads_what_is_served_from_the_printed_address(source):
    main(["simulate", "twins", "--seconds", "60"])
    with Service("simulate", source, "--serve", "fieldtrip://127.0.0.1:0") as service:
        (address,) = shlex.split(service.wait_for_output(r"fetalstream run (\S+)\n")[1])
        with closing(open_source(address)) as driver:
            info = driver.open()
            block = wait_for(lambda: driver.read(0.1))
        assert service.stop() == 0
    assert (info.fs, info.live, len(info.channels)) == (500, True, 4)
    distances = np.abs(from_address("twins").samples(0, 60) - block.samples[0]).max(axis=1)
    assert distances.min() < 0.02

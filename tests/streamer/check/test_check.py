"""`fetalstream check`, on records with known faults and on emulated devices."""

import json
import shlex

import numpy as np
import pytest

from drivers import open_source
from drivers.emulators import serve
from drivers.simulator import from_address
from streamer.check import survey
from streamer.cli.main import main
from tests.drivers.devices import rigs
from tests.support import Service, free_port

FS = 500
TIME_S = np.arange(10 * FS) / FS


@pytest.fixture
def check(capsys):
    def check(*args, status=0):
        assert main(["check", *map(str, args)]) == status
        out, err = capsys.readouterr()
        assert len(err.splitlines()) == (status != 0)
        return json.loads(out) if "--json" in args else out + err

    return check


@pytest.fixture
def saved(tmp_path):
    def saved(samples):
        header = ",".join(f"lead{i + 1} (uV)" for i in range(samples.shape[1]))
        np.savetxt(tmp_path / "r.csv", samples, "%.4f", ",", header=header, comments="")
        return tmp_path / "r.csv", "--fs", FS

    return saved


def noise(channels, rms):
    return np.random.default_rng(0).normal(0, rms, (len(TIME_S), channels))


def hum(hz, rms):
    return rms * np.sqrt(2) * np.sin(2 * np.pi * hz * TIME_S)


@pytest.mark.parametrize("hz", [50.1, 59.9])
def test_noise_and_mains_are_measured_under_the_beats(check, saved, hz):
    samples = from_address("singleton?noise=0").samples(0, 10) + noise(4, 10) + hum(hz, 40)[:, None] + 5e4
    found = check(*saved(samples), "--json")
    assert (found["stated_fs"], found["measured_fs"], found["mains_hz"]) == (FS, None, round(hz))
    in_band = 10 * np.sqrt((60 + 40 / 3 - 14) / (FS / 2))  # the band's flat part and slopes, less the mains
    for channel in found["channels"]:
        assert (channel["unit"], channel["contact"]) == ("uV", "good")
        assert channel["mains_rms"] == pytest.approx(40, rel=0.03)
        assert channel["noise_rms"] == pytest.approx(in_band, rel=0.15)


def test_each_kind_of_bad_contact_is_named(check, saved):
    samples = noise(8, 5)
    samples[FS:, 1] = np.nan
    samples[:, 2] = 187_500
    samples[:, 3] *= 20
    samples[:, 4] += hum(50, 300)
    samples[1000:1500, 5] = np.nan
    found = check(*saved(samples), "--json")
    contacts = [channel["contact"] for channel in found["channels"]]
    assert contacts == ["good", "off", "flat", "poor", "poor", "intermittent", "good", "good"]
    assert [channel["missing_percent"] for channel in found["channels"]] == [0, 90, 0, 0, 0, 10, 0, 0]
    report = check(*saved(samples))
    assert "see to lead2, lead3, lead4, lead5, lead6" in report
    assert "Ready" not in report


def test_a_sound_array_is_ready(check):
    report = check("sim:twins?sensor=array", "--seconds", 3)
    assert report.count(" pT ") == report.count("good") == 55
    assert report.endswith("Ready.\n")


def test_no_signal_on_any_channel_fails(check, saved):
    assert "no channel carries a signal" in check(*saved(noise(2, 0)), status=1)


def test_a_served_device_has_its_rate_measured(check):
    arguments = "simulate", "singleton", "--serve", rigs.target("lsl"), "--clock-ppm", -340, "--burst", 0.5
    with Service(*arguments) as served:
        (source,) = shlex.split(served.wait_for_output(r"fetalstream run (.+)\n")[1])
        found = check(source, "--seconds", 7, "--json")
    assert found["measured_fs"] == pytest.approx(499.83, abs=0.1)
    assert found["longest_wait_s"] > 0.25
    assert found["lost_samples"] == 0


def test_a_wrong_rate_fails(check):
    with serve(open_source("sim:singleton"), "ads129x", speed=2) as emulator:
        found = check(emulator.source, "--seconds", 6, "--json", status=1)
    assert found["measured_fs"] == pytest.approx(1000, rel=0.05)
    assert "heart rates would be wrong" in found["faults"][0]


def test_a_gap_is_counted_and_blames_no_channel(check, tmp_path):
    rows = np.delete(np.column_stack([TIME_S, noise(2, 5)]), slice(2000, 2500), axis=0)
    np.savetxt(tmp_path / "r.csv", rows, "%.4f", ",", header="time,a,b", comments="")
    assert check(tmp_path / "r.csv", "--json")["warnings"] == ["500 samples were lost"]


def test_a_device_that_is_absent_or_silent(check, monkeypatch):
    assert "refused" in check(f"fieldtrip://127.0.0.1:{free_port()}", status=2)
    monkeypatch.setattr(survey, "SILENCE_S", 0.2)
    with serve(rigs.Counting(), rigs.target("fieldtrip")) as emulator:
        emulator.stall()
        assert "sent nothing" in check(emulator.source, status=1)


@pytest.mark.parametrize(
    ("content", "status", "said"),
    [
        ('bed = "bed7"', 0, "is valid"),
        ('source = "sim:singleton"', 0, "Abdomen_4"),
        ("fetusses = 2", 2, "fetuses"),
        ('[mqtt]\nusername = "bed"\npassword_file = "absent"', 2, "absent"),
        ('[http]\ncert_file = "absent.pem"', 2, "absent.pem"),
        ('source = "sim:singleton"\nchannels = ["Abdomen_9"]', 2, "no channel"),
    ],
)
def test_the_configuration_is_validated(check, tmp_path, content, status, said):
    (tmp_path / "bed.toml").write_text(content)
    assert said in check("--config", tmp_path / "bed.toml", "--seconds", 2, status=status)


@pytest.mark.parametrize(
    ("args", "said"), [((), "name a source"), (("sim:twins", "--seconds", "nan"), "--seconds")]
)
def test_bad_arguments_get_one_line(check, args, said):
    assert said in check(*args, status=2)


def test_a_rate_that_the_monitor_cannot_use_is_refused(check, saved):
    assert "sampling rate" in check(saved(noise(2, 5))[0], "--fs", 120, status=2)


def test_a_ctg_trace_shows_how_much_of_its_rate_is_there(tmp_path, capsys):
    rows = (f"{n / 4},{0 if n < 10 else 140}\n" for n in range(80))
    (path := tmp_path / "ctg.csv").write_text("Time (s),FHR (bpm)\n" + "".join(rows))
    assert main(["check", str(path), "--json"]) == 0
    (channel,) = json.loads(capsys.readouterr().out)["channels"]
    assert (channel["name"], channel["missing_percent"], channel["contact"]) == ("FHR", 25, "good")

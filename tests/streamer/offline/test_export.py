"""`fetalstream export`, read back by independent readers."""

import stat
import tracemalloc
from datetime import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import Block
from processors import Beat
from streamer.bed import Note
from streamer.cli.main import main
from streamer.offline.edf.header import Framing, storable
from streamer.offline.edf.scaling import Range
from tests.support.recordings import STARTED, leads, record

FS = 500
TIME_S = np.arange(60 * FS)[:, None] / FS
SIGNAL = 150 * np.sin(2 * np.pi * 1.3 * TIME_S + [0, 1]) + 8 * np.sin(2 * np.pi * 23 * TIME_S)


def export(folder, items, info=None, name="out.edf"):
    """The samples and the (onset, duration, text) of each annotation, as the strict EDFlib reads them."""
    assert main(["export", str(record(folder, items, info)), "--out", str(folder / name)]) == 0
    with pyedflib.EdfReader(str(folder / name)) as file:
        samples = np.column_stack([file.readSignal(channel) for channel in range(file.signals_in_file)])
        return samples, sorted(zip(*file.readAnnotations(), strict=True))


@pytest.mark.parametrize(("name", "error"), [("out.edf", 0.003), ("out.BDF", 2e-5)])
def test_samples_and_events_come_back(tmp_path, name, error):
    beats = [Beat(time_s=n / 8, heart="A", emitted_s=60, origin="detected", rr_ms=None) for n in range(400)]
    note = Note(time_s=59.5, text="Zoë\x14\0\nturned " + "é" * 400)
    samples, annotations = export(tmp_path, [SIGNAL, *beats, note], name=name)
    np.testing.assert_allclose(samples, SIGNAL, atol=error, rtol=0)
    assert [onset for onset, _, text in annotations if text == "beat A"] == [beat.time_s for beat in beats]
    assert (
        "".join(text for onset, _, text in annotations if onset == 59.5) == "note: Zoë   turned " + "é" * 400
    )
    assert stat.S_IMODE((tmp_path / name).stat().st_mode) == 0o600


def test_other_readers_agree_on_labels_units_rate_and_start(tmp_path):
    names = ["Abdomen électrode 1", "Abdomen électrode 2", "EDF Annotations"]
    export(tmp_path, [SIGNAL[:, [0, 1, 1]]], leads(fs=499.83, names=names))
    file = edfio.read_edf(tmp_path / "out.edf")
    assert file.labels == ("Abdomen electrod", "Abdomen electr~2", "EDF Annotation~2")
    assert datetime.combine(file.startdate, file.starttime) == datetime.fromtimestamp(STARTED)
    raw = mne.io.read_raw_edf(tmp_path / "out.edf", verbose="error")
    assert raw.info["sfreq"] == pytest.approx(499.83, rel=1e-8)
    np.testing.assert_allclose(raw.get_data()[0, : len(SIGNAL)] * 1e6, SIGNAL[:, 0], atol=0.01)


def test_gaps_and_missing_values_keep_their_time_and_are_annotated(tmp_path):
    holed = SIGNAL.copy()
    holed[1000:1600, 1], holed[4000, 0] = np.nan, np.inf
    samples, annotations = export(tmp_path, [holed[:5100], Block(holed[7000:9900], 7000)])
    np.testing.assert_allclose(samples[7000:9900], SIGNAL[7000:9900], atol=0.003)
    np.testing.assert_allclose(samples[5100:7000] - SIGNAL[5099], 0, atol=0.003)
    assert annotations == [
        (2.0, 1.2, "missing lead2"),
        (8.0, 0.002, "missing lead1"),
        (10.2, 3.8, "BAD_gap"),
        (19.8, 0.2, "BAD_padding"),
    ]


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda signal: np.full_like(signal, 187_500), id="railed"),
        pytest.param(lambda signal: signal * 1e4, id="huge"),
        pytest.param(lambda signal: signal - 1e6, id="offset"),
        pytest.param(lambda signal: signal + 1e6 * np.exp(-TIME_S[: len(signal), 0]), id="recovering"),
        pytest.param(lambda signal: np.r_[1e300, signal[1:]], id="spike"),
    ],
)
def test_an_off_scale_stretch_does_not_flatten_the_rest(tmp_path, capsys, spoil):
    spoilt = SIGNAL.copy()
    spoilt[10_000:20_000, 0] = spoil(SIGNAL[10_000:20_000, 0])
    samples, annotations = export(tmp_path, [spoilt])
    np.testing.assert_allclose(
        samples[np.r_[:10_000, 20_000:30_000]], SIGNAL[np.r_[:10_000, 20_000:30_000]], atol=0.15
    )
    ((onset, _, text),) = annotations
    assert (round(onset), text) == (20, "clipped lead1")
    assert "lead1: off-scale" in capsys.readouterr().err


def test_a_drifting_level_is_kept_whole_with_a_warning(tmp_path, capsys):
    time_s = np.arange(300 * FS)[:, None] / FS
    drifting = 20 * np.sin(2 * np.pi * time_s + [0, 1]) + 200 * time_s
    samples, annotations = export(tmp_path, [drifting])
    np.testing.assert_allclose(samples, drifting, atol=0.5)
    assert not annotations
    assert "a .bdf file" in capsys.readouterr().err


@pytest.mark.parametrize(("unit", "scale"), [("pT", 1e-2), ("", 1e-15), ("T/m", 1e-13)])
def test_tesla_scale_values_are_kept(tmp_path, unit, scale):
    samples, _ = export(tmp_path, [SIGNAL * scale], leads(unit=unit))
    np.testing.assert_allclose(samples / scale, SIGNAL, atol=0.003)
    signal = edfio.read_edf(tmp_path / "out.edf").signals[0]
    np.testing.assert_allclose(signal.data / scale, SIGNAL[:, 0], atol=0.003)
    assert signal.physical_dimension == unit


def test_flat_and_empty_channels_are_written(tmp_path):
    samples, _ = export(tmp_path, [np.tile([0, 7.5, np.nan], (FS, 1))], leads(3))
    np.testing.assert_allclose(samples, np.tile([0, 7.5, 0], (FS, 1)), atol=1e-3)


def test_any_other_record_is_analysed_for_its_annotations(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["export", "sim:singleton?seconds=12"]) == 0
    (path,) = tmp_path.iterdir()
    assert {"beat A", "beat mother"} <= {annotation.text for annotation in edfio.read_edf(path).annotations}

    before = path.read_bytes()
    for arguments in (
        ["sim:singleton?seconds=12"],
        [path.name, "--out", path.name],
        [path.name, "--out", "x.xdf"],
    ):
        assert main(["export", *arguments]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 3
    assert path.read_bytes() == before


def test_the_signal_is_never_held_in_memory(tmp_path):
    path = record(tmp_path, [samples := np.tile(SIGNAL, (5, 8))], leads(16))
    tracemalloc.start()
    assert main(["export", str(path), "--out", str(tmp_path / "out.edf")]) == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 2


@given(st.floats(240, 5000))
def test_any_rate_is_stated_to_a_part_in_a_million(fs):
    framing = Framing.for_rate(fs)
    assert framing.samples / float(framing.duration_s) == pytest.approx(fs, rel=1e-6)


@given(st.floats(-1e30, 1e30, allow_subnormal=False))
def test_limits_only_widen_to_fit_the_header(value):
    low, high, _ = storable(Range(value, value, 0))
    assert low <= value <= high
    assert storable(Range(low, high, 0)) == (low, high, 0)


@pytest.mark.parametrize(("fs", "heading"), [(4, "FHR (bpm)"), (250, "Abdomen (uV)")])
def test_rates_and_the_toco_are_exported_whole(tmp_path, fs, heading):
    time_s = np.arange(0, 20, 1 / fs)
    first = 140 + 0.1 * np.sin(9 * time_s)
    toco = 10 + 0.01 * np.sin(time_s) + 80 * (time_s > 18)
    if fs == 4:
        first[20:24], first[40:44] = 60, np.nan
    header = f"Time (s),{heading},Toco"
    np.savetxt(tmp_path / "in.csv", np.c_[time_s, first, toco], delimiter=",", header=header, comments="")
    assert main(["export", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out.edf")]) == 0
    exported = [signal.data for signal in edfio.read_edf(tmp_path / "out.edf").signals]
    np.testing.assert_allclose(exported, [np.nan_to_num(first), toco], atol=0.01)

"""traces.edf, as MNE opens it."""

import io

import mne
import numpy as np
import pytest

from drivers.simulator import from_address
from processors import Monitor, Traces
from streamer.cli.main import main
from streamer.offline.traces import TraceStore
from tests.support.recordings import table


def test_mne_reads_the_monitors_traces_with_each_beat_on_its_peak(tmp_path):
    assert main(["analyze", "sim:singleton?seconds=25", "--traces", "--out", str(tmp_path)]) == 0
    raw = mne.io.read_raw_edf(tmp_path / "traces.edf", verbose="error")
    assert (raw.ch_names, raw.info["sfreq"], raw.n_times) == (["mother", "A"], 500, 25 * 500)

    events = Monitor(500, 4).process(from_address("singleton").samples(0, 25))
    expected = np.concatenate([event.samples["A"] for event in events if isinstance(event, Traces)])
    fetal_uv = 1e6 * raw.get_data("A")[0]
    assert np.isfinite(expected).sum() > 5000
    np.testing.assert_allclose(fetal_uv[: len(expected)], np.nan_to_num(expected), atol=0.05)

    onsets, texts = raw.annotations.onset, raw.annotations.description
    beats = onsets[[text.startswith("beat A") for text in texts]]
    listed = [float(row["time_s"]) for row in table(tmp_path / "beats.csv") if row["heart"] == "A"]
    assert beats == pytest.approx(listed, abs=1e-4)
    assert np.median(abs(fetal_uv[np.rint(beats * 500).astype(int)])) > 3 * fetal_uv.std()
    assert onsets[texts == "BAD_gap"][-1] == pytest.approx(25 - 3.25, abs=0.3)


def test_pieces_keep_their_times_across_a_gap_and_an_overlap():
    store = TraceStore(io.BytesIO(), ["A"])
    for first, values in (1, [1.0, 2.0]), (2, [9.0, 3.0]), (5, [4.0]):
        store.add(first / 500, {"A": np.array(values)})
    (block,) = store.blocks()
    np.testing.assert_array_equal(block.samples[:, 0], [np.nan, 1, 2, 3, np.nan, 4])

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from drivers import SourceError
from drivers.memory import open_array, open_raw
from tests.drivers.files.samples import NAMES, leads, read_whole

SIGNAL = leads()


@pytest.mark.parametrize("samples", [SIGNAL, SIGNAL.T, SIGNAL.tolist()])
def test_an_array_follows_the_rules_for_names_and_units(samples):
    loaded = read_whole(open_array(samples, 500, names=["Direct", "a", "b"], units="mV"))
    assert (loaded.info.fs, loaded.info.channels, loaded.info.units) == (500, ("a", "b"), ("uV", "uV"))
    assert_allclose(loaded.samples, SIGNAL[:, 1:] * 1000)


def test_a_data_frame_gives_names_units_rate_and_gaps():
    index = np.r_[:300, 400:700]
    frame = pd.DataFrame(SIGNAL, columns=[f"{name} (uV)" for name in NAMES]).assign(time=index / 500)
    loaded = read_whole(open_array(frame, None, channels=NAMES[1:]))
    assert (loaded.info.fs, loaded.info.channels) == (500, NAMES[1:])
    assert_array_equal(loaded.index, index)


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (SIGNAL, {"fs": None}, "no sampling rate"),
        (SIGNAL, {"fs": 500, "names": ["a"]}, "as many names"),
        (SIGNAL, {"fs": 500, "units": ["uV"] * 2}, "as many names and units"),
        (np.zeros((9, 9, 9)), {"fs": 500}, "not a vector or matrix"),
        ([[1, 2], [3]], {"fs": 500}, "not a vector or matrix"),
        ([], {"fs": 500}, "no samples"),
    ],
)
def test_a_bad_array(samples, options, cause):
    with pytest.raises(SourceError, match=cause):
        open_array(samples, **options).open()


@pytest.mark.parametrize(
    ("types", "kept"),
    [(["ecg", "ecg", "stim"], 2), (["eeg", "bio", "misc"], 2), (["ecg", "misc", "misc"], 3), ("misc", 3)],
)
def test_a_raw_goes_by_its_channel_types(types, kept):
    raw = mne.io.RawArray(SIGNAL.T * 1e-6, mne.create_info(["a", "b", "c"], 500.0, types), verbose="ERROR")
    loaded = read_whole(open_raw(raw))
    assert loaded.info.channels == ("a", "b", "c")[:kept]
    assert_allclose(loaded.samples[:, 0], SIGNAL[:, 0] * (1e-6 if types == "misc" else 1))

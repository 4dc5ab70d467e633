"""Finding records, naming their results, and running them side by side."""

import signal

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamer.errors import RunError
from streamer.offline.batch import outcomes
from streamer.offline.records import find_records, folder_names
from tests.support.recordings import record


def test_a_folder_gives_each_record_once_and_each_run_once(tmp_path):
    for name in "a.hea", "a.dat", "a.qrs", "b.EDF", "._b.EDF", "beats.csv", "summary.json":
        (tmp_path / name).write_text("x")
    first = record(tmp_path, [np.ones((500, 2))], part_bytes=5000)
    other = record(tmp_path, [np.ones((5, 2))], run_id="other", bed="c")
    (copy := tmp_path / "copy.xdf").write_bytes(first.read_bytes())
    found = find_records([str(tmp_path), str(tmp_path / "." / "a.hea")])
    assert found == [str(path) for path in (tmp_path / "a.hea", tmp_path / "b.EDF", first, other, copy)]


@given(st.lists(st.text("aA./-2_é \n:\\", min_size=1, max_size=6), max_size=8))
def test_names_are_distinct_and_stay_inside_the_output(records):
    names = folder_names(records)
    assert len({name.casefold() for name in names}) == len(records)
    assert not any(set(name) & set("/\\:\n") or name.startswith(".") for name in names)


def test_a_process_that_dies_takes_no_other_record_with_it():
    harmless, deadly, wrong = signal.SIGCHLD, signal.SIGKILL, 9999
    results = dict(outcomes(signal.raise_signal, [deadly, harmless, wrong], workers=2))
    assert results[harmless] is None
    assert isinstance(results[deadly], RunError)
    assert isinstance(results[wrong], OSError)

import json

import edfio
import numpy as np
import pytest
import scipy.io
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from streamer.errors import InputError
from streamer.evaluation import annotations
from streamer.evaluation.annotations import Reading

FS, SECONDS = 500.0, 30.0
A = (np.cumsum(np.resize([210, 216, 221], 68)) / FS).round(3)
B = (np.cumsum(np.resize([203, 197], 60)) / FS).round(3)
MOTHER = np.arange(0.5, SECONDS, 0.8).round(3)


def read(path, content=None, fs=FS, **reading):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return annotations.read([path], Reading(**reading), fs, SECONDS)


def assert_fetuses(reference, *expected):
    assert len(reference.fetuses) == len(expected)
    for found, times in zip(reference.fetuses, expected, strict=True):
        np.testing.assert_allclose(found, times)


def rows(form, times=A):
    return "".join(
        form.format(s=t, ms=round(t * 1000), n=round(t * FS), i=i) + "\n" for i, t in enumerate(times)
    )


TEXTS = {
    "seconds": rows("{s}"),
    "milliseconds": rows("{ms}"),
    "samples": "sample\n" + rows("{n}"),
    "as numpy saves it": "# time_s\n" + rows("{s:.18e}"),
    "as pandas saves it": ",r_peak\n" + rows("{i},{s}"),
    "numbered": rows("{i}\t{s}"),
    "decimal commas": rows("{s:.3f}").replace(".", ","),
    "semicolons": "Beat;Time (s);RR (ms)\n" + rows("{i};{s:.3f};430").replace(".", ","),
    "a title, gaps and a footer": "Record 12, fetal beats\n\ntime [ms]\n" + rows("{ms}\n") + "End\n",
    "a row of units": "time,amplitude\nms,uV\n" + rows("{ms},17"),
    "seconds in each cell": "time\n" + rows("{s} s"),
    "milliseconds in each cell": "Time (ms),heart\n" + rows("{ms} ms,A"),
    "two units": "sample,time_s\n" + rows("{n},{s}"),
    "clock times and types": "Time Type\n" + rows("0:{s:06.3f} N"),
    "unsorted, with repeats": rows("{s}", A[::-1]) + rows("{s}", A[:3]),
    "from Windows": ("time_s\n" + rows('"{s}"')).replace("\n", "\r\n").encode("utf-16"),
    "in one row": rows("{s}").strip().replace("\n", ",") + "\n",
    "with a byte-order mark": rows("{s}").encode("utf-8-sig"),
}


@pytest.mark.parametrize("content", TEXTS.values(), ids=TEXTS)
def test_text_gives_the_same_beats_however_it_was_saved(tmp_path, content):
    assert_fetuses(read(tmp_path / "beats.txt", content), A)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("time_s,heart\n,A\n" + rows("{s},A"), "line 2 (',A')"),
        ("time_s,heart\nabout 0.1,A\n" + rows("{s},A"), "line 2 ('about 0.1,A')"),
        ("O.1\n" + rows("{s}"), "line 1 ('O.1')"),
        (rows("{s}", A[:5]) + "#VALUE!\n" + rows("{s}", A[5:]), "line 6 ('#VALUE!')"),
        (rows("{s}") + "oops\n", "line 69 ('oops')"),
        ("time_s,heart\n" + rows("{s},A") + "29.9,Q\n", "1 labelled 'Q'"),
        ("time_s,heart\n" + rows("{s},A") + "29.9,\n", "1 labelled ''"),
    ],
    ids=["no time", "garbled", "first", "spreadsheet error", "last", "unknown label", "no label"],
)
def test_a_row_that_gives_no_mark_is_named(tmp_path, content, note):
    reference = read(tmp_path / "beats.csv", content)
    assert_fetuses(reference, A)
    assert [note in each for each in reference.notes] == [True]


def test_a_clean_file_gets_no_note(tmp_path):
    assert not read(tmp_path / "beats.csv", "# by hand\ntime_s,heart\n\n" + rows("{s},A")).notes


def test_labels_that_differ_in_case_are_one_heart(tmp_path):
    maternal = rows("{s},mother", MOTHER[::2]) + rows("{s},Mother", MOTHER[1::2])
    reference = read(tmp_path / "beats.csv", "time_s,heart\n" + rows("{s},A") + maternal)
    np.testing.assert_allclose(reference.mother, MOTHER)


def test_a_chosen_label_ignores_case_and_a_stray_one_is_named(tmp_path):
    content = "time_s,heart\n" + rows("{s},Left") + rows("{s},right", B) + "29.9,left.\n"
    reference = read(tmp_path / "beats.csv", content, labels=["left"])
    assert_fetuses(reference, A)
    assert [note.endswith("heart's: 1 labelled 'left.'") for note in reference.notes] == [True]


def test_a_garbled_first_row_does_not_hide_the_header(tmp_path):
    content = "time_s,heart\nabout 0.1,A\n" + rows("{s},A") + rows("{s},B", B)
    assert_fetuses(read(tmp_path / "beats.csv", content), A, B)


def test_vectors_of_matlab_and_numpy_are_marks(tmp_path):
    scipy.io.savemat(tmp_path / "r.mat", {"fqrs": A, "mqrs": MOTHER, "fs": FS, "name": "r"})
    reference = read(tmp_path / "r.mat")
    assert_fetuses(reference, A)
    np.testing.assert_allclose(reference.mother, MOTHER)
    np.save(tmp_path / "r.npy", np.append(A * FS, np.nan))
    reference = read(tmp_path / "r.npy", unit="samples")
    assert_fetuses(reference, A)
    assert "left out 1 values" in reference.notes[0]


def test_a_unit_that_is_in_doubt_is_asked_for(tmp_path):
    with pytest.raises(InputError, match="could be in ms or samples: say which with --unit"):
        read(tmp_path / "beats.txt", rows("{n}"))
    assert_fetuses(read(tmp_path / "beats.txt", unit="samples"), A)
    assert_fetuses(read(tmp_path / "beats.txt", rows("{ms}"), fs=1000), A)


def test_a_column_of_labels_gives_each_heart(tmp_path):
    content = "time_s,heart,emitted_s,origin\n" + "".join(
        rows(f"{{s}},{heart},{{i}},detected", times)
        for heart, times in (("B", B), ("mother", MOTHER), ("A", A))
    )
    reference = read(tmp_path / "beats.csv", content)
    assert_fetuses(reference, A, B)
    np.testing.assert_allclose(reference.mother, MOTHER)
    assert_fetuses(read(tmp_path / "beats.csv", labels=["B"]), B)


def test_each_heart_may_have_a_column_of_its_own_length(tmp_path):
    lines = [f"{a},{B[row] if row < len(B) else ''}" for row, a in enumerate(A)]
    assert_fetuses(read(tmp_path / "beats.csv", "\n".join(["twin 1,twin 2", *lines])), A, B)


def test_each_heart_may_have_a_unit_of_its_own(tmp_path):
    lines = [f"{a},{round(b * 1000)}" for a, b in zip(A, B, strict=False)]
    assert_fetuses(read(tmp_path / "beats.csv", "\n".join(["A (s),B (ms)", *lines])), A[: len(B)], B)


@pytest.mark.parametrize(("stated_fs", "record_fs"), [(None, FS), (FS, 250)])
def test_wfdb_marks_are_read_without_those_that_are_not_beats(tmp_path, stated_fs, record_fs):
    times = A[(A < 10) | (A > 20)]  # a gap too long for one word
    samples = [5, *np.rint(times * FS).astype(int), 14_999]
    symbols = ["+", *np.resize(["N", "N", "V"], len(times)), "~"]
    extras = {"aux_note": ["(SVTA", *[""] * len(times), ""], "chan": np.arange(len(samples)) % 3}
    wfdb.wrann("r", "fqrs", np.array(samples), symbols, fs=stated_fs, write_dir=tmp_path, **extras)
    reference = read(tmp_path / "r.fqrs", fs=record_fs)
    assert_fetuses(reference, times)
    assert np.ravel(reference.unscored) == pytest.approx([10, 20], abs=0.5)
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "r.fqrs", (tmp_path / "r.fqrs").read_bytes()[:-9])


@pytest.mark.parametrize(("name", "annotator"), [("a01", "fqrs"), ("r10.edf", "qrs")])
def test_real_marks_are_read_as_wfdb_reads_them(data, name, annotator):
    expected = wfdb.rdann(str(data / "real" / name), annotator).sample / 1000
    files = annotations.find(data / "real" / name, Reading())
    assert [file.name for file in files] == [f"{name}.{annotator}"]
    assert_fetuses(annotations.read(files, Reading(), 1000, 300), expected)


def write_edf(path, **marks):
    notes = [
        edfio.EdfAnnotation(t, None, text.replace("_", " ")) for text, times in marks.items() for t in times
    ]
    edfio.Edf([edfio.EdfSignal(np.zeros(30), 1, label="x")], annotations=notes).write(path)
    return path


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ({"QRS": A, "Mother_turned": [3, 17], "Contraction": [5]}, [A]),
        ({"fQRS": A, "mQRS": MOTHER}, [A]),
        ({"N": A[A[7] != A], "V": A[7:8]}, [A]),
        ({"beat_A": A[::2], "beat_A_(interpolated)": A[1::2], "beat_B": B, "beat_mother": MOTHER}, [A, B]),
    ],
)
def test_beats_are_picked_from_the_annotations_of_an_edf_file(tmp_path, marks, expected):
    assert_fetuses(read(write_edf(tmp_path / "r.edf", **marks)), *expected)


def test_annotations_that_may_not_be_two_hearts_need_a_label(tmp_path):
    path = write_edf(tmp_path / "r.edf", P=A - 0.1, QRS=A)
    with pytest.raises(InputError, match="marks P, QRS: give --label"):
        read(path)
    with pytest.raises(InputError, match=r"no marks labelled 'R' \(labels: P, QRS\)"):
        read(path, labels=["R"])
    assert_fetuses(read(path, labels=["QRS"]), A)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("absent.txt", None, "cannot read .*absent.txt"),
        ("empty.txt", "", "is empty"),
        ("words.txt", "no beats today\n", "no rows of numbers"),
        ("typo.txt", rows("{s}").replace("1.294", "1.2g4"), "line 3 has '1.2g4'"),
        ("last.txt", rows("{s}") + "29.9x\n", "line 69 has '29.9x'"),
        ("joined.txt", rows("{s}").replace("1.294\n", "1.294 "), "line 3 has more numbers"),
        ("bad.mat", "MATLAB 5.0", "cannot be read as a NumPy array or as MATLAB's"),
        ("rr.csv", "rr_ms\n" + rows("430"), "no column of times"),
        ("two.csv", rows("{s},{ms}"), "several columns could be the times"),
        ("long.csv", "time_s\n" + rows("{s}", A + 20), "but the record lasts 30 s"),
        ("mixed.csv", "time_s\n" + rows("{s}", [*A, *B]), "too close"),
        ("bad.edf", "0       ", "annotations cannot be read"),
        ("new.case.json", '{"format": 2}', "has format 2; this fetalstream reads 1"),
        ("other.json", '{"name": "x"}', "not a truth file: it has no 'fetuses'"),
        ("order.case.json", '{"record": "r.hea", "fetuses": [[2, 1]]}', "rising times"),
    ],
)
def test_unusable_marks_are_refused_with_their_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, content)


JSON = st.recursive(st.none() | st.floats() | st.integers() | st.text(max_size=3), st.lists, max_leaves=5)
TRUTHS = st.fixed_dictionaries(
    {"record": JSON, "fetuses": JSON}, optional=dict.fromkeys(("mother", "args", "unscored", "format"), JSON)
)


@given(
    st.tuples(st.just("r.qrs"), st.binary(max_size=60).map(lambda data: data + b"\0\0"))
    | st.tuples(st.just("r.txt"), st.text('0123456789.,;:\n\n\n eA"', max_size=60))
    | st.tuples(st.just("r.case.json"), TRUTHS.map(json.dumps))
)
def test_any_file_gives_marks_or_a_message(tmp_path_factory, file):
    name, content = file
    try:
        reference = read(tmp_path_factory.getbasetemp() / name, content)
    except InputError:
        return
    assert all((np.diff(times) > 0).all() for times in reference.fetuses)

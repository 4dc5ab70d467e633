import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.drivers.files.samples import NAMES, leads, load, refused

pytestmark = pytest.mark.usefixtures("small_batches")

SIGNAL = leads()
SIGNAL[5, 0], SIGNAL[400, 1] = 1234.567, -2500.25
HEAD = "time (s),Abdomen_1 (µV),Abdomen_2 (µV),Abdomen_3 (µV)\n"


def rows(time=lambda i: f"{i / 500:.3f}", number=str, separator=",", signal=SIGNAL):
    lines = ([*([time(i)] if time else []), *map(number, row.tolist())] for i, row in enumerate(signal))
    return "".join(separator.join(cells) + "\n" for cells in lines)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def moment(i):
    return datetime(2024, 2, 29, 23, 59, 59, 500000) + timedelta(milliseconds=2 * i)


def with_line(number, line):
    lines = CLEAN.splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]]) + "\n"


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8", name="r.csv"):
        (path := tmp_path / name).write_bytes(text.encode(encoding))
        return path

    return save


def assert_clean(loaded):
    assert (loaded.info.fs, loaded.info.channels, loaded.info.units) == (500, NAMES, ("uV",) * 3)
    assert loaded.info.length == 600
    assert_allclose(loaded.samples, SIGNAL, rtol=1e-12)


CLEAN = HEAD + rows()
PLAIN_HEAD = "time,Abdomen_1,Abdomen_2,Abdomen_3\n"
LABCHART = (
    "Interval=\t0.002 s\nChannelTitle=\tAbdomen_1\tAbdomen_2\tAbdomen_3\n"
    "Range=\t10.000 mV\t10.000 mV\t10.000 mV\nUnitName=\tµV\tµV\tµV\n"
)
SAVED = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "space after comma": CLEAN.replace(",", ", "),
    "decimal comma": european(CLEAN),
    "decimal comma and tabs": european(CLEAN).replace(";", "\t"),
    "decimal comma and spaces": european(CLEAN).replace(";", " "),
    "decimal comma in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', european(CLEAN)).replace(";", ","),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "thousands": HEAD + rows(number='"{:,}"'.format),
    "european thousands": european(HEAD + rows(number="{:_}".format))
    .replace("1_2", "1.2")
    .replace("2_5", "2\xa05"),
    "exponents": HEAD + rows(number="{:.7E}".format),
    "typographic minus": CLEAN.replace("-", "−"),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "separator at the end of rows only": HEAD + rows().replace("\n", ",\n"),
    "table from column B": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "title": "Bed 3, 12 March 2024\n\n" + CLEAN,
    "title from a spreadsheet": "Fetal ECG,,,\n,,,\n" + CLEAN,
    "export details": "sep=,\nRate,250\nGain,24\nPatient: 1234\n\n" + CLEAN,
    "export details from a spreadsheet": "Rate,500,,\n2024,,,\nGain,24,24,24\n,,,\n" + CLEAN,
    "labchart": LABCHART + rows(separator="\t"),
    "groups above the names": ",Belt,Belt,Belt\n" + CLEAN,
    "commented header": "# saved by a script\n# " + CLEAN,
    "empty rows": "\n\n" + with_line(300, "\n  \n,,,") + "\n,,,\n",
    "comment among the rows": with_line(300, "# turned over"),
    "footer": CLEAN + "End of data\n600 rows\n\x1a",
    "units row": PLAIN_HEAD + "s,uV,µV,microvolts\n" + rows(),
    "units row in brackets": PLAIN_HEAD + "[s],[mV],[mV],[mV]\n" + rows(signal=SIGNAL / 1000),
    "units as suffixes": "t_s,Abdomen_1_uV,Abdomen_2/uV,Abdomen_3 in uV\n" + rows(),
    "volts": HEAD.replace("(µV)", "[V]") + rows(signal=SIGNAL / 1e6),
    "milliseconds": HEAD.replace("(s)", "(ms)") + rows(lambda i: str(2 * i)),
    "microseconds": HEAD.replace("time (s)", "Zeit [µs]") + rows(lambda i: str(2000 * i)),
    "unit joined to the name": HEAD.replace("time (s)", "TimeMs") + rows(lambda i: str(2 * i)),
    "time spans from pandas": HEAD.replace("time (s)", "") + rows(lambda i: f"0 days 00:00:{i / 500:09.6f}"),
    "unix time": HEAD.replace("time (s)", "Timestamp") + rows(lambda i: f"{1.7e9 + i / 500:.3f}"),
    "dates": HEAD.replace(" (s)", "") + rows(lambda i: moment(i).isoformat(" ", "milliseconds")),
    "clock past midnight": HEAD.replace(" (s)", "") + rows(lambda i: f"{moment(i):%H:%M:%S.%f}"),
    "dates with dots": european(HEAD + rows(lambda i: f"{moment(i):%d!%m!%Y %H:%M:%S.%f}")).replace("!", "."),
    "physionet": "'Elapsed time','Abdomen_1','Abdomen_2','Abdomen_3'\n'hh:mm:ss.mmm','uV','uV','uV'\n"
    + rows(lambda i: f"'0:{i / 500:06.3f}'"),
    "durations from matlab": HEAD.replace(" (s)", "") + rows(lambda i: f"{i / 500:g} sec"),
    "dates from matlab": HEAD.replace(" (s)", "") + rows(lambda i: f"{moment(i):%d-%b-%Y %H:%M:%S.%f}"),
    "named months": HEAD.replace(" (s)", "") + rows(lambda i: f"{moment(i):%d %b %Y %H:%M:%S.%f}"),
    "month first": HEAD.replace(" (s)", "") + rows(lambda i: f'"{moment(i):%B %d, %Y %H:%M:%S.%f}"'),
    "twelve-hour clock": HEAD.replace(" (s)", "") + rows(lambda i: f"{moment(i):%m/%d/%Y %I:%M:%S.%f %p}"),
    "unix time in ms": HEAD.replace("time (s)", "Timestamp") + rows(lambda i: str(1700000000000 + 2 * i)),
    "row names from r": HEAD + rows(lambda i: f'"{i + 1}",{i / 500}'),
    "row names from r and spaces": re.sub("[^,\n]+", r'"\g<0>"', HEAD).replace(",", " ")
    + rows(lambda i: f'"r{i + 1}" {i / 500}', separator=" "),
    "no name above the times": HEAD.removeprefix("time (s),") + rows(),
    "zeros after a power cut": CLEAN + "\0" * 500,
    "index from pandas": "," + HEAD + rows(lambda i: f"{i},{i / 500}"),
    "time last": re.sub(r"(?m)^([^,]*),(.*)$", r"\2,\1", CLEAN),
    "remarks": HEAD.replace("\n", ",Remarks\n") + rows().replace("\n", ',"calm, asleep"\n'),
    "one remark": HEAD.replace("\n", ",Note\n") + rows().replace("\n0.900", ",moved\n0.900"),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_it_is_laid_out_it_reads_the_same(save, way):
    assert_clean(load(save(SAVED[way])))


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp437", "shift_jis"],
)
def test_any_usual_encoding(save, encoding):
    assert_clean(load(save(CLEAN.replace("µ", "\u03bc") if encoding == "shift_jis" else CLEAN, encoding)))


@pytest.mark.parametrize("name", ["R.CSV", "r.TXT", "r.dat", "r", "bed #2 (copy).tsv"])
def test_any_name(save, name):
    assert_clean(load(save(CLEAN, name=name)))


def test_a_key_before_the_names_does_not_shift_them(save):
    assert_clean(load(save(LABCHART + rows(None, separator="\t")), fs=500))


def test_rows_that_start_with_leads_off_are_not_taken_for_export_details(save):
    signal = SIGNAL.copy()
    signal[:100, :2] = np.nan
    assert_array_equal(load(save(HEAD + rows(signal=signal) + "End,of,the,data\n")).samples, signal)


@pytest.mark.parametrize("head", ["", "A recording\n", "0,1,2,3\n"])
def test_a_first_column_of_seconds_needs_no_name(save, head):
    loaded = load(save(head + rows()))
    assert loaded.info.fs == 500
    assert_array_equal(loaded.samples, SIGNAL)


@pytest.mark.parametrize(
    "text",
    [
        rows(None),
        "a,b,c\n" + rows(None),
        ",0,1,2\n" + rows(str),
        "sample,a,b,c\n" + rows(lambda i: str(i % 256)),
        PLAIN_HEAD + rows(str),
        PLAIN_HEAD + rows(lambda i: str(2 * i)),
        rows(lambda i: str(2 * i)),
    ],
    ids=["bare", "names", "pandas", "counter", "time in samples", "time in ms", "unnamed ms"],
)
def test_the_rate_is_never_guessed(save, text):
    refused(save(text), "--fs")
    loaded = load(save(text), fs=500)
    assert (loaded.info.fs, loaded.info.length) == (500, 600)
    assert_array_equal(loaded.samples, SIGNAL)


def test_a_rate_that_contradicts_the_times_is_refused(save):
    assert_clean(load(save(CLEAN), fs=500))
    refused(save(CLEAN), "rate is 500 Hz, but --fs says 1000", fs=1000)


def test_times_in_whole_seconds_need_the_rate(save):
    path = save(HEAD + rows(lambda i: str(i // 500), signal=leads(5000)))
    refused(path, "too coarse")
    assert load(path, fs=500).info.length == 5000


@pytest.mark.parametrize(("head", "step"), [("time", 1 / 500), ("sample", 1)])
def test_rows_that_are_left_out_are_a_gap(save, head, step):
    index = np.r_[:200, 201:300, 1000:1301]
    loaded = load(save(f"{head},a,b,c\n" + rows(lambda i: f"{index[i] * step:g}")), fs=500)
    assert_array_equal(loaded.index, index)
    assert_array_equal(loaded.samples, SIGNAL)


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "n/a", "-", "#N/A", "#DIV/0!", "null", "inf"])
@pytest.mark.parametrize("column", [0, 2])
def test_a_missing_value_is_nan(save, cell, column):
    signal = SIGNAL.copy()
    signal[:3, column] = signal[40:300, column] = np.nan
    text = "a,b,c\n" + rows(None, lambda value: cell if np.isnan(value) else str(value), signal=signal)
    assert_array_equal(load(save(text), fs=500).samples, signal)


def test_names_survive_a_last_lead_that_starts_off(save):
    signal = SIGNAL.copy()
    signal[:300, 2] = np.nan
    loaded = load(save(PLAIN_HEAD.replace(",", " ") + rows(separator=" ", signal=signal)))
    assert loaded.info.channels == NAMES
    assert_array_equal(loaded.samples, signal)


@pytest.mark.parametrize("head", ["", "Abdomen\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(save, head, mark):
    text = head + rows(None, signal=SIGNAL[:, :1]).replace(".", mark)
    assert_array_equal(load(save(text), fs=500).samples, SIGNAL[:, :1])


def test_whole_numbers_leave_the_decimal_mark_open(save):
    signal = np.r_[np.zeros((1000, 3)), SIGNAL]
    text = european(rows(None, "{:.9g}".format, signal=signal))
    assert_array_equal(load(save(text), fs=500).samples, signal)


def test_a_header_of_time_and_a_unit(save):
    loaded = load(save("t,mV\n" + rows(signal=SIGNAL[:, :1])))
    assert (loaded.info.fs, loaded.info.units) == (500, ("uV",))


@pytest.mark.parametrize("tail", ["1.2", "1.200,3.1,-", "1.200,1,2,3e-", "1.200,3\n", "1.2\0\0"])
def test_a_last_line_that_a_crash_cut_off_is_left_with_a_note(save, tail):
    assert_clean(loaded := load(save(CLEAN + tail)))
    assert "cut short in line 602" in loaded.notes


@pytest.mark.parametrize(
    ("names", "unit"),
    [
        (("Lead H", "Lead V", "Lead D"), ""),
        (("abd_H", "abd_V", "abd_G"), ""),
        (("left V", "right V", "middle"), ""),
        (("Abd_PT", "Abd_L", "Abd_R"), ""),
    ],
)
def test_a_last_word_is_no_unit_unless_the_other_leads_have_one(save, names, unit):
    loaded = load(save(",".join(["time", *names]) + "\n" + rows()))
    assert (loaded.info.channels, loaded.info.units) == (names, (unit,) * 3)
    assert_array_equal(loaded.samples, SIGNAL)


def test_a_last_number_that_lacks_its_decimals_was_cut_off(save, monkeypatch):
    monkeypatch.undo()  # the rows above it must be in the same batch
    text = "a,b,c,time\n" + "".join(
        f"{a},{b},{c},{100 + i / 500:.3f}\n" for i, (a, b, c) in enumerate(SIGNAL)
    )
    assert load(save(text.rstrip())).info.length == 600
    loaded = load(save(text + "1,2,3,10"))
    assert (loaded.info.length, "cut short" in loaded.notes) == (600, True)


def test_volts_after_every_lead_are_a_unit(save):
    assert_clean(load(save("time,Abdomen_1_V,Abdomen_2_V,Abdomen_3_V\n" + rows(signal=SIGNAL / 1e6))))


@pytest.mark.parametrize(
    ("encoding", "time", "name"),
    [
        ("cp1251", "Время", "Отведение"),
        ("cp1251", "time", "Слева"),
        ("cp1253", "Χρόνος", "Κοιλιά"),
        ("gbk", "时间", "腹部导联"),
        ("gbk", "time", "左侧"),
        ("shift_jis", "時間", "腹部"),
        ("shift_jis", "time", "おなか"),
        ("euc_kr", "시간", "복부"),
        ("big5", "時間", "腹部導聯"),
        ("cp1252", "Temps", "Dérivation"),
        ("cp1252", "Zeit", "Größe"),
        ("utf-8", "الوقت", "بطن"),
        ("utf-16", "時刻", "誘導"),
    ],
)
def test_names_in_other_scripts_are_kept(save, encoding, time, name):
    names = tuple(f"{name} {number}" for number in (1, 2, 3))
    loaded = load(save(",".join([time, *names]) + "\n" + rows(), encoding))
    assert (loaded.info.fs, loaded.info.channels) == (500, names)


@pytest.mark.parametrize(("separator", "mark"), [",.", "\t,", ";,", " ."])
@pytest.mark.parametrize("way", ["bare", "labelled", "pandas"])
def test_a_row_for_each_channel(save, separator, mark, way):
    labels = {"bare": [[]] * 3, "labelled": [[name] for name in NAMES], "pandas": [["0"], ["1"], ["2"]]}[way]
    lines = [[*label, *map(str, lead)] for label, lead in zip(labels, SIGNAL.T, strict=True)]
    if way == "pandas":
        separator, lines = separator.replace(" ", ","), [["", *map(str, range(600))], *lines]
    loaded = load(save("".join(separator.join(line) + "\n" for line in lines).replace(".", mark)), fs=500)
    assert loaded.info.channels == (NAMES if way == "labelled" else ("ch1", "ch2", "ch3"))
    assert_array_equal(loaded.samples, SIGNAL)


def test_stamps_of_chunks_may_overlap(save):
    late_s = np.random.default_rng(0).normal(0, 0.004, 60).repeat(10)
    loaded = load(save(HEAD + rows(lambda i: f"{9 + i / 500 + late_s[i]:.3f}")), fs=500)
    assert_clean(loaded)


REFUSED = {
    "line 400 is cut short: it has 2 of 4 cells": with_line(400, "0.795,1"),
    "line 400, column Abdomen_3: '3e' is not a number": with_line(400, "0.795,1,2,3e"),
    "time goes back at sample 399": with_line(400, "0.5,1,2,3"),
    "header names 2 columns, but the rows have 3": "Direct Abdomen\n" + rows(None, separator=" "),
    "line 2, column time: 'about 0' is not a number": with_line(2, "about 0,1,2,3"),
    "line 400, column Abdomen_2: '1_0' is not a number": with_line(400, "0.795,1,1_0,3"),
    "line 400 has 5 cells": with_line(400, "0.795,1,2,3,4"),
    "line 400 is not a row of numbers": with_line(400, HEAD.strip()),
    "header names 4 columns, but the rows have 8": HEAD + rows(number="{:.3f}".format).replace(".", ","),
    "'1,234' could have a decimal mark or thousands": "a\tb\n" + "987\t1,234\n" * 50,
    "could be one number or two": "12,5\n" * 50,
    "no rows of numbers": HEAD,
    "a time column and no other": "time\n" + rows(signal=SIGNAL[:, :0]),
    "from 1 to 2048 channels": ("1," * 2100 + "\n") * 2100,
    "its rows are channels, but of 500 to 600 samples": "1.5," * 600 + "\n" + "1.5," * 500,
    "a line is past the limit": "a" * 10**6,
    "not text": "\0\1\2\3" * 100,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_broken_or_ambiguous_gets_a_message(save, cause):
    refused(save(REFUSED[cause]), re.escape(cause), fs=500)

"""Text as acquisition programs export it, built here from descriptions of their formats."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.drivers.files.samples import NAMES, leads, load, refused

pytestmark = pytest.mark.usefixtures("small_batches")

SIGNAL = leads()
WHOLE, WITH_GAP = np.arange(600), np.r_[:400, 1900:2100]


@pytest.fixture
def save(tmp_path):
    def save(text):
        (path := tmp_path / "r.txt").write_text(text, "cp1252", newline="\r\n")
        return path

    return save


def table(rows, separator="\t", end=""):
    return "".join(separator.join(map(str, row)) + end + "\n" for row in rows)


def timed(signal, time):
    return [
        [*([] if time is None else [time(i)]), *(f"{v:.9g}" for v in row)] for i, row in enumerate(signal)
    ]


def seconds(i):
    return f"{i / 500:g}"


def commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def assert_read(loaded, index=WHOLE, names=NAMES, unit="uV", fs=500):
    assert (loaded.info.fs, loaded.info.channels, loaded.info.units) == (fs, names, (unit,) * 3)
    assert_array_equal(loaded.index, index)
    assert_allclose(loaded.samples, SIGNAL, atol=1e-9)


def labchart(part=slice(None), time=seconds, start_s=0.0, unit="mV", interval="0.002 s", more=()):
    days = 45356 + (36000 + start_s) / 86400
    heading = [
        ["Interval=", interval],
        ["ExcelDateTime=", f"{days:.16e}", f"05/03/2024 10:00:{start_s:09.6f}"],
        ["TimeFormat=", "StartOfBlock"],
        ["DateFormat=", ""],
        ["ChannelTitle=", *NAMES],
        ["Range=", *[f"2.000 {unit}"] * 3],
        *([f"{key}=", *[value] * 3] for key, value in more),
    ]
    return table(heading + timed(SIGNAL[part] / {"mV": 1e3, "V": 1e6, "µV": 1}[unit], time))


def without(key, text):
    return re.sub(rf"(?m)^{key}.*\n", "", text)


FIRST, SECOND = slice(400), slice(400, None)
STARS = [("UnitName", "*"), ("TopValue", "*"), ("BottomValue", "*")]
LABCHART = {
    "plain": labchart(),
    "microvolts": labchart(unit="µV"),
    "stars": labchart(more=STARS),
    "converted units": labchart(more=[("UnitName", "mV"), ("TopValue", "2.0")]).replace("2.000 mV", "10 V"),
    "no times": labchart(time=None),
    "milliseconds": labchart(time=lambda i: 2 * i, interval="2 ms"),
    "minutes": labchart(time=lambda i: f"{i / 30000:.6g}"),
    "a selection": labchart(time=lambda i: f"{432 + i / 500:g}"),
    "time of day and date": labchart(time=lambda i: f"10:00:{i / 500:06.3f}\t05/03/2024"),
    "date first": labchart(time=lambda i: f"05/03/2024\t{i / 500:g}"),
    "decimal commas": commas(labchart()),
    "decimal commas and no times": commas(labchart(time=None)),
    "comments": re.sub(r"(?m)^(0|0\.1|1\.19)\t.*", r"\g<0>\t#* turned, 2.5 min ", labchart()),
    "a title": "Bed 3\n\n" + labchart(),
    "event marker": re.sub(r"(?m)^\d.*", r"\g<0>\t0", labchart()),
    "names by hand": "Interval=\t0.002 s\ntime\t"
    + " (uV)\t".join([*NAMES, "\n"])
    + table(timed(SIGNAL, seconds)),
    "comma separated": labchart().replace("\t", ","),
    "spaces in the rows": re.sub(r"(?<=\d)\t(?=[-\d]+\.?\d*\s)", " ", labchart()),
    "old": without("(Excel|TimeF|DateF)", labchart()),
    "a last heading with no rows": labchart() + labchart(slice(0), start_s=9),
}
LABCHART_BLOCKS = {
    "plain": labchart(FIRST) + labchart(SECOND, start_s=3.8),
    "no times": labchart(FIRST, None) + "\n" + labchart(SECOND, None, 3.8),
    "another range": labchart(FIRST) + labchart(SECOND, start_s=3.8, unit="V"),
    "decimal commas": commas(labchart(FIRST, more=STARS) + labchart(SECOND, start_s=3.8, more=STARS)),
    "times run on": labchart(FIRST) + labchart(SECOND, lambda i: seconds(400 + i), 3.8),
    "a selection": labchart(FIRST, lambda i: seconds(5000 + i)) + labchart(SECOND, start_s=13.8),
    "only times": without("Excel", labchart(FIRST) + labchart(SECOND, lambda i: seconds(1900 + i))),
}


@pytest.mark.parametrize("way", LABCHART)
def test_labchart(save, way):
    assert_read(load(save(LABCHART[way])))


@pytest.mark.parametrize("way", LABCHART_BLOCKS)
def test_labchart_blocks_keep_the_pause_between_them(save, way):
    assert_read(load(save(LABCHART_BLOCKS[way])), WITH_GAP)


def test_labchart_with_a_slower_last_channel_that_most_rows_lack(save):
    text = labchart().replace("Abdomen_3", "Abdomen_3\tToco").replace("mV\n", "mV\t50 mmHg\n")
    assert_read(loaded := load(save(re.sub(r"(?m)^\d(\.\d)?\t.*", r"\g<0>\t20", text))))
    assert_array_equal(loaded.toco[::50], 20)


def test_labchart_blocks_with_no_clock_get_a_gap_and_a_note(save):
    loaded = load(save(without("Excel", labchart(FIRST) + labchart(SECOND))))
    assert_read(loaded, np.r_[:400, 900:1100])
    assert "pauses is not stated" in loaded.notes


def test_labchart_blocks_that_differ_are_refused(save):
    refused(save(labchart() + labchart(interval="1 ms")), "block at line 607 is at 1000 Hz")
    refused(save(labchart() + labchart().replace("Abdomen_1", "Direct")), "other channels")
    refused(save(labchart(interval="0.001 s")), "states 1000 Hz, but its times")


def acqknowledge(unit="sec", time=seconds, separator="\t", interval="2 msec", count="600", top=()):
    heading = ["belt.acq", *top, f"{interval}/sample", "3 channels", *(f"{name}\nmV" for name in NAMES)]
    before = [] if time is None else [unit]
    rows = [[*before, "CH1", "CH2", "CH40"], *([[*[""] * len(before), *[count] * 3]] if count else [])]
    return "\n".join(heading) + "\n" + table(rows + timed(SIGNAL / 1e3, time), separator, separator)


ACQKNOWLEDGE = {
    "seconds": acqknowledge(),
    "no times": acqknowledge(time=None),
    "minutes": acqknowledge("min", lambda i: f"{i / 30000:.6G}"),
    "hours": acqknowledge("hr", lambda i: f"{i / 1.8e6:.6G}"),
    "milliseconds": acqknowledge("milliSec", lambda i: 2 * i),
    "interval in seconds": acqknowledge(time=None, interval="0.002 sec"),
    "commas": acqknowledge(separator=","),
    "spaces": acqknowledge(separator=" "),
    "decimal commas": commas(acqknowledge(interval="2.0 msec")),
    "no counts": acqknowledge(time=None, count=None),
    "student lab": acqknowledge(count="600 samples", top=["Recording on: 2024-03-05 10:00:00.000"]),
}


@pytest.mark.parametrize("way", ACQKNOWLEDGE)
def test_acqknowledge(save, way):
    assert_read(load(save(ACQKNOWLEDGE[way])))


def labview(x="One", segments=((0, 0, 600),), fs=500, names=NAMES, unit="pT", restart=False, signal=SIGNAL):
    """Each segment has the index of its first sample, and its start and stop in `signal`."""
    text = table(
        [["LabVIEW Measurement", ""], ["Writer_Version", 2], ["X_Columns", x], ["Date", "2024/03/05"]]
    )
    text += "***End_of_Header***\t\n"
    for first, start, stop in segments:
        clock, x0 = (first / fs, 0) if restart else (0, first / fs)
        values = {"Samples": stop - start, "Date": "2024/03/05", "Time": f"10:00:{clock:09.6f}"}
        values |= {"Y_Unit_Label": unit, "X0": f"{x0:.16E}", "Delta_X": f"{1 / fs:.6f}"}
        gap = [""] * (x == "Multi")
        rows = [
            ["", ""],
            ["Channels", len(names)],
            *([k, *[v, *gap] * len(names)] for k, v in values.items()),
        ]
        rows.append(["***End_of_Header***"])
        for i, cells in enumerate([names, *signal[start:stop]], -1):
            time = "X_Value" if i < 0 else "" if x == "No" else f"{x0 + i / fs:.6f}"
            row = [cell for value in cells for cell in (time, value)] if gap else [time, *cells]
            rows.append(row + ["Comment"] * (i < 0) + ["started 2"] * (i == 0))
        text += table(rows)
    return text


@pytest.mark.parametrize("x", ["No", "One", "Multi"])
@pytest.mark.parametrize("saved", [str, commas, lambda text: text.replace("\t", ",")])
def test_labview(save, x, saved):
    assert_read(load(save(saved(labview(x)))), unit="pT")


@pytest.mark.parametrize("x", ["No", "One", "Multi"])
@pytest.mark.parametrize("restart", [False, True])
def test_labview_with_a_heading_for_each_segment(save, x, restart):
    segments = [(0, 0, 100), (100, 100, 400), (1900, 400, 500), (2000, 500, 600)]
    assert_read(load(save(labview(x, segments, restart=restart))), WITH_GAP, unit="pT")


@pytest.mark.parametrize("x", ["No", "One"])
@pytest.mark.parametrize("fs", [375, 1200, 2048])
def test_labviews_rounded_interval_gives_the_exact_rate(save, x, fs):
    assert_read(load(save(labview(x, fs=fs))), unit="pT", fs=fs)


@pytest.mark.parametrize("x", ["No", "One"])
def test_labview_with_no_timing_needs_the_rate(save, x):
    path = save(labview(x, fs=1))
    refused(path, "--fs")
    assert_read(load(path, fs=500), unit="pT")


def test_labview_with_one_heading_and_times_that_begin_anew(save):
    heading, names, _ = labview().partition("Comment\n")
    text = heading + names + table(timed(SIGNAL, lambda i: f"{i % 100 / 500:.6f}"))
    assert_read(load(save(text)), unit="pT")


def test_quspins_triggers_and_analogue_inputs_are_no_sensors(save):
    names = ("X1", "Y1", "Z1", "T1", "AI1")
    text = labview(fs=375, names=names, signal=np.c_[SIGNAL, leads(600, 2)])
    assert_read(load(save(text)), names=names[:3], unit="pT", fs=375)


EXG = tuple(f"EXG Channel {c}" for c in range(3))
LOSSY = np.r_[:254, 259:605]


def openbci(version, separator=", "):
    heading = (
        "%OpenBCI Raw EEG Data\n" + "%Number of channels = 3\n" * (version > 2) + "%Sample Rate = 500.0 Hz\n"
    )
    rows = []
    for index, values in zip(LOSSY, SIGNAL, strict=True):
        arrived_s = index // 8 * 0.016
        clock, axes = f"10:00:{arrived_s:06.3f}", [0.04, 0.42, 0.9]
        tails = {2: [], 3: [clock], 4: [clock, 1709632800000 + round(arrived_s * 1e3)]}
        tail = tails.get(version, [192.0, index * 7 % 250, 1709632800 + arrived_s, f"2024-03-05 {clock}"])
        rows.append([index % 256, *values, *axes, *tail])
    if version < 5:
        return heading + "%First Column = SampleIndex\n" + table(rows, separator)
    others = ["Other", "Analog Channel 0", "Timestamp", "Timestamp (Formatted)"]
    names = ["Sample Index", *EXG, *(f"Accel Channel {c}" for c in range(3)), *others]
    return heading + table([names], separator) + "0.0," * 10 + "0.0\n" + table(rows, separator)


@pytest.mark.parametrize("version", [2, 3, 4, 5])
@pytest.mark.parametrize("saved", [str, commas, lambda text: text.replace(", ", ",")])
def test_openbci_with_lost_packets(save, version, saved):
    assert_read(load(save(saved(openbci(version)))), LOSSY, EXG)


def test_openbci_with_times_that_make_no_sense_goes_by_its_counter(save):
    loaded = load(save(re.sub(r"10:00:[\d.]+", "10:00:00.000", openbci(3))))
    assert_read(loaded, LOSSY, EXG)
    assert "times are not used" in loaded.notes


def opensignals(devices, rows, converted=0):
    described = {
        f"00:0{position}": {
            "position": position,
            "sensor": list(sensors.values()),
            "label": list(sensors),
            "column": ["nSeq", "DI", *sensors],
            "sampling rate": 500,
            "convertedValues": converted,
        }
        for position, sensors in reversed(list(enumerate(devices)))
    }
    heading = f"# OpenSignals Text File Format\n# {json.dumps(described)}\n# EndOfHeader\n"
    return heading + table(rows, end="\t")


def test_opensignals_goes_by_its_sensors_and_its_sequence_number(save):
    sensors = {"A1": "ECGBIT", "A2": "RAW", "A3": "EDA", "A4": "ECG"}
    rows = np.c_[LOSSY % 16, LOSSY % 2, SIGNAL[:, :2], leads(600, 1), SIGNAL[:, 2]]
    assert_read(load(save(opensignals([sensors], rows))), LOSSY, ("A1", "A2", "A4"), unit="")


def test_opensignals_with_two_devices_and_converted_values(save):
    rows = np.c_[WHOLE, WHOLE * 0, SIGNAL[:, :2] / 1e3, WHOLE, WHOLE * 0, SIGNAL[:, 2] / 1e3]
    text = opensignals([{"a": "ECG", "b": "ECG"}, {"c": "EMG"}], rows, converted=1)
    assert_read(load(save(text)), names=("a", "b", "c"))
    refused(save(text.replace("column", "colum")), "OpenSignals heading is damaged")


@pytest.mark.parametrize("separator", [",", ", ", "\t", " "])
@pytest.mark.parametrize("named", [False, True])
def test_arduinos_serial_monitor(save, separator, named):
    lines = table([["Ready"]] + [NAMES] * named + SIGNAL.tolist(), separator).splitlines()
    stamps = [max(i - 1 - named, 0) // 16 * 0.032 for i in range(len(lines))]
    text = "".join(f"10:00:{stamp:06.3f} -> {line}\n" for stamp, line in zip(stamps, lines, strict=True))
    assert_read(load(save(text), fs=500), names=NAMES if named else ("ch1", "ch2", "ch3"), unit="")

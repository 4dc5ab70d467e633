import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers import Block, SourceError, StreamInfo
from drivers.channels import SelectingDriver, Selection
from drivers.units import standard


def info(*names, unit="uV", units=None, **others):
    return StreamInfo(fs=500.0, channels=names, units=units or (unit,) * len(names), **others)


class Device:
    def __init__(self, *headers):
        self.headers, self.is_open = list(headers), False

    def open(self):
        self.is_open = True
        return self.headers.pop(0)

    def read(self, timeout_s):
        return Block(np.array([[1.0, 2.0]]), 7, 3.5) if timeout_s else None

    def close(self):
        self.is_open = False


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("V", ("uV", 1e6)),
        ("MV", ("uV", 1e3)),
        ("µV", ("uV", 1)),
        ("\u03bcV", ("uV", 1)),
        ("microvolts", ("uV", 1)),
        ("nV", ("uV", 1e-3)),
        ("T", ("pT", 1e12)),
        ("femtotesla", ("pT", 1e-3)),
        ("T/m", ("pT/cm", 1e10)),
        ("fT/cm", ("pT/cm", 1e-3)),
        ("V/m", ("V/m", 1)),
        ("t", ("t", 1)),
        ("", ("", 1)),
    ],
)
def test_units(unit, expected):
    assert standard(unit) == expected


@pytest.mark.parametrize(
    "name",
    [
        *("Direct_1", "DIRECT FECG", "fetalScalp", "FSE", "Thorax_2", "Trigger", "STI 014", "Status"),
        *("Resp", "Abdominal resp", "matrsp", "Toco", "SpO2", "FHR1", "Accel X", "Sample Index", "counter"),
    ],
)
def test_what_is_plainly_no_lead_is_left_out_with_a_note(name):
    chosen = Selection(info("ch1", name), None).info
    assert chosen.channels == ("ch1",)
    assert name in chosen.notes[0]
    assert Selection(info("ch1", name), [name]).info.channels == (name,)


def test_what_may_be_a_lead_stays():
    names = (
        "AECG1",
        "Abdomen_3",
        "uni_abd9",
        "ECG",
        "FECG2",
        "EEG 1",
        "EXG Channel 0",
        "Lead_1",
        "Thomas",
        "V1",
    )
    assert Selection(info(*names), None).info == info(*names)


def test_an_array_keeps_only_its_magnetic_sensors_whatever_their_names():
    stated = info("G2-DC-Z", "ECG", "MAG2", units=("fT", "mV", "T"), positions=((0, 1), (2, 3), (4, 5)))
    selection = Selection(stated, None)
    assert (selection.info.channels, selection.info.positions) == (("G2-DC-Z", "MAG2"), ((0, 1), (4, 5)))
    assert_array_equal(selection.scale, [1e-3, 1e12])


def test_with_no_lead_at_all_only_a_scalp_lead_stays_out():
    assert Selection(info("Chest", "Direct_1", "Resp"), None).info.channels == ("Chest", "Resp")
    with pytest.raises(SourceError, match="only a scalp lead"):
        Selection(info("Direct_1"), None)


def test_channels_come_in_the_order_asked_by_name_or_number():
    assert Selection(info("a", "B", "c", "d"), ["c", " b", "1", "d (uV)"]).columns == [2, 1, 0, 3]


@pytest.mark.parametrize(
    ("names", "wanted", "cause"),
    [
        (("Abdomen_1", "Abdomen_2"), ["abdomn2"], "no channel 'abdomn2'; the nearest is 'Abdomen_2'"),
        (("a", "b"), ["a", "1"], "a is asked for twice"),
        (("a", "b"), ["0"], "no channel '0'"),
        (("0", "1"), ["2"], "no channel '2'"),
    ],
)
def test_a_bad_choice(names, wanted, cause):
    with pytest.raises(SourceError, match=cause):
        Selection(info(*names), wanted)


def test_names_are_made_distinct_and_printable():
    assert Selection(info("", "a", "a", "\x1b[2Jb\n"), None).info.channels == ("ch1", "a", "a_3", "[2Jb")


def test_a_device_is_selected_anew_at_each_opening_and_keeps_its_stamps():
    driver = SelectingDriver(Device(info("a", "b", unit="mV"), info("b", "a")), ["b"], None)
    for expected in 2000, 1:
        assert driver.open().channels == ("b",)
        block = driver.read(1.0)
        assert (block.samples.tolist(), block.first, block.acquired) == ([[expected]], 7, 3.5)
        assert driver.read(0) is None


@pytest.mark.parametrize(
    ("wanted", "fs", "cause"), [(["z"], None, "no channel"), (None, 250, "--fs says 250")]
)
def test_a_device_that_is_refused_is_released(wanted, fs, cause):
    device = Device(info("a", "b"))
    with pytest.raises(SourceError, match=cause):
        SelectingDriver(device, wanted, fs).open()
    assert not device.is_open

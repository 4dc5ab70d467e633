"""Signals to store, writers that share no code with the readers, and a way to read a source whole."""

import struct
from dataclasses import dataclass

import numpy as np
import pytest

from drivers import SourceError, StreamInfo, open_source

NAMES = ("Abdomen_1", "Abdomen_2", "Abdomen_3")


def leads(length=600, channels=3):
    """Noise in µV, with three decimals so that text holds it exactly."""
    return np.random.default_rng(length).normal(0, 30, (length, channels)).round(3)


@dataclass
class Loaded:
    info: StreamInfo
    samples: np.ndarray  # without the gaps
    index: np.ndarray  # of each sample
    toco: np.ndarray | None

    @property
    def notes(self):
        return "\n".join(self.info.notes)


def load(source, **options):
    return read_whole(open_source(source, **options))


def read_whole(driver):
    info, blocks = driver.open(), []
    try:
        while True:
            blocks.append(driver.read(1.0))
    except EOFError:
        pass
    finally:
        driver.close()
    index = np.concatenate([block.first + np.arange(len(block.samples)) for block in blocks])
    assert all(block.samples.dtype == np.float64 and len(block.samples) for block in blocks)
    assert (np.diff(index) > 0).all()
    assert info.length == index[-1] + 1
    toco = np.concatenate([block.toco for block in blocks]) if info.toco else None
    return Loaded(info, np.vstack([block.samples for block in blocks]), index, toco)


def refused(source, cause, **options):
    """Opening must fail with one line that names the cause."""
    with pytest.raises(SourceError, match=cause) as caught:
        open_source(source, **options).open()
    assert str(caught.value).isprintable()


def cut(path, share):
    data = path.read_bytes()
    path.write_bytes(data[: int(len(data) * share)])
    return path


def write_edf(path, signals, onsets_s, *, kind="EDF+D", stated_records=None):
    """`signals` maps a label to its digital (records, samples), with one step a µV. A record lasts 1 s."""
    counts = [*(values.shape[1] for values in signals.values()), 16]
    labels, n = [*signals, "EDF Annotations"], len(signals) + 1
    head = [("0", 8), ("X X X X", 80), ("Startdate X X X X", 80), ("02.03.24", 8), ("04.05.06", 8)]
    head += [(256 * (n + 1), 8), (kind, 44), (stated_records or len(onsets_s), 8), (1, 8), (n, 4)]
    head += [(label, 16) for label in labels]
    for field in ("", 80), ("uV", 8), (-32768, 8), (32767, 8), (-32768, 8), (32767, 8), ("", 80):
        head += [field] * n
    head += [(count, 8) for count in counts] + [("", 32)] * n
    data = "".join(str(value).ljust(size) for value, size in head).encode("latin-1")
    for record, onset_s in enumerate(onsets_s):
        data += b"".join(values[record].astype("<i2").tobytes() for values in signals.values())
        data += f"+{onset_s}\x14\x14".encode().ljust(32, b"\0")
    path.write_bytes(data)
    return path


XDF_TYPES = {
    "int8": "i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_start(extra=""):
    return b"XDF:" + xdf_chunk(1, f'<?xml version="1.0"?><info><version>1.0</version>{extra}</info>'.encode())


def xdf_stream(number, samples, stamps, *, fs=500, name="amp", kind="ECG", form="double64", **options):
    """A stream's header and chunks. Of the stamps, only each `stamp_every` in a chunk is stored."""
    described = "".join(
        f"<channel><label>{label}</label><unit>{options.get('unit', 'microvolts')}</unit></channel>"
        for label in options.get("labels", NAMES)
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(samples[0])}</channel_count>"
        f"<nominal_srate>{fs}</nominal_srate><channel_format>{form}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    prefix = struct.pack("<I", number)
    data = xdf_chunk(2, prefix + header.encode()) + xdf_chunk(4, prefix + struct.pack("<dd", stamps[0], 0))
    for start in range(0, len(samples), 100):
        rows = samples[start : start + 100]
        parts = [prefix, struct.pack("<BI", 4, len(rows))]
        for i, row in enumerate(rows):
            stamped = i % options.get("stamp_every", 1) == 0
            parts.append(struct.pack("<Bd", 8, stamps[start + i]) if stamped else b"\0")
            if form == "string":
                parts += [bytes([1, len(text.encode())]) + text.encode() for text in row]
            else:
                parts.append(row.astype(XDF_TYPES[form]).tobytes())
        data += xdf_chunk(3, b"".join(parts))
    return data


def cell_array(contents):
    """What SciPy saves as a cell array, even if the contents have one shape."""
    cells = np.empty(len(contents), object)
    for index, content in enumerate(contents):
        cells[index] = content
    return cells


def write_mat73(path, **variables):
    """As MATLAB does it: axes reversed, text as 16-bit codes, a list as references, a dict as a group."""
    import h5py

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for field, content in value.items():
                put(inner, field, content)
            return inner
        if isinstance(value, list):
            cells = group.file.require_group("#refs#")
            stored = [[put(cells, f"{name}{i}", text).ref] for i, text in enumerate(value)]
            kind, dataset = "cell", group.create_dataset(name, data=stored, dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            kind, dataset = "char", group.create_dataset(name, data=np.uint16([[ord(c)] for c in value]))
        else:
            kind, dataset = (
                "double",
                group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"),
            )
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def ctf_resource_file(samples, filters=0):
    """The least that MNE takes for one: a trial at 1200 Hz, 1 fT in a step, and one reference sensor."""
    kinds = {b"MLC11-606": 5, b"MLC12-606": 5, b"BG1-606": 0}
    header = bytearray(b"MEG41RS".ljust(1844, b"\0"))
    header[778:783], header[1033:1043] = b"10:30", b"02/03/2024"
    struct.pack_into(">ihxxddh", header, 1288, samples, len(kinds), 1200.0, 1.0, 1)
    struct.pack_into(">i", header, 1836, 6)
    header += b"bed 3\0" + struct.pack(">h", filters) + struct.pack(">diihd", 50, 1, 3, 1, 2) * filters
    header += b"".join(name.ljust(32, b"\0") for name in kinds)
    for x_cm, kind in enumerate(kinds.values(), 1):
        coils = struct.pack(">8dh6xd560x", x_cm, 2, 3, 0, 0, 0, 1, 0, 1, 1.0) * 2
        header += struct.pack(">h6x4dh6x", kind, 1e9, 1e6, 1, 0, 2) + coils
    return bytes(header + struct.pack(">h32s4s4xh1550s400x", 1, b"MLC11-606", b"G1BR", 1, b"BG1-606"))

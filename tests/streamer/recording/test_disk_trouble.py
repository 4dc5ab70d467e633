"""A disk that is full, stuck or tampered with raises a fault, and holds nothing up."""

import errno
import os
import threading
from io import FileIO

import numpy as np
import pytest

from drivers import Block
from streamer.bed import Note
from streamer.recording import part_file, recorder, writer
from tests.support import Service, Subscriber, wait_for
from tests.support.recordings import new_recorder, opened

COUNTER = np.arange(40_000.0).reshape(-1, 2)


class Disk:
    """Stands under the recorder's files. When it fails, it first takes a few bytes, as a real one does."""

    def __init__(self):
        self.error = None
        self.answers = threading.Event()
        self.answers.set()

    def file(self, *args, **options):
        disk = self

        class File(FileIO):
            def write(self, data):
                disk.answers.wait()
                if error := disk.error:
                    super().write(data[:5])
                    raise OSError(error, os.strerror(error))
                return super().write(data[:1000])

        return File(*args, **options)


@pytest.fixture
def disk(monkeypatch):
    monkeypatch.setattr(part_file, "FileIO", (disk := Disk()).file)
    for name in "FLUSH_S", "RETRY_S":
        monkeypatch.setattr(writer, name, 0.01)
    monkeypatch.setattr(writer, "SETTLE_S", 1.0)
    yield disk
    disk.answers.set()


def feed(recording, start, end):
    for first in range(start, end, 100):
        recording.samples(Block(COUNTER[first : first + 100], first))


def written(recording, sample):
    return COUNTER[sample].tobytes() in recording.path.read_bytes()


def stored(path):
    return np.vstack([block.samples for block in opened(path).blocks()])


@pytest.mark.parametrize(("error", "files"), [(errno.ENOSPC, 1), (errno.EIO, 2)])
def test_a_short_failure_is_a_fault_and_loses_nothing(tmp_path, disk, error, files):
    recording = new_recorder(tmp_path)
    feed(recording, 0, 500)
    wait_for(lambda: written(recording, 499))
    assert recording.poll() is None
    disk.error = error
    feed(recording, 500, 1000)
    fault = wait_for(recording.poll)
    assert (fault.kind, fault.active) == ("recording_fault", True)
    assert os.strerror(error) in fault.message
    disk.error = None
    assert not wait_for(recording.poll).active
    feed(recording, 1000, 1500)
    recording.close()
    np.testing.assert_array_equal(stored(recording.path), COUNTER[:1500])
    assert len(list(tmp_path.iterdir())) == files


def test_a_disk_that_is_full_at_the_start_does_not_stop_the_bed(tmp_path, disk):
    disk.error = errno.ENOSPC
    recording = new_recorder(tmp_path)
    feed(recording, 0, 500)
    assert wait_for(recording.poll).active
    disk.error = None
    recording.close()
    np.testing.assert_array_equal(stored(recording.path), COUNTER[:500])


def test_a_stuck_disk_costs_one_gap_and_no_note(tmp_path, disk, monkeypatch):
    monkeypatch.setattr(recorder, "QUEUE_BYTES", 20_000)
    recording = new_recorder(tmp_path)
    disk.answers.clear()
    feed(recording, 0, 15_000)
    recording.events([note := Note(time_s=20.0, text="kept")])
    assert recording.poll().active
    disk.answers.set()
    assert not wait_for(recording.poll).active
    feed(recording, 15_000, 15_500)
    recording.close()

    read = opened(recording.path)
    (mark,) = read.marks
    assert mark.sample < 1500
    assert mark.sample + mark.action.count == 15_000
    np.testing.assert_array_equal(stored(recording.path), COUNTER[np.r_[: mark.sample, 15_000:15_500]])
    assert list(read.events()) == [note]
    assert any("the disk did not take" in note for note in read.info.notes)


def test_a_write_that_never_returns_is_a_fault_and_closing_gives_up(tmp_path, disk, monkeypatch, caplog):
    monkeypatch.setattr(writer, "STUCK_S", 0.05)
    recording = new_recorder(tmp_path)
    disk.answers.clear()
    feed(recording, 0, 100)
    assert "does not answer" in wait_for(recording.poll).message
    recording.close()
    assert "the end of the recording was not written" in caplog.text


def test_a_deleted_file_is_noticed_and_recording_goes_on(tmp_path):
    recording = new_recorder(tmp_path / "out")
    recording.path.unlink()
    (tmp_path / "out").rmdir()
    feed(recording, 0, 100)
    assert "deleted" in wait_for(recording.poll).message
    recording.close()
    np.testing.assert_array_equal(stored(recording.path), COUNTER[:100])


def test_subscribers_hear_of_a_write_that_the_system_refuses_and_still_get_rates(tmp_path):
    limited = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000));"
        "from streamer.cli.main import main; sys.exit(main())"
    )
    command = "run", "sim:singleton", "--speed", "5", "--record", tmp_path
    with Service(*command, program=("-c", limited)) as bed, Subscriber(bed.mqtt_port) as subscriber:
        alarm = subscriber.wait(bed.topic("alarms/system/recording_fault"), lambda m: m["state"] == "raised")
        subscriber.wait(bed.topic("rates"), lambda m: m["time_s"] > alarm["time_s"] and m["bpm"]["A"])
        assert bed.stop() == 0
    assert opened(min(tmp_path.iterdir())).info.length > 0


def test_what_cannot_be_encoded_is_a_fault_and_the_rest_is_recorded(tmp_path):
    recorder = new_recorder(tmp_path)
    recorder.events([Note(time_s=0.0, text=object()), Note(time_s=0.0, text="kept")])
    recorder.samples(Block(np.zeros((10, 2)), 0))
    assert "TypeError" in recorder.poll().message
    recorder.close()
    assert [note.text for note in opened(recorder.path).events()] == ["kept"]

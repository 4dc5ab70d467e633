"""A bedside server on a thread of its own, fed with events that a test writes."""

import asyncio
import contextlib
import itertools
import threading
import time

from drivers import StreamInfo
from processors import AlarmChange, Rates
from streamer.bed import Admission, Batch, Note
from streamer.config.http import HttpSettings
from streamer.web.bedside import serve

LEADS = StreamInfo(fs=500.0, channels=("L1", "L2", "L3", "L4"), units=("uV",) * 4)
_serials = itertools.count(1)


def rates(time_s, **bpm):
    quality = {heart: 0.0 if rate is None else 0.9 for heart, rate in bpm.items()}
    return Rates(time_s=time_s, bpm=bpm, mean_bpm=bpm, quality=quality, coincidence_percent={})


def alarm(heart, kind, priority="medium", state="raised", time_s=1.0):
    return AlarmChange(
        time_s=time_s,
        heart=heart,
        kind=kind,
        state=state,
        priority=priority,
        category="physiological",
        serial=next(_serials),
        since_s=time_s,
        latched=False,
        message="Since a minute ago",
    )


def admission(state="monitoring", fetuses=2, weeks=31.0, prompt=None):
    return Admission(
        time_s=0.0,
        state=state,
        id="x",
        since=time.time(),
        fetuses=fetuses,
        gestational_weeks=weeks,
        prompt=prompt,
    )


class ScriptedBed:
    """Keeps what the page asks of it. While `bpm` is set, it gives those rates at 4 Hz."""

    run_id = "run"
    source_kind = "device"
    patient = ""
    record_folder = recording_id = resumed_recording = None

    def __init__(self, name="bed1", hearts=("mother", "A", "B"), info=LEADS, unit="uV", **settings):
        self.name, self.hearts, self.info, self.unit = name, hearts, info, unit
        self.settings = HttpSettings(**{"address": "127.0.0.1:0", **settings})
        self.started = time.time()
        self.time_s = 0.0
        self.bpm = None
        self.healthy = True
        self.commands, self.acknowledged = [], []

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        self._stack = contextlib.AsyncExitStack()
        try:
            self._await(self._start())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._await(self._stack.aclose())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def publish(self, *events, block=None):
        async def on_the_loop():
            self.page.publish(Batch(events, block))

        self._await(on_the_loop())

    def start_run(self, run_id, *events, **attributes):
        async def on_the_loop():
            vars(self).update({"run_id": run_id, "time_s": 0.0, **attributes})
            self.page.publish(Batch(events, None, new_run=True))

        self._await(on_the_loop())

    @contextlib.contextmanager
    def frozen(self):
        """The server hangs, with its sockets open."""
        gate = threading.Barrier(2)
        self._loop.call_soon_threadsafe(lambda: (gate.wait(), gate.wait()))
        gate.wait()
        try:
            yield
        finally:
            gate.wait()

    def unix_time(self, time_s):
        return self.started + time_s

    def acknowledge(self, alarm_id):
        self.acknowledged.append(alarm_id)
        return alarm_id.startswith(self.run_id)

    def command(self, payload):
        if payload.get("tachycardia_bpm", 0) > 200:
            raise ValueError("that limit is not safe")
        self.commands.append(payload)

    def submit(self, command):
        if getattr(command, "heart", "A") not in self.hearts:
            raise ValueError("there is no such fetus")
        self.commands.append(command)

    def add_note(self, text):
        self.page.publish(Batch([Note(time_s=self.time_s, text=text)], None))

    def _await(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _start(self):
        server = serve(
            self.settings, self, metrics=lambda: b"up 1\n", health=lambda: (self.healthy, {"a": 1})
        )
        self.page = await self._stack.enter_async_context(server)
        self.url = self.page.url
        self.port = int(self.url.rstrip("/").rpartition(":")[2])
        self._stack.callback(asyncio.create_task(self._beat()).cancel)

    async def _beat(self):
        while True:
            await asyncio.sleep(0.25)
            if self.bpm:
                self.time_s += 0.25
                self.page.publish(Batch([rates(self.time_s, **self.bpm)], None))

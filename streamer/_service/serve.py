"""Puts a bed together: the source, the monitor, the recorder and every output."""

import asyncio
import contextlib
import dataclasses
import logging
import signal
from collections.abc import Iterator

from drivers import Driver, SourceError, StreamInfo
from drivers._devices import liblsl
from processors import Monitor
from streamer._config import Config
from streamer._errors import InputError
from streamer._outputs import mqtt_client
from streamer._outputs.console import Console, StatusLine
from streamer._outputs.lsl import LslOutput
from streamer._outputs.metrics import Metrics
from streamer._outputs.mqtt import MqttOutput
from streamer._outputs.mqtt_client import Broker
from streamer._recording.recorder import Recorder
from streamer._service import browser, systemd
from streamer._service.acquisition import acquire
from streamer._service.bed import RunningBed
from streamer._service.supervisor import Supervisor
from streamer._web import bedside

log = logging.getLogger(__name__)

LINGER_S = 0.3  # LSL and the embedded broker send in the background, and cannot be asked to flush


def serve(driver: Driver, config: Config, *, open_page: bool) -> None:
    """Monitor one bed until its source ends or a signal stops it."""
    with Console() as console:
        mqtt_client.run(_Service(driver, config, console, open_page).run())


class _Service:
    def __init__(self, driver: Driver, config: Config, console: Console, open_page: bool) -> None:
        self._driver, self._config, self._console, self._open_page = driver, config, console, open_page
        self._stop = asyncio.Event()

    async def run(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.enter_context(_stop_on_signals(self._stop))
            broker = await self._broker(stack)
            info: StreamInfo | None = self._driver.open()
            while info and not self._stop.is_set():
                info = await self._run_once(info, broker)

    async def _broker(self, stack: contextlib.AsyncExitStack) -> Broker:
        settings = self._config.mqtt
        if settings.url is None:
            from streamer._outputs import embedded_broker  # a ward's beds need not load it

            port = await stack.enter_async_context(embedded_broker.serve(settings.embedded_port))
            settings = dataclasses.replace(settings, embedded_port=port)
        return Broker(settings)

    async def _run_once(self, info: StreamInfo, broker: Broker) -> StreamInfo | None:
        """One run. Returns the device's new layout if that is what ended it."""
        config = self._config
        async with contextlib.AsyncExitStack() as stack:
            with contextlib.ExitStack() as unless_started:
                unless_started.callback(self._driver.close)
                bed, metrics = await self._assemble(info, broker, stack)
                unless_started.pop_all()  # from here on the driver belongs to the acquisition thread
            systemd.notify("READY=1")
            await Supervisor(bed, metrics.observe_latency).run(self._stop)
            if not bed.source.new_info:
                systemd.notify("STOPPING=1")
        if bed.source.new_info:
            log.warning("The device now has another rate or other channels, so a new run starts")
            if config.duration:
                left_s = max(config.duration - bed.rates.time_s, 1 / info.fs)
                self._config = dataclasses.replace(config, duration=left_s)
        return bed.source.new_info

    async def _assemble(
        self, info: StreamInfo, broker: Broker, stack: contextlib.AsyncExitStack
    ) -> tuple[RunningBed, Metrics]:
        config = self._config
        try:
            monitor = Monitor(info.fs, len(info.channels), info.units, config.monitor)
        except ValueError as error:
            raise InputError(f"{config.source}: {error}") from error
        lsl_problem = _load_lsl() if config.lsl.enabled else None
        bed = RunningBed(config.bed, monitor, acquire(self._driver, info, config))
        mqtt = MqttOutput(bed, broker)
        metrics = Metrics(bed, mqtt)
        page = await stack.enter_async_context(
            bedside.serve(config.http, bed, metrics=metrics.text, health=metrics.health)
        )
        metrics.page = page
        lsl = LslOutput(bed, raw=config.lsl.raw) if config.lsl.enabled and not lsl_problem else None
        recorder = self._recorder(bed, stack)
        if lsl:
            stack.callback(lsl.close)
            bed.source.taps.append(lsl.publish_raw)
        stack.push_async_callback(asyncio.sleep, LINGER_S)
        await stack.enter_async_context(mqtt.running())
        bed.outputs += [mqtt, *([lsl] if lsl else []), page, StatusLine(bed, mqtt, self._console)]
        self._introduce(
            bed,
            Page=page.url,
            MQTT=f"{broker}{'' if config.mqtt.url else ' (embedded)'}, {mqtt_client.topic(bed.name, '#')}",
            LSL=", ".join(lsl.names) if lsl else f"OFF: {lsl_problem}" if lsl_problem else "off",
            Recording=str(recorder.path) if recorder else "off",
        )
        if self._open_page:
            self._open_page = False
            browser.show(page.url)
        return bed, metrics

    def _recorder(self, bed: RunningBed, stack: contextlib.AsyncExitStack) -> Recorder | None:
        if not (folder := self._config.record):
            return None
        recorder = Recorder(
            folder,
            bed=bed.name,
            run_id=bed.run_id,
            info=bed.info,
            settings=self._config.monitor,
            started=bed.unix_time(0),
            part_bytes=round(self._config.record_file_mb * 1e6),
        )
        stack.push_async_callback(asyncio.to_thread, recorder.close)
        bed.source.taps.append(recorder.samples)
        bed.processing.recorder = recorder
        return recorder

    def _introduce(self, bed: RunningBed, **outputs: str) -> None:
        info, say = bed.info, self._console.say
        say(f"{bed.name}: {self._config.source}, {len(info.channels)} channels at {info.fs:g} Hz")
        for note in info.notes:
            say(f"  {note}")
        if info.live and self._config.speed != 1:
            say("  A device sets its own pace, so the speed is ignored.")
        for name, where in outputs.items():
            say(f"  {name:<10} {where}")
        say("Research software, not a certified medical device. Ctrl-C stops it.")


def _load_lsl() -> str | None:
    """Why LSL cannot be used, if so. The bed runs without it: no alarm depends on it."""
    try:
        liblsl.load()
    except SourceError as error:
        return str(error)
    return None


@contextlib.contextmanager
def _stop_on_signals(stop: asyncio.Event) -> Iterator[None]:
    loop = asyncio.get_running_loop()  # whose own signal handlers do not exist on Windows
    before = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

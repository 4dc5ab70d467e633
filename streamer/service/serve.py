"""Puts a bed together: the source, the monitor, the recorder and every output."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack, ExitStack, contextmanager
from dataclasses import replace

from drivers import Driver, SourceError, StreamInfo
from streamer import loop as _loop
from streamer.config import Config
from streamer.errors import InputError
from streamer.mqtt.client import Broker, topic
from streamer.mqtt.name_check import NameCheck
from streamer.outputs.console import Console, StatusLine
from streamer.outputs.lsl import LslOutput
from streamer.outputs.mqtt import MqttOutput
from streamer.recording.layout import Mark
from streamer.service import browser, systemd
from streamer.service.acquisition import acquire
from streamer.service.bed import RunningBed
from streamer.service.metrics import Metrics
from streamer.service.state_file import StateFile
from streamer.service.supervisor import Supervisor
from streamer.web import bedside

log = logging.getLogger(__name__)

LINGER_S = 0.3  # LSL and the embedded broker send in the background, and cannot be asked to flush


def serve(driver: Driver, config: Config, *, open_page: bool, marks: Sequence[Mark] = ()) -> None:
    """Monitor one bed until its source ends or a signal stops it. `marks` are a replayed recording's."""
    with ExitStack() as stack, ExitStack() as unclaimed:
        console = stack.enter_context(Console())
        # Before the device is opened, which alone could disturb a bed that is reading it.
        state_file = StateFile(config.bed)
        state_file.check_free()
        has_name = _check_name_on_broker(config)
        unclaimed.callback(driver.close)
        info = driver.open()
        if info.live:
            state_file.open()
            stack.callback(state_file.close)
        service = _Service(driver, unclaimed, config, console, state_file if info.live else None)
        _loop.run(service.run(info, marks, has_name=has_name, open_page=open_page))


def _check_name_on_broker(config: Config) -> bool:
    """Whether the bed's name is known to be free. Raises InputError if a live bed has it."""
    if config.mqtt.url is None:
        return True
    broker = Broker(config.mqtt)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        taken = runner.run(NameCheck(broker, config.bed).is_taken())
    if taken:
        raise InputError(f"a bed named {config.bed} is already running on {broker}: give each its own --bed")
    return taken is False


class _Service:
    """`unclaimed` closes the driver, for as long as no acquisition thread has taken it over."""

    def __init__(
        self,
        driver: Driver,
        unclaimed: ExitStack,
        config: Config,
        console: Console,
        state_file: StateFile | None,
    ) -> None:
        self._driver, self._unclaimed = driver, unclaimed
        self._config, self._console, self._state_file = config, console, state_file
        self._stop = asyncio.Event()

    async def run(self, info: StreamInfo, marks: Sequence[Mark], *, has_name: bool, open_page: bool) -> None:
        config = self._config
        async with AsyncExitStack() as stack:
            stack.enter_context(_loop.on_signals(self._stop.set))
            broker = await self._broker(stack)
            with self._naming_the_source():
                bed = RunningBed(config, acquire(self._driver, info, config), self._state_file, marks)
            stack.push_async_callback(bed.close)
            mqtt = MqttOutput(bed, broker, self._state_file, has_name=has_name)
            bed.conditions["broker_lost"] = mqtt.outage
            metrics = Metrics(bed, mqtt)
            page = metrics.page = await stack.enter_async_context(
                bedside.serve(config.http, bed, metrics=metrics.text, health=metrics.health)
            )
            mqtt.page_url = page.public_url
            bed.outputs += [mqtt, page, StatusLine(bed, mqtt, self._console)]
            streams = self._add_lsl(bed, stack)
            embedded = "" if config.mqtt.url else " (embedded)"
            topics = f"{broker}{embedded}, {topic(bed.name, '#')}"
            self._introduce(bed, {"Page": page.url, "MQTT": topics, "LSL": streams})
            # Before connecting, so that MQTT does not take resumed alarms for leftovers, and clear them.
            await bed.begin_next_run()
            stack.push_async_callback(asyncio.sleep, LINGER_S)
            await stack.enter_async_context(mqtt.running())
            if open_page:
                browser.show(page.url)
            systemd.notify("READY=1")
            await self._monitor(bed, metrics)
            systemd.notify("STOPPING=1")

    async def _monitor(self, bed: RunningBed, metrics: Metrics) -> None:
        config = self._config
        while True:
            self._unclaimed.pop_all()
            await Supervisor(bed, metrics.observe_latency).run(self._stop)
            if not (info := bed.source.new_info):
                return
            self._unclaimed.callback(self._driver.close)
            if self._stop.is_set():
                return
            log.warning("The device now has another rate or other channels, so a new run starts")
            if config.duration:
                acquired_s = bed.run.now_s + bed.run.intake.origin / bed.info.fs
                config = replace(config, duration=max(config.duration - acquired_s, 1 / info.fs))
            with self._naming_the_source():
                bed.change_source(acquire(self._driver, info, config))
            await bed.begin_next_run()

    async def _broker(self, stack: AsyncExitStack) -> Broker:
        settings = self._config.mqtt
        if settings.url is None:
            from streamer.mqtt import embedded_broker  # a ward's beds need not load it

            port = await stack.enter_async_context(embedded_broker.serve(settings.embedded_port))
            settings = replace(settings, embedded_port=port)
        return Broker(settings)

    @contextmanager
    def _naming_the_source(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"{self._config.source}: {error}") from error

    def _add_lsl(self, bed: RunningBed, stack: AsyncExitStack) -> str:
        if not self._config.lsl.enabled:
            return "off"
        try:
            lsl = LslOutput(bed, raw=self._config.lsl.raw)
        except (SourceError, RuntimeError) as error:  # no alarm depends on LSL, so the bed runs without it
            return f"NOT AVAILABLE: {error}"
        stack.callback(lsl.close)
        bed.raw_outputs.append(lsl)
        bed.outputs.insert(0, lsl)  # it sends from threads of its own, and so gains by starting first
        return ", ".join(lsl.names)

    def _introduce(self, bed: RunningBed, outputs: dict[str, str]) -> None:
        config, info, say = self._config, bed.info, self._console.say
        say(f"{config.bed}: {config.source}, {len(info.channels)} channels at {info.fs:g} Hz")
        for note in info.notes:
            say(f"  {note}")
        if info.live and config.speed != 1:
            say("  a device sets its own pace, so the speed is ignored")
        recorder = bed.run.processing.recorder
        outputs["Recording"] = str(recorder.path if recorder else config.record or "off")
        if self._state_file:
            outputs["State"] = f"{self._state_file.path}{' (resumed)' if bed.run.resumed else ''}"
        for name, where in outputs.items():
            say(f"  {name:<10} {where}")
        say("Research software, not a certified medical device. Ctrl-C stops it.")

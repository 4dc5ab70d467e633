"""Puts a bed together: the source, the monitor, the recorder and every output."""

import asyncio
import logging
from contextlib import AsyncExitStack, ExitStack
from dataclasses import replace

from drivers import Driver, SourceError, StreamInfo
from processors import Monitor
from streamer import loop as _loop
from streamer.config import Config
from streamer.errors import InputError
from streamer.mqtt import client as mqtt_client
from streamer.mqtt.client import Broker
from streamer.outputs.console import Console, StatusLine
from streamer.outputs.lsl import LslOutput
from streamer.outputs.mqtt import MqttOutput
from streamer.recording.recorder import Recorder
from streamer.service import browser, systemd
from streamer.service.acquisition import acquire
from streamer.service.bed import RunningBed
from streamer.service.metrics import Metrics
from streamer.service.supervisor import Supervisor
from streamer.web import bedside

log = logging.getLogger(__name__)

LINGER_S = 0.3  # LSL and the embedded broker send in the background, and cannot be asked to flush


def serve(driver: Driver, config: Config, *, open_page: bool) -> None:
    """Monitor one bed until its source ends or a signal stops it."""
    with ExitStack() as unclaimed, Console() as console:
        unclaimed.callback(driver.close)
        info = driver.open()
        _loop.run(_Service(driver, unclaimed, config, console, open_page).run(info))


class _Service:
    """`unclaimed` closes the driver, for as long as no acquisition thread has taken it over."""

    def __init__(
        self, driver: Driver, unclaimed: ExitStack, config: Config, console: Console, open_page: bool
    ) -> None:
        self._driver, self._unclaimed = driver, unclaimed
        self._config, self._console, self._open_page = config, console, open_page
        self._stop = asyncio.Event()

    async def run(self, info: StreamInfo) -> None:
        async with AsyncExitStack() as stack:
            stack.enter_context(_loop.on_signals(self._stop.set))
            broker = await self._broker(stack)
            while (new_info := await self._run_once(info, broker)) and not self._stop.is_set():
                log.warning("The device now has another rate or other channels, so a new run starts")
                info = new_info

    async def _broker(self, stack: AsyncExitStack) -> Broker:
        settings = self._config.mqtt
        if settings.url is None:
            from streamer.mqtt import embedded_broker  # a ward's beds need not load it

            port = await stack.enter_async_context(embedded_broker.serve(settings.embedded_port))
            settings = replace(settings, embedded_port=port)
        return Broker(settings)

    async def _run_once(self, info: StreamInfo, broker: Broker) -> StreamInfo | None:
        """One run. Returns the device's new layout, if that is what ended it."""
        bed = self._new_bed(info)
        mqtt = MqttOutput(bed, broker)
        metrics = Metrics(bed, mqtt)
        async with AsyncExitStack() as stack:
            page = metrics.page = await stack.enter_async_context(
                bedside.serve(self._config.http, bed, metrics=metrics.text, health=metrics.health)
            )
            bed.outputs += [mqtt, page, StatusLine(bed, mqtt, self._console)]
            recording, streams = self._add_recorder(bed, stack), self._add_lsl(bed, stack)
            stack.push_async_callback(asyncio.sleep, LINGER_S)
            await stack.enter_async_context(mqtt.running())
            embedded = "" if self._config.mqtt.url else " (embedded)"
            topics = f"{broker}{embedded}, {mqtt_client.topic(bed.name, '#')}"
            self._introduce(info, {"Page": page.url, "MQTT": topics, "LSL": streams, "Recording": recording})
            if self._open_page:
                self._open_page = False
                browser.show(page.url)
            self._unclaimed.pop_all()
            systemd.notify("READY=1")
            await Supervisor(bed, metrics.observe_latency).run(self._stop)
            if bed.source.new_info:
                self._prepare_next_run(bed)
            else:
                systemd.notify("STOPPING=1")
        return bed.source.new_info

    def _new_bed(self, info: StreamInfo) -> RunningBed:
        config = self._config
        try:
            monitor = Monitor(info.fs, len(info.channels), info.units, config.monitor)
        except ValueError as error:
            raise InputError(f"{config.source}: {error}") from error
        return RunningBed(config.bed, monitor, acquire(self._driver, info, config))

    def _prepare_next_run(self, bed: RunningBed) -> None:
        self._unclaimed.callback(self._driver.close)
        if duration_s := self._config.duration:
            self._config = replace(self._config, duration=max(duration_s - bed.rates.time_s, 1 / bed.info.fs))

    def _add_lsl(self, bed: RunningBed, stack: AsyncExitStack) -> str:
        if not self._config.lsl.enabled:
            return "off"
        try:
            lsl = LslOutput(bed, raw=self._config.lsl.raw)
        except (SourceError, RuntimeError) as error:  # no alarm depends on LSL, so the bed runs without it
            return f"NOT AVAILABLE: {error}"
        stack.callback(lsl.close)
        bed.source.taps.append(lsl.publish_raw)
        bed.outputs.insert(0, lsl)  # it sends from threads of its own, and so gains by starting first
        return ", ".join(lsl.names)

    def _add_recorder(self, bed: RunningBed, stack: AsyncExitStack) -> str:
        if not (folder := self._config.record):
            return "off"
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
        return str(recorder.path)

    def _introduce(self, info: StreamInfo, outputs: dict[str, str]) -> None:
        config, say = self._config, self._console.say
        say(f"{config.bed}: {config.source}, {len(info.channels)} channels at {info.fs:g} Hz")
        for note in info.notes:
            say(f"  {note}")
        if info.live and config.speed != 1:
            say("  a device sets its own pace, so the speed is ignored")
        for name, where in outputs.items():
            say(f"  {name:<10} {where}")
        say("Research software, not a certified medical device. Ctrl-C stops it.")

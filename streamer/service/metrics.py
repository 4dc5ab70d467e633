"""What `/metrics` and `/healthz` say. Values are read when they are asked for."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamer.outputs.mqtt import MqttOutput
from streamer.service.bed import RunningBed
from streamer.web.bedside import Page

PREFIX = "fetalstream_"
LATENCY_BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 2.5)


class Metrics(Collector):
    def __init__(self, bed: RunningBed, mqtt: MqttOutput) -> None:
        self._bed, self._mqtt = bed, mqtt
        self.page: Page | None = None
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.observe_latency = (
            Histogram(
                f"{PREFIX}latency_seconds",
                "From the arrival of a block to its events reaching the outputs",
                ["bed"],
                buckets=LATENCY_BUCKETS_S,
                registry=self._registry,
            )
            .labels(bed.name)
            .observe
        )

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def health(self) -> tuple[bool, Mapping[str, object]]:
        """Healthy while it monitors: a restart would mend no broker or disk, and would lose alarms."""
        bed = self._bed
        checks = {
            "source": not bed.has_fault("device_stalled"),
            "processing": not bed.has_fault("processing_fault"),
            "mqtt": self._mqtt.connected,
            "recording": not bed.has_fault("recording_fault"),
            "outputs": not bed.has_fault("output_fault"),
            "state_file": not (bed.state_file and bed.state_file.failing),
        }
        healthy = checks["source"] and checks["processing"]
        status = "ok" if all(checks.values()) else "degraded" if healthy else "failing"
        return healthy, {"status": status, "bed": bed.name, "time_s": bed.rates.time_s, "checks": checks}

    def collect(self) -> Iterator[Metric]:
        yield from self._hearts()
        yield self._alarms()
        for name, text, value in self._counters():
            counter = CounterMetricFamily(PREFIX + name, text, labels=["bed"])
            counter.add_metric([self._bed.name], value)
            yield counter
        for name, text, value in self._gauges():
            yield self._gauge(name, text, (), {(): value})

    def _hearts(self) -> Iterator[Metric]:
        rates = self._bed.rates
        for name, text, values in (
            ("heart_rate_bpm", "Over 2.5 s; absent while the heart is not confirmed", rates.mean_bpm),
            ("signal_quality_ratio", "From 0 (nothing found) to 1", rates.quality),
        ):
            yield self._gauge(name, text, ("heart",), {(h,): v for h, v in values.items() if v is not None})

    def _alarms(self) -> Metric:
        labels = ("heart", "kind", "priority", "category", "state")
        standing = {
            tuple(getattr(alarm, label) for label in labels): 1 for alarm in self._bed.alarms.values()
        }
        return self._gauge("alarm_active", "1 for each standing alarm", labels, standing)

    def _counters(self) -> list[tuple[str, str, float]]:
        bed, counters, outbox = self._bed, self._bed.counters, self._mqtt.outbox
        return [
            ("samples_processed", "Samples given to the monitor", counters.processed),
            ("samples_missing", "Samples passed as gaps, whatever the cause", counters.missing),
            ("samples_dropped", "Samples left out because processing was behind", counters.dropped),
            ("source_reconnects", "Times that the device was opened again", bed.source.reconnects),
            ("stage_restarts", "Times that a stage failed", counters.stage_restarts),
            ("processing_seconds", "Time spent in the monitor", counters.busy_s),
            ("output_errors", "Times that an output failed", counters.output_errors),
            ("mqtt_connections", "Connections made to the broker", self._mqtt.connections),
            ("mqtt_dropped_messages", "Rates, beats and analysis left unsent", outbox.dropped_streamed),
            ("mqtt_dropped_states", "Alarm and other state changes left unsent", outbox.dropped_states),
            ("mqtt_refused_messages", "Inbound messages that were ignored", self._mqtt.refused),
        ]

    def _gauges(self) -> list[tuple[str, str, float]]:
        counters = self._bed.counters
        return [
            ("healthy", "1 while /healthz answers 200", self.health()[0]),
            ("monitoring", "1 with a patient, 0 in standby", self._bed.admission.state == "monitoring"),
            ("processing_lag_seconds", "The age of the latest samples when processed", counters.lag_s),
            ("longest_hop_seconds", "The longest time taken over a quarter second", counters.longest_hop_s),
            ("mqtt_connected", "1 while connected to the broker", self._mqtt.connected),
            ("mqtt_waiting_states", "Alarm and other state changes queued", self._mqtt.outbox.waiting_states),
            ("page_clients", "Browsers that show the bedside page", self.page.clients if self.page else 0),
        ]

    def _gauge(
        self, name: str, text: str, labels: tuple[str, ...], values: Mapping[tuple[str, ...], float]
    ) -> Metric:
        gauge = GaugeMetricFamily(PREFIX + name, text, labels=["bed", *labels])
        for key, value in values.items():
            gauge.add_metric([self._bed.name, *key], value)
        return gauge

"""A message of 100 MB is refused, and is never held in memory."""

import re
import socket
from pathlib import Path

import pytest

from tests.support import Service, Subscriber, wait_for
from tests.support.probes import get, metric

SIZE = 100_000_000
MOST_GROWTH = SIZE // 10
PIECE = b" " * 1_000_000


def peak_bytes(service):
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", status)[1])


def send_oversize(port, topic, *, retain=False):
    """By hand, so that the test does not hold it either. QoS 1."""
    body = len(topic).to_bytes(2) + topic.encode() + b"\0\1"
    length = len(body) + SIZE
    encoded = bytes((length >> 7 * place) & 127 | (128 if place < 3 else 0) for place in range(4))
    with socket.create_connection(("127.0.0.1", port)) as sender:
        sender.sendall(b"\x10\x0d\0\4MQTT\4\2\0\x3c\0\1x")
        sender.recv(4)
        sender.sendall(bytes([0x32 | retain]) + encoded + body)
        for _ in range(SIZE // len(PIECE)):
            sender.sendall(PIECE)
        sender.recv(4)


def test_the_bed_the_station_and_watch_pass_over_it_and_stay_connected(broker):
    with (
        Service("run", "sim:singleton", "--no-lsl", broker=broker) as bed,
        Service("station", "--http", "0", broker=broker) as station,
        Service("watch", broker=broker) as watch,
    ):
        station.wait_for_output("Connected")
        watch.wait_for_output(f"{bed.bed}  mother")
        before = [peak_bytes(service) for service in (bed, station, watch)]
        send_oversize(broker.port, bed.topic("alarms/A/tachycardia"), retain=True)
        wait_for(lambda: metric(bed, "mqtt_refused_messages_total") == 1)
        wait_for(lambda: '"malformed_messages": 1' in get(station, "/healthz")[1])
        watch.wait_for_output("ignored a malformed message")
        for service, peak in zip((bed, station, watch), before, strict=True):
            assert peak_bytes(service) - peak < MOST_GROWTH
        assert metric(bed, "mqtt_connections_total") == 1
    assert "it is longer than" in bed.output


def test_the_embedded_broker_cuts_off_the_sender_and_serves_the_others():
    with Service("run", "sim:singleton", "--no-lsl") as bed, Subscriber(bed.mqtt_port) as subscriber:
        subscriber.wait(bed.topic("rates"))
        before = peak_bytes(bed)
        with pytest.raises(ConnectionError):
            send_oversize(bed.mqtt_port, bed.topic("command"))
        subscriber.publish(bed.topic("command"), {"type": "note", "text": "still here"})
        subscriber.wait(bed.topic("notes"))
        assert peak_bytes(bed) - before < MOST_GROWTH

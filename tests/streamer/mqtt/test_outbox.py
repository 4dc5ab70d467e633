import asyncio

import aiomqtt
import pytest

from streamer.mqtt import outbox as outbox_module
from streamer.mqtt.outbox import Outbox


class Connection:
    """Takes so many messages. The next one it takes too, but is lost before it can say so."""

    def __init__(self, takes):
        self.takes, self.sent = takes, []

    async def publish(self, topic, body, **_):
        self.sent.append(body)
        if len(self.sent) > self.takes:
            raise aiomqtt.MqttError("lost")
        await asyncio.sleep(0)


async def sent_by(send, takes):
    with pytest.raises(aiomqtt.MqttError):
        await send(connection := Connection(takes))
    return connection.sent


async def test_after_a_loss_states_resume_in_order_and_none_goes_back():
    outbox = Outbox()
    for body in "a1", "b1", "a2", "a3":
        outbox.put_state(body[0], body)
    assert await sent_by(outbox.send_states, 2) == ["a1", "b1", "a2"]
    assert await sent_by(outbox.send_states, 2) == ["b1", "a2", "a3"]


async def test_a_state_that_the_broker_took_as_it_died_is_sent_again_before_its_successor():
    outbox = Outbox()
    for body in "a1", "b1", "a2":
        outbox.put_state(body[0], body)
    assert await sent_by(outbox.send_states, 1) == ["a1", "b1"]
    assert await sent_by(outbox.send_states, 2) == ["a1", "b1", "a2"]


async def test_a_flood_of_beats_loses_the_oldest_and_no_alarm():
    outbox = Outbox()
    outbox.put_state("alarm", "raised")
    for number in range(outbox_module.MAX_STREAMED + 10):
        outbox.put_streamed("beats", number)
    assert (outbox.dropped_streamed, outbox.dropped_states) == (10, 0)
    assert (await sent_by(outbox.send_streamed, 0))[0] == 10
    assert await sent_by(outbox.send_states, 0) == ["raised"]


async def test_even_a_full_queue_keeps_the_latest_state_of_every_topic(monkeypatch):
    monkeypatch.setattr(outbox_module, "MAX_STATES", 4)
    outbox = Outbox()
    for body in "a1", "b1", "c1", "c2", "c3", "c4":
        outbox.put_state(body[0], body)
    assert await sent_by(outbox.send_states, 3) == ["a1", "b1", "c3", "c4"]
    assert outbox.dropped_states == 2

"""An MQTT client that shares no code with the product, and keeps all that it receives."""

import json
import threading
from typing import Any, NamedTuple

from paho.mqtt import client as paho

from tests.support.waiting import PATIENCE_S, wait_for


class Message(NamedTuple):
    topic: str
    payload: Any  # bytes where it is not JSON
    retain: bool
    qos: int


class Subscriber:
    """Reconnects by itself. With a `session` name, the broker keeps its messages while it is away."""

    def __init__(self, port, topic="fetalstream/#", *, session="", login=None, tls=None):
        self.messages = []
        self._port = port
        self._subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, session, not session)
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._keep
        client.reconnect_delay_set(0.05, 0.2)
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)

    def __enter__(self):
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def payloads(self, topic, since=0):
        """Of the messages from number `since` on, those under a topic filter."""
        return [m.payload for m in self.messages[since:] if paho.topic_matches_sub(topic, m.topic)]

    def wait(self, topic, matches=lambda payload: True, since=0):
        """The first payload under a topic filter that `matches`."""
        looked_at = since

        def found():
            nonlocal looked_at
            start, looked_at = looked_at, len(self.messages)
            return [payload for payload in self.payloads(topic, start) if matches(payload)]

        return wait_for(found, f"a message on {topic}")[0]

    def publish(self, topic, payload, retain=False, qos=1):
        body = json.dumps(payload) if isinstance(payload, dict) else payload
        self._client.publish(topic, body, qos, retain).wait_for_publish(PATIENCE_S)

    def _keep(self, _client, _data, message):
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            payload = message.payload
        self.messages.append(Message(message.topic, payload, message.retain, message.qos))

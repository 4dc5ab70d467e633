"""An MQTT client that shares no code with the product, and keeps all that it receives."""

import json
import ssl
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.waiting import PATIENCE_S, wait_for


class Message(NamedTuple):
    topic: str
    payload: Any  # bytes where it is not JSON
    retain: bool
    qos: int
    received: float  # time.monotonic()


class Subscriber:
    """Reconnects by itself. With a `session` name, the broker keeps its messages while it is away."""

    def __init__(
        self,
        port: int,
        topic: str = "fetalstream/#",
        *,
        session: str = "",
        login: tuple[str, str] | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.messages: list[Message] = []
        self._port, self._topic = port, topic
        self._subscribed = threading.Event()
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2, session, not session)
        client.on_connect = self._subscribe
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._keep
        client.reconnect_delay_set(0.05, 0.2)  # type: ignore[arg-type]
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)

    def __enter__(self) -> Self:
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE_S)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def payloads(self, topic: str, since: int = 0) -> list[Any]:
        """Of the messages from number `since` on, those under a topic filter."""
        return [m.payload for m in self.messages[since:] if paho.topic_matches_sub(topic, m.topic)]

    def wait(self, topic: str, matches: Callable[[Any], object] = lambda _: True, since: int = 0) -> Any:
        """The first payload under a topic filter that `matches`."""
        looked_at = since

        def found() -> list[Any]:
            nonlocal looked_at
            start, looked_at = looked_at, len(self.messages)
            return [payload for payload in self.payloads(topic, start) if matches(payload)]

        return wait_for(found, f"a message on {topic}")[0]

    def publish(
        self, topic: str, payload: dict[str, Any] | bytes | str, retain: bool = False, qos: int = 1
    ) -> None:
        body = json.dumps(payload) if isinstance(payload, dict) else payload
        self._client.publish(topic, body, qos, retain).wait_for_publish(PATIENCE_S)

    def _subscribe(self, client: paho.Client, *_: object) -> None:
        client.subscribe(self._topic, qos=1)

    def _keep(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        received = time.monotonic()
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            payload = message.payload
        self.messages.append(Message(message.topic, payload, message.retain, message.qos, received))

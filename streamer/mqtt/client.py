"""What every MQTT client here shares: the topics, the credentials, TLS, and staying connected."""

import asyncio
import contextlib
import logging
import os
import random
import secrets
import socket
import ssl
from collections.abc import Awaitable, Callable
from typing import NoReturn, TypeVar
from urllib.parse import unquote

import aiomqtt

from streamer.config.model import MQTT_PORTS, PASSWORD_VARIABLE, MqttSettings
from streamer.errors import InputError
from streamer.mqtt.packet_size import truncate_oversize_packets
from streamer.text import decode

T = TypeVar("T")

ROOT = "fetalstream"
STATUS_INTERVAL_S = 2.0
STALE_S = 3 * STATUS_INTERVAL_S + 1  # a bed whose status is older than this is taken for dead
KEEPALIVE_S = 5  # a frozen peer is given up after one and a half to two times this
TIMEOUT_S = 5.0  # for a connection or an acknowledgement
FIRST_RETRY_S = 0.25  # before connecting again; doubles with each failure
LONGEST_RETRY_S = 2.0  # short, because alarms are queueing meanwhile
RETRY_JITTER = 0.25  # the share of a wait that is random, so that a ward's beds do not all return at once
MAX_INBOUND = 20_000  # messages not yet read: the retained topics of a large ward arrive all at once
MAX_PASSWORD_BYTES = 4096

_QUIET = logging.getLogger(f"{__name__}.library")  # its failures reach us as exceptions
_QUIET.disabled = True


def topic(bed: str, *levels: str) -> str:
    return "/".join((ROOT, bed, *levels))


def parse_topic(name: str) -> tuple[str, tuple[str, ...]] | None:
    """The bed and the levels below it; None for a topic that is not a bed's."""
    match name.split("/"):
        case [root, bed, *levels] if root == ROOT and bed and levels:
            return bed, tuple(levels)
    return None


class _Client(aiomqtt.Client):
    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:  # noqa: ASYNC109
        """aiomqtt's uses `asyncio.wait_for`, which before Python 3.12 drops a cancellation that comes
        together with the answer. The task would go on, and its session never end.
        """
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("Operation timed out") from None


class Broker:
    """How to reach one broker. Raises InputError for a password or a certificate that cannot be read."""

    def __init__(self, settings: MqttSettings) -> None:
        address = settings.address
        self._host = address.hostname or ""
        self._port = address.port or MQTT_PORTS[address.scheme]
        self._username = settings.username or unquote(address.username or "") or None
        self._password = _password(settings)
        self._tls = _tls_context(settings) if settings.tls else None
        # The same on every connection, so that the broker drops a half-dead one when the next is made.
        self._identifier = f"{ROOT}-{secrets.token_hex(5)}"
        if settings.password_file and not self._username:
            raise InputError("an MQTT password needs a user name: give --mqtt-user")

    def __str__(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"{'mqtts' if self._tls else 'mqtt'}://{host}:{self._port}"

    async def connect_once(
        self,
        session: Callable[[aiomqtt.Client], Awaitable[None]],
        on_message: Callable[[aiomqtt.Message], None] | None = None,
    ) -> None:
        """Run `session` on one connection, which has no will. Raises MqttError."""
        await _run_session(self._client(None, on_message), session)

    async def stay_connected(
        self,
        session: Callable[[aiomqtt.Client], Awaitable[None]],
        will: aiomqtt.Will | None = None,
        on_down: Callable[[str], None] | None = None,
        on_message: Callable[[aiomqtt.Message], None] | None = None,
    ) -> None:
        """Run `session` on one connection after another, until it returns.

        `on_down` is given the reason each time a connection fails or is lost. `on_message` is given each
        message as it is read, so that none waits in a queue, or is dropped from a full one.
        """
        loop, wait_s = asyncio.get_running_loop(), FIRST_RETRY_S
        while True:
            started_s = loop.time()
            try:
                return await _run_session(self._client(will, on_message), session)
            except aiomqtt.MqttError as error:
                if on_down:
                    on_down(_reason(error))
            if loop.time() - started_s > LONGEST_RETRY_S:
                wait_s = FIRST_RETRY_S
            await asyncio.sleep(wait_s * random.uniform(1 - RETRY_JITTER, 1))
            wait_s = min(2 * wait_s, LONGEST_RETRY_S)

    def _client(
        self, will: aiomqtt.Will | None, on_message: Callable[[aiomqtt.Message], None] | None
    ) -> aiomqtt.Client:
        class Unqueued(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, message: aiomqtt.Message) -> None:
                (on_message or super().put_nowait)(message)

        client = _Client(
            self._host,
            self._port,
            username=self._username,
            password=self._password,
            identifier=self._identifier,
            will=will,
            tls_context=self._tls,
            keepalive=KEEPALIVE_S,
            timeout=TIMEOUT_S,
            queue_type=Unqueued,
            max_queued_incoming_messages=MAX_INBOUND,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # Nagle's rule would add 40 ms
            logger=_QUIET,
        )
        truncate_oversize_packets(client._client)
        return client


async def until_lost(client: aiomqtt.Client) -> None:
    """Raises MqttError when the connection goes."""
    async for _ in client.messages:
        pass


async def _run_session(client: aiomqtt.Client, session: Callable[[aiomqtt.Client], Awaitable[None]]) -> None:
    try:
        await client.__aenter__()
        await session(client)
        # Only a session that ends by itself sends DISCONNECT: after any other end, the will must go out.
        with contextlib.suppress(aiomqtt.MqttError):
            await client.__aexit__(None, None, None)
    except ExceptionGroup as group:
        _raise_lost_connection(group)
    finally:
        _abandon(client)


def _raise_lost_connection(group: ExceptionGroup[Exception]) -> NoReturn:
    """A session made of several tasks loses its connection in one or more of them."""
    if all(isinstance(error, aiomqtt.MqttError) for error in group.exceptions):
        raise group.exceptions[0] from None
    raise group


def _abandon(client: aiomqtt.Client) -> None:
    """Close the socket without a DISCONNECT packet, for which aiomqtt has no call of its own."""
    paho = client._client
    if connection := paho.socket():
        with contextlib.suppress(OSError):
            socket.socket.shutdown(connection, socket.SHUT_RDWR)  # type: ignore[arg-type]
    # The client now reads the end of the stream and tidies up. Nobody is left to be told of that.
    client._disconnected.add_done_callback(lambda future: future.cancelled() or future.exception())


def _reason(error: aiomqtt.MqttError) -> str:
    if isinstance(error, aiomqtt.exceptions.MqttConnectError):
        return f"it refused the connection ({error.rc})"
    if isinstance(error, aiomqtt.MqttCodeError) or "Disconnected" in str(error):
        return "the connection was lost"
    return "it does not answer" if "timed out" in str(error) else str(error)


def _password(settings: MqttSettings) -> str | None:
    if not (path := settings.password_file):
        return os.environ.get(PASSWORD_VARIABLE) or None
    try:
        with path.open("rb") as file:
            password = decode(file.read(MAX_PASSWORD_BYTES)).partition("\n")[0].rstrip("\r")
    except OSError as error:
        raise InputError(f"cannot read the MQTT password file {path}: {error.strerror}") from error
    except UnicodeError as error:
        raise InputError(f"the MQTT password file {path} is not UTF-8 text") from error
    if not password:
        raise InputError(f"the MQTT password file {path} is empty")
    return password


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    path = settings.ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if path := settings.cert_file:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(path, settings.key_file, password="")
    except ssl.SSLError as error:
        raise InputError(
            f"{path} is not a PEM certificate, or its key is encrypted or not its own"
        ) from error
    except OSError as error:
        raise InputError(f"cannot read the certificate {path} or its key: {error.strerror}") from error
    return context

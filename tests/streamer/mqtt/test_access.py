"""Passwords and TLS, against a Mosquitto that demands them."""

import asyncio
import subprocess

import pytest
import trustme

from streamer.config import MqttSettings
from streamer.errors import InputError
from streamer.mqtt.client import Broker
from tests.support import Mosquitto, installed


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("access"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    authority.issue_cert("bed1").private_key_and_cert_chain_pem.write_to_path(folder / "client.pem")
    subprocess.run(
        [installed("mosquitto_passwd"), "-b", "-c", folder / "users", "bed1", "pass word"], check=True
    )
    (folder / "password").write_bytes(b"\xef\xbb\xbfpass word\r\n")
    (folder / "wide").write_text("pass word\r\n", encoding="utf-16")
    (folder / "empty").touch()
    return folder


@pytest.fixture(scope="module")
def settings(files):
    lines = [f"{key} {files / 'server.pem'}" for key in ("certfile", "keyfile")]
    lines += [f"cafile {files / 'ca.pem'}", "require_certificate true"]
    lines += ["allow_anonymous false", f"password_file {files / 'users'}"]
    with Mosquitto(files, "\n".join(lines)) as broker:
        yield {
            "url": f"mqtts://bed1@127.0.0.1:{broker.port}",
            "ca_file": files / "ca.pem",
            "cert_file": files / "client.pem",
        }


async def outcome(**settings):
    """`connected`, or the reason why the first attempt failed."""
    outcomes = asyncio.Queue()
    broker = Broker(MqttSettings(**settings))
    task = asyncio.create_task(
        broker.stay_connected(lambda _: outcomes.put("connected"), None, outcomes.put_nowait)
    )
    try:
        return await outcomes.get()
    finally:
        task.cancel()


@pytest.mark.parametrize("name", ["password", "wide"])
async def test_the_password_comes_from_a_file(settings, files, name, monkeypatch):
    monkeypatch.setenv("FETALSTREAM_MQTT_PASSWORD", "the file wins")
    assert await outcome(**settings, password_file=files / name) == "connected"


async def test_the_password_comes_from_the_environment(settings, monkeypatch):
    monkeypatch.setenv("FETALSTREAM_MQTT_PASSWORD", "pass word")
    assert await outcome(**settings) == "connected"


async def test_a_wrong_password_is_named_as_the_cause(settings, monkeypatch):
    monkeypatch.setenv("FETALSTREAM_MQTT_PASSWORD", "wrong")
    assert "Not authorized" in await outcome(**settings)


async def test_a_broker_with_another_certificate_is_not_trusted(settings, files):
    assert "certificate verify failed" in await outcome(**settings | {"ca_file": files / "other-ca.pem"})


@pytest.mark.parametrize(
    ("key", "name", "cause"),
    [
        ("password_file", "absent", "cannot read the MQTT password file"),
        ("password_file", "empty", "is empty"),
        ("ca_file", "absent", "cannot read the certificate"),
        ("ca_file", "password", "not a PEM certificate"),
        ("cert_file", "ca.pem", "its key"),
    ],
)
def test_a_file_that_will_not_do_is_refused_at_once(settings, files, key, name, cause):
    with pytest.raises(InputError, match=cause):
        Broker(MqttSettings(**settings | {key: files / name}))

"""The ward's broker configuration and secrets, with real clients."""

import stat
import subprocess

import pytest

from tests.support import installed, wait_for

ALARM = "fetalstream/bed1/alarms/A/bradycardia"
ATTEMPTS = [
    f"fetalstream/{bed}/{levels}"
    for bed in ("bed1", "bed2", "station", "viewer")
    for levels in ("status", "alarms/A/bradycardia", "ack", "command")
]


def publish(ward, *options):
    address = ["-h", "127.0.0.1", "-p", str(ward.broker.port), "-t", "fetalstream/bed1/status", "-m", "{}"]
    return subprocess.run([installed("mosquitto_pub"), *address, "-q", "1", *options], capture_output=True)


def test_it_takes_only_tls_with_the_right_password(ward):
    tls = ["--cafile", ward.secrets / "ca.pem"]
    login = ["-u", "bed1", "-P", ward.secret("bed1.password")]
    assert publish(ward, *tls, *login).returncode == 0
    assert publish(ward, *login).returncode != 0
    assert b"not authorised" in publish(ward, *tls).stderr
    assert b"not authorised" in publish(ward, *tls, "-u", "bed1", "-P", ward.secret("bed2.password")).stderr


@pytest.mark.parametrize(
    ("account", "allowed"),
    [
        ("bed1", ATTEMPTS[:4]),
        ("station", [f"fetalstream/{bed}/ack" for bed in ("bed1", "bed2", "viewer")]),
        ("viewer", []),
    ],
)
def test_who_may_write_where(ward, account, allowed):
    with ward.client("station") as one, ward.client("viewer") as other, ward.client(account) as writer:
        for topic in ATTEMPTS:
            writer.publish(topic, "tried")
        with ward.client("bed2") as last:
            last.publish("fetalstream/bed2/end", "end")
        for reader in one, other:  # between them they read every topic
            reader.wait("fetalstream/bed2/end")
    assert {m.topic for m in one.messages + other.messages if m.payload == b"tried"} == set(allowed)


def test_a_bed_cannot_read_another(ward):
    with ward.client("bed1") as bed1, ward.client("bed2") as bed2:
        bed1.publish(ALARM, "private")
        bed2.publish("fetalstream/bed2/status", "own")
        bed2.wait("fetalstream/bed2/status")
    assert [message.payload for message in bed2.messages] == [b"own"]


def test_a_session_and_a_retained_alarm_outlive_a_killed_broker(ward):
    with ward.client("viewer", session="pager"):
        pass
    with ward.client("bed1") as bed:
        for state in "raised", "acknowledged":
            bed.publish(ALARM, state, retain=True)
    saved = ward.folder / "mosquitto.db"
    wait_for(lambda: saved.exists() and b"acknowledged" in saved.read_bytes())
    ward.broker.kill()
    ward.broker.start()
    with ward.client("viewer", session="pager") as pager:
        wait_for(lambda: any(message.retain for message in pager.messages))
    assert pager.payloads(ALARM) == [b"raised", b"acknowledged", b"acknowledged"]


def test_adding_a_bed_keeps_the_other_secrets(tmp_path, make_secrets):
    make_secrets(tmp_path, "bed1")
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != "passwords"}
    make_secrets(tmp_path, "bed2")
    assert before == {path: path.read_bytes() for path in before}
    accounts = [line.partition(":")[0] for line in (tmp_path / "passwords").read_text().splitlines()]
    assert accounts == ["bed1", "bed2", "station", "viewer"]
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o700


@pytest.mark.parametrize("bed", ["station", "../bed", "bed:1", "+", "b" * 20])
def test_a_name_that_is_no_bed_is_refused(tmp_path, make_secrets, bed):
    assert make_secrets(tmp_path / "secrets", bed).returncode == 2
    assert not list(tmp_path.iterdir())

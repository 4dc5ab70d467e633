"""The ward's broker configuration and secrets, with real clients."""

import contextlib
import stat
import subprocess

import pytest

from streamer.payloads import MAX_BYTES
from tests.support import installed, wait_for

ALARM = "fetalstream/bed1/alarms/A/bradycardia"
ACCOUNTS = ["bed1", "bed2", "station", "viewer", "notifier", "control"]
LEVELS = ["status", "admission", "limits", "rates", "alarms/A/bradycardia", "notes", "ack", "command"]


def publish(ward, *options, payload=("-m", "{}")):
    address = ["-h", "127.0.0.1", "-p", str(ward.broker.port), "-t", "fetalstream/bed1/status", *payload]
    return subprocess.run([installed("mosquitto_pub"), *address, "-q", "1", *options], capture_output=True)


def test_it_takes_only_tls_with_the_right_password(ward):
    tls = ["--cafile", ward.secrets / "ca.pem"]
    login = ["-u", "bed1", "-P", ward.secret("bed1.password")]
    assert publish(ward, *tls, *login).returncode == 0
    assert publish(ward, *login).returncode != 0
    assert b"not authorised" in publish(ward, *tls).stderr
    assert b"not authorised" in publish(ward, *tls, "-u", "bed1", "-P", ward.secret("bed2.password")).stderr


def topics(beds, levels):
    return {f"fetalstream/{bed}/{each}" for bed in beds for each in levels}


def of_others(account, levels):
    return topics(set(ACCOUNTS) - {account}, levels)


def test_who_may_write_and_read_what(ward):
    """Each account tries every topic, with its name as the payload."""
    with contextlib.ExitStack() as stack:
        clients = {account: stack.enter_context(ward.client(account)) for account in ACCOUNTS}
        for account, client in clients.items():
            for topic in topics(ACCOUNTS, LEVELS):
                client.publish(topic, account)
        for bed in "bed1", "bed2":
            clients[bed].publish(f"fetalstream/{bed}/status", "end")
        for account, client in clients.items():
            client.wait(f"fetalstream/{'bed1' if account == 'bed1' else 'bed2'}/status", b"end".__eq__)
    messages = [message for client in clients.values() for message in client.messages]
    beds = ["bed1", "bed2"]
    assert {
        account: {m.topic for m in messages if m.payload == account.encode()} for account in ACCOUNTS
    } == {
        "bed1": topics(["bed1"], LEVELS),
        "bed2": topics(["bed2"], LEVELS),
        "station": of_others("station", ["ack"]),
        "viewer": set(),
        "notifier": set(),
        "control": topics(beds, ["command"]),
    }
    read = {account: {m.topic for m in client.messages} for account, client in clients.items()}
    assert read["bed1"] == topics(["bed1"], LEVELS)
    for account in "station", "viewer":
        assert read[account] & topics(beds, LEVELS) == topics(beds, set(LEVELS) - {"command"})
    assert read["notifier"] == topics(beds, ["status", "admission", "rates", "alarms/A/bradycardia"])
    assert read["control"] == topics(beds, ["status", "admission", "limits"])


def test_it_passes_the_largest_payload_that_a_bed_accepts_and_none_much_larger(ward, tmp_path):
    login = ["--cafile", ward.secrets / "ca.pem", "-u", "bed1", "-P", ward.secret("bed1.password")]
    with ward.client("viewer") as viewer:
        for size in 2 * MAX_BYTES, MAX_BYTES:
            (tmp_path / "payload").write_bytes(size * b"x")
            publish(ward, *login, payload=["-f", tmp_path / "payload"])
        assert len(viewer.wait("#")) == MAX_BYTES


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
    (tmp_path / "notify.urls").write_text("json://127.0.0.1/")
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != "passwords"}
    make_secrets(tmp_path, "bed2")
    assert before == {path: path.read_bytes() for path in before}
    accounts = [line.partition(":")[0] for line in (tmp_path / "passwords").read_text().splitlines()]
    assert accounts == sorted(ACCOUNTS)
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o700


@pytest.mark.parametrize("bed", ["station", "../bed", "bed:1", "+", "b" * 20])
def test_a_name_that_is_no_bed_is_refused(tmp_path, make_secrets, bed):
    assert make_secrets(tmp_path / "secrets", bed).returncode == 2
    assert not list(tmp_path.iterdir())

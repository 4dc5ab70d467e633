"""The units, as far as they can be tried without systemd as the init."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from drivers import open_source
from drivers.emulators import serve
from tests.deploy.ward import DEPLOY, moved
from tests.streamer.notify.receiver import NO_PROXY
from tests.support import Service, installed
from tests.support.waiting import PATIENCE_S

UNITS = {
    "bed1": "fetalstream@.service",
    "station": "fetalstream-station.service",
    "notifier": "fetalstream-notifier.service",
}
ANY_PORT = ("--http", "127.0.0.1:0")
PROGRAM = "/opt/fetalstream/bin/fetalstream"


@pytest.mark.parametrize("name", UNITS.values())
def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path, name):
    analyze, unit = installed("systemd-analyze"), tmp_path / name
    unit.write_text(moved((DEPLOY / "systemd" / name).read_text(), {PROGRAM: sys.executable}))
    verdict = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert verdict.returncode == 0
    assert "fetalstream" not in verdict.stderr  # an unknown key is only a warning
    subprocess.run([analyze, "security", "--offline=true", "--threshold=20", unit], check=True)


@pytest.mark.parametrize("name", UNITS.values())
def test_the_unit_has_only_specifiers_that_systemd_247_knows(name):
    assert set(re.findall("%(.)", (DEPLOY / "systemd" / name).read_text())) <= {"i", "S"}


def started_as_by_systemd(ward, account, *extra):
    unit = (DEPLOY / "systemd" / UNITS[account]).read_text().replace("\\\n", "").replace("%i", account)
    unit = unit.replace("%S", str(ward.folder))
    env = dict(re.findall(r"^Environment=(XDG_\w+)=(.+)", unit, re.MULTILINE))
    credentials = ward.folder / f"{account}-credentials"
    credentials.mkdir()
    for name, file in re.findall(r"^LoadCredential=(.+):/etc/fetalstream/secrets/(.+)", unit, re.MULTILINE):
        (credentials / name).write_text(ward.secret(file))
    config = moved(
        (DEPLOY / f"systemd/{account}.toml").read_text(),
        {"localhost:8883": f"localhost:{ward.broker.port}", "/etc/fetalstream": ward.secrets},
    )
    (ward.folder / f"{account}.toml").write_text(config)
    command = re.search(f"ExecStart={PROGRAM} (.+)", unit)[1]
    command = moved(command, {"${CREDENTIALS_DIRECTORY}": credentials, "/etc/fetalstream": ward.folder})
    return Service(*shlex.split(command), *extra, env=env | NO_PROXY, as_given=True)


def test_the_units_commands_and_example_files_run_a_bed_the_station_and_the_notifier(ward, phone):
    with (
        serve(open_source("sim:twins"), "fieldtrip://127.0.0.1:0") as device,
        ward.client("viewer") as viewer,
        ward.client("control") as control,
        started_as_by_systemd(ward, "bed1", device.source, *ANY_PORT) as bed,
        started_as_by_systemd(ward, "station", *ANY_PORT) as station,
        started_as_by_systemd(ward, "notifier") as notifier,
    ):
        viewer.wait("fetalstream/bed1/rates")
        control.publish("fetalstream/bed1/command", {"type": "admit", "patient": "Jane Roe", "fetuses": 3})
        control.wait("fetalstream/bed1/admission", lambda admission: admission["fetuses"] == 3)
        # With a state folder of its own, as on another machine, it has only the broker to ask.
        duplicate = subprocess.run(
            bed.process.args,
            env=os.environ | {"XDG_STATE_HOME": str(ward.folder / "elsewhere")},
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
        station.wait_for_output("Connected to the broker")
        assert bed.stop() == 0
        phone.wait("bed1: ALARM (high): bed offline")
        assert station.stop() == notifier.stop() == 0
    assert (duplicate.returncode, duplicate.stderr.count("\n")) == (2, 1)
    assert "--bed" in duplicate.stderr
    assert "Jane" not in f"{viewer.messages} {phone.posts}"
    assert list((ward.folder / "fetalstream/bed1").glob("*.xdf"))
    assert list((ward.folder / "fetalstream-state/bed1").rglob("*.json"))

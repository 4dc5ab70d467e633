"""The units, as far as they can be tried without systemd as the init."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.deploy.ward import DEPLOY, moved
from tests.support import Service, installed

UNITS = {"bed1": "fetalstream@.service", "station": "fetalstream-station.service"}
PROGRAM = "/opt/fetalstream/bin/fetalstream"


@pytest.mark.parametrize("name", UNITS.values())
def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path, name):
    analyze, unit = installed("systemd-analyze"), tmp_path / name
    unit.write_text(moved((DEPLOY / "systemd" / name).read_text(), {PROGRAM: sys.executable}))
    verdict = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert verdict.returncode == 0
    assert "fetalstream" not in verdict.stderr  # an unknown key is only a warning
    subprocess.run([analyze, "security", "--offline=true", "--threshold=20", unit], check=True)


def started_as_by_systemd(ward, account):
    unit = (DEPLOY / "systemd" / UNITS[account]).read_text().replace("\\\n", "").replace("%i", account)
    credentials = ward.folder / f"{account}-credentials"
    credentials.mkdir()
    for name, file in re.findall(r"^LoadCredential=(.+):/etc/fetalstream/secrets/(.+)", unit, re.MULTILINE):
        (credentials / name).write_text(ward.secret(file))
    config = moved(
        (DEPLOY / f"systemd/{account}.toml").read_text(),
        {"localhost:8883": f"localhost:{ward.broker.port}", "/etc/fetalstream": ward.secrets},
    )
    (ward.folder / f"{account}.toml").write_text(config)
    command = re.search(f"ExecStart={PROGRAM} (.+)", unit)[1].replace("%S", str(ward.folder))
    command = moved(command, {"%d": credentials, "/etc/fetalstream": ward.folder})
    return Service(*shlex.split(command), "--http", "127.0.0.1:0", as_given=True)


def test_the_units_commands_and_example_files_run_a_bed_and_the_station(ward):
    with (
        ward.client("viewer") as viewer,
        started_as_by_systemd(ward, "bed1") as bed,
        started_as_by_systemd(ward, "station") as station,
    ):
        viewer.wait("fetalstream/bed1/rates")
        station.wait_for_output("Connected to the broker")
        assert bed.stop() == station.stop() == 0
    assert list((ward.folder / "fetalstream/bed1").glob("*.xdf"))

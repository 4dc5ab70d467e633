"""The Compose stack with no Docker: its commands, Mosquitto and Prometheus run as plain processes."""

import contextlib
import json
import re
import subprocess
import sys
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import yaml

from tests.deploy.ward import DEPLOY, moved
from tests.streamer.notify.receiver import NO_PROXY
from tests.support import Service, free_port, installed, wait_for
from tests.support.probes import raised

COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
RULES = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"][0]["rules"]
fetch = build_opener(ProxyHandler({})).open


def answered(request):
    with contextlib.suppress(OSError), fetch(request):
        return True
    return False


def secrets_of(service):
    """The name of each under /run/secrets, and its name in the file."""
    listed = SERVICES[service].get("secrets", [])
    return dict(
        (each, each) if isinstance(each, str) else (each["target"], each["source"]) for each in listed
    )


def mounted(ward, service):
    folder = ward.folder / service
    folder.mkdir()
    for target, source in secrets_of(service).items():
        (folder / target).write_bytes((ward.folder / COMPOSE["secrets"][source]["file"]).read_bytes())
    return folder


def container(ward, service, *extra):
    folder = mounted(ward, service)
    places = {
        "/run/secrets": folder,
        "/recordings": folder,
        "mosquitto:8883": f"127.0.0.1:{ward.broker.port}",
        "0.0.0.0:8080": "127.0.0.1:0",
    }
    (config := folder / "config.toml").write_text(moved((DEPLOY / "container.toml").read_text(), places))
    command = moved(SERVICES[service]["command"], {"/etc/fetalstream.toml": config})
    command = command.replace("/run/secrets", str(folder))
    return Service(*command.split(), *extra, env=NO_PROXY, as_given=True)


@contextlib.contextmanager
def prometheus(ward, targets):
    """Gives a function that runs a query."""
    folder, address = mounted(ward, "prometheus"), f"127.0.0.1:{free_port()}"
    places = {"/run/secrets": folder, "rules.yml": DEPLOY / "prometheus/rules.yml", "5s": "1s", **targets}
    (config := folder / "config.yml").write_text(
        moved((DEPLOY / "prometheus/prometheus.yml").read_text(), places)
    )
    flags = [f"--config.file={config}", f"--storage.tsdb.path={folder}", f"--web.listen-address={address}"]

    def query(expression):
        with fetch(f"http://{address}/api/v1/query?{urlencode({'query': expression})}") as response:
            return json.load(response)["data"]["result"]

    with subprocess.Popen([installed("prometheus"), *flags]) as process:
        try:
            wait_for(lambda: answered(f"http://{address}/-/ready"), "Prometheus")
            yield query
        finally:
            process.kill()


def test_the_stack_mounts_what_exists_and_publishes_only_on_loopback(ward):
    for name, service in SERVICES.items():
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert (DEPLOY / source).exists() if source.startswith(".") else source in COMPOSE["volumes"]
        for source in secrets_of(name).values():
            assert (ward.folder / COMPOSE["secrets"][source]["file"]).is_file()
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    state = re.search(r"XDG_STATE_HOME=(\S+)", (DEPLOY / "Dockerfile").read_text())[1]
    assert all(f"{bed}-state:{state}" in SERVICES[bed]["volumes"] for bed in ("bed1", "bed2"))
    needed = re.findall(r"/etc/mosquitto/\S+", (DEPLOY / "mosquitto/fetalstream.conf").read_text())
    given = [*secrets_of("mosquitto"), *(volume.split(":")[1] for volume in SERVICES["mosquitto"]["volumes"])]
    assert set(needed) <= set(given)


def test_an_alarm_reaches_a_phone_and_is_acknowledged_at_the_station_but_not_by_a_viewer(ward, phone):
    with (
        container(ward, "notifier"),
        ward.client("viewer") as viewer,
        container(ward, "station") as station,
        container(ward, "bed1", "--speed", 15) as bed,
    ):
        alarm = viewer.wait("fetalstream/bed1/alarms/A/tachycardia", raised)
        viewer.publish(
            "fetalstream/bed1/ack", {"id": viewer.wait("fetalstream/bed1/alarms/B/tachycardia")["id"]}
        )
        headers = {"Authorization": f"Bearer {ward.secret('http.token')}", "Content-Type": "application/json"}
        body = json.dumps({"bed": "bed1", "id": alarm["id"]}).encode()
        wait_for(lambda: answered(Request(f"{station.url}/api/ack", body, headers)), "the station to know it")
        viewer.wait("fetalstream/bed1/alarms/#", lambda change: change["state"] == "acknowledged")
        phone.wait("acknowledged: tachycardia, fetus A")
        assert bed.stop() == 0
        viewer.wait("fetalstream/bed1/status", lambda status: status["state"] == "offline")
    changes = viewer.payloads("fetalstream/bed1/alarms/#")
    assert [change["heart"] for change in changes if change["state"] == "acknowledged"] == ["A"]


def test_prometheus_scrapes_a_bed_and_has_all_that_the_rules_and_the_dashboard_ask_for(ward):
    panels = json.loads((DEPLOY / "grafana/ward.json").read_text())["panels"]
    with container(ward, "bed1", "--speed", 10) as bed:
        address = bed.url.removeprefix("http://")
        with prometheus(ward, {"bed1:8080": address, "bed2:8080": f"127.0.0.1:{free_port()}"}) as query:
            (alert,) = wait_for(lambda: query('ALERTS{alertname="BedDown", alertstate="firing"}'))
            assert alert["metric"]["bed"] == "bed2"
            for expression in (target["expr"] for panel in panels for target in panel["targets"]):
                wait_for(lambda e=expression: query(e.replace("$bed", "bed1")), expression)
            for name in re.findall(r"(?:fetalstream|process)_\w+", " ".join(rule["expr"] for rule in RULES)):
                assert {series["metric"]["bed"] for series in query(name)} == {"bed1"}, name
        places = {"/run/secrets": ward.secrets, "127.0.0.1:8080": address}
        check = moved(SERVICES["bed1"]["healthcheck"]["test"][-1], places)
        wait_for(lambda: subprocess.run([sys.executable, "-c", check], env={"no_proxy": "*"}).returncode == 0)


def test_each_alert_rule_fires_when_it_should():
    cases = DEPLOY.parent / "tests/deploy/rule_cases.yml"
    subprocess.run([installed("promtool"), "test", "rules", cases], check=True)
    assert {rule["alert"] for rule in RULES if "alert" in rule} == set(
        re.findall(r"alertname: (\w+)", cases.read_text())
    )

"""What tests ask of a running bed."""

import http.client
import json
from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import jsonschema
from prometheus_client.parser import text_string_to_metric_families

from tests.support.service import Service

Payload = dict[str, Any]


def get(service: Service, path: str) -> tuple[int, str]:
    return _request(service, "GET", path, None)


def post(service: Service, path: str, payload: Payload) -> tuple[int, str]:
    return _request(service, "POST", path, json.dumps(payload))


def _request(service: Service, method: str, path: str, body: str | None) -> tuple[int, str]:
    connection = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=60)
    try:
        connection.request(method, path, body, {"Content-Type": "application/json"} if body else {})
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def metric(service: Service, name: str, **labels: str) -> float | None:
    """The value of a sample in /metrics, or None if there is none."""
    for family in text_string_to_metric_families(get(service, "/metrics")[1]):
        for sample in family.samples:
            if sample.name in (name, f"fetalstream_{name}") and labels.items() <= sample.labels.items():
                return sample.value
    return None


def schema(name: str) -> Any:
    return json.loads(files("streamer").joinpath("schemas", f"{name}.schema.json").read_text())


def check_against_schemas(payloads: Iterable[Payload]) -> None:
    """Stricter than a subscriber need be: a field that its schema does not describe fails too."""
    validators = {}
    for payload in payloads:
        if (kind := payload["type"]) not in validators:
            validators[kind] = jsonschema.Draft202012Validator(schema(kind) | {"additionalProperties": False})
        validators[kind].validate(payload)


def raised(alarm: Payload) -> bool:
    return bool(alarm["state"] == "raised")


def cleared(alarm: Payload) -> bool:
    return bool(alarm["state"] == "cleared")


def all_shown(rates: Payload) -> bool:
    return None not in rates["bpm"].values()


def all_blank(rates: Payload) -> bool:
    return {*rates["bpm"].values(), *rates["mean_bpm"].values()} == {None}

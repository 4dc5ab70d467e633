"""What tests ask of a running bed."""

import http.client
import json
from importlib.resources import files

import jsonschema
from prometheus_client.parser import text_string_to_metric_families


def get(service, path):
    connection = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=60)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def metric(service, name, **labels):
    """The value of a sample in /metrics, or None if there is none."""
    for family in text_string_to_metric_families(get(service, "/metrics")[1]):
        for sample in family.samples:
            if sample.name == f"fetalstream_{name}" and labels.items() <= sample.labels.items():
                return sample.value
    return None


def schema(name):
    return json.loads(files("streamer").joinpath("schemas", f"{name}.schema.json").read_text())


def check_against_schemas(payloads):
    """Stricter than a subscriber need be: a field that its schema does not describe fails too."""
    validators = {}
    for payload in payloads:
        if (kind := payload["type"]) not in validators:
            validators[kind] = jsonschema.Draft202012Validator(schema(kind) | {"additionalProperties": False})
        validators[kind].validate(payload)


def raised(alarm):
    return alarm["state"] == "raised"


def cleared(alarm):
    return alarm["state"] == "cleared"


def all_shown(rates):
    return None not in rates["bpm"].values()


def all_blank(rates):
    return {*rates["bpm"].values(), *rates["mean_bpm"].values()} == {None}

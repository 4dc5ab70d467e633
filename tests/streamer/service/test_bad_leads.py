"""Values that are no signal, on one lead or on all, through every output of a running bed."""

import numpy as np
import pytest

from drivers.simulator import from_address
from tests.support import Service
from tests.support.probes import all_blank, all_shown, check_against_schemas

FS = 500
ONE_LEAD_S, ALL_LEADS_S, MENDED_S, END_S = 20, 40, 65, 85


@pytest.mark.parametrize("value", [np.nan, -np.inf, 0.0, 187_500.0, 1e300])
def test_one_bad_lead_is_ridden_out_and_all_are_an_alarm(tmp_path, broker, subscriber, value):
    samples = from_address("singleton").samples(0, END_S)
    samples[ONE_LEAD_S * FS : ALL_LEADS_S * FS, 1] = samples[ALL_LEADS_S * FS : MENDED_S * FS] = value
    np.save(path := tmp_path / "leads.npy", samples)
    outputs = "--record", tmp_path, "--lsl-raw"
    with Service("run", path, "--fs", FS, "--speed", 40, *outputs, broker=broker) as bed:
        assert bed.wait() == 0
    subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")

    check_against_schemas(subscriber.payloads("#"))
    assert {(alarm["heart"], alarm["kind"]) for alarm in subscriber.payloads(bed.topic("alarms/#"))} == {
        ("system", "lead_off"),
        ("mother", "signal_loss"),
        ("A", "signal_loss"),
    }
    rates = subscriber.payloads(bed.topic("rates"))
    assert any(all_shown(r) for r in rates if ALL_LEADS_S - 10 < r["time_s"] < ALL_LEADS_S)
    assert all(all_blank(r) for r in rates if ALL_LEADS_S + 3 < r["time_s"] < MENDED_S)
    assert all_shown(rates[-1])
    assert "Warning" not in bed.output

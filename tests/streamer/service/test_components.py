"""The ICA's components, as mne-lsl reads them."""

import json

import numpy as np
import pylsl
from mne_lsl.stream import StreamLSL

from tests.support import Service, wait_for
from tests.support.probes import check_against_schemas
from tests.support.waiting import PATIENCE_S

HEARTS = {"mother", "A", "B"}


def test_mne_lsl_reads_the_components_and_each_heart_has_its_own(broker, subscriber):
    with Service(
        "run", "sim:twins?sensor=array&channels=19&fs=500", "--fetuses", 2, "--speed", 4, broker=broker
    ) as bed:
        (found,) = pylsl.resolve_byprop("name", f"{bed.bed}-events", timeout=PATIENCE_S)
        events = pylsl.StreamInlet(found)
        events.info(PATIENCE_S)
        stream = StreamLSL(bufsize=60, name=f"{bed.bed}-components").connect(timeout=PATIENCE_S)

        def full_map():
            latest = [json.loads(text) for (text,) in events.pull_chunk()[0]]
            return next(
                (m for m in latest if m["type"] == "component_map" and set(m["hearts"]) >= HEARTS), None
            )

        described = wait_for(full_map, "a component for each heart")
        subscriber.wait(bed.topic("rates"), lambda rates: rates["time_s"] > described["time_s"] + 12)
        samples, stamps = stream.get_data(winsize=8)
        names, sensors = stream.ch_names, stream.sinfo.desc.child("sensors").child("sensor")
        first_x_mm = float(sensors.child("location").child_value("X"))
        stream.disconnect()

    check_against_schemas([described])
    assert np.shape(described["patterns"]) == (len(names), 19)
    assert np.shape(described["positions"]) == (19, 2)
    assert abs(first_x_mm - 1000 * described["positions"][0][0]) < 0.1
    np.testing.assert_allclose(np.diff(stamps) * 4, 1 / 256, atol=1e-5)
    bpm = subscriber.payloads(bed.topic("rates"))[-1]["mean_bpm"]
    for heart in HEARTS:
        energy = samples[described["hearts"].index(heart)] ** 2
        lags = np.arange(round(256 * 60 / 180), round(256 * 60 / 60))
        peaks = [energy[lag:] @ energy[:-lag] for lag in lags if lag < 1.5 * 256 * 60 / bpm[heart]]
        assert abs(256 * 60 / lags[np.argmax(peaks)] - bpm[heart]) < 6

"""Which source is the mother, a fetus, a machine or none of them."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.simulator import from_address
from processors import Advisory, Beat, Components
from processors.identity.continuity import continuity_llr
from processors.identity.evidence import RoleEvidence
from processors.identity.features import SourceFeatures
from processors.identity.roles import assign_roles
from tests.processors.whole import only, shown, simulated

ADULT = SourceFeatures(
    beats=14,
    rr_s=0.72,
    clock_error_s=0.02,
    size=250,
    centroid_hz=15,
    denoised_centroid_hz=15,
    second_component=0.3,
    p_to_r_s=0.14,
    r_to_t_s=0.23,
)
FETUS = replace(
    ADULT,
    rr_s=0.43,
    size=25,
    centroid_hz=27,
    denoised_centroid_hz=27,
    p_to_r_s=None,
    r_to_t_s=0.16,
    maternal_locking=-8,
)


def roles(*sources, magnetic=False):
    evidence = [RoleEvidence(source, magnetic) for source in sources]
    return assign_roles(evidence, magnetic, 1, [None] * len(sources))


@pytest.mark.parametrize(
    ("mother", "fetus"),
    [
        (ADULT, FETUS),
        (ADULT, replace(FETUS, size=600)),
        (ADULT, replace(FETUS, rr_s=1.3)),
        (replace(ADULT, rr_s=0.46), replace(FETUS, rr_s=0.8)),
        (replace(ADULT, centroid_hz=29, denoised_centroid_hz=29), FETUS),
        (replace(ADULT, clock_error_s=0.0001), replace(FETUS, rr_s=0.25, clock_error_s=0.0001)),
    ],
    ids=["healthy", "large fetus", "block", "rates crossed", "narrow adult", "paced, and steady SVT"],
)
def test_no_single_feature_decides(mother, fetus):
    assert roles(fetus, mother) == ["fetus", "mother"]


def test_a_lone_heart_on_an_array_is_what_it_looks_like():
    assert roles(replace(FETUS, size=3), magnetic=True) == ["fetus"]
    assert roles(replace(ADULT, size=12), magnetic=True) == ["mother"]


def test_two_hearts_alike_in_everything_have_no_number():
    between = replace(FETUS, rr_s=0.55, centroid_hz=21, denoised_centroid_hz=21, size=60)
    assert roles(between, between) == ["unsure", "unsure"]


def test_a_pulse_train_is_a_machine_by_its_shape():
    assert roles(ADULT, replace(FETUS, centroid_hz=78, denoised_centroid_hz=78))[1] == "machine"
    assert (
        roles(
            ADULT,
            replace(FETUS, centroid_hz=42, denoised_centroid_hz=42, clock_error_s=1e-4, second_component=0),
        )[1]
        == "machine"
    )


def test_a_faint_source_is_judged_without_its_noise():
    assert roles(ADULT, replace(FETUS, centroid_hz=55))[1] == "fetus"
    assert roles(ADULT, replace(FETUS, rr_s=0.8, denoised_centroid_hz=8))[1] == "residue"


def test_a_fetal_rate_does_not_make_a_fetus_of_slow_waves():
    assert roles(ADULT, replace(FETUS, centroid_hz=9, denoised_centroid_hz=9))[1] != "fetus"


def test_a_wave_that_keeps_step_with_her_is_her_residue():
    wave = replace(ADULT, size=20)
    assert roles(ADULT, replace(wave, maternal_locking=10))[1] == "residue"
    assert roles(ADULT, replace(FETUS, maternal_locking=10))[1] == "fetus"


def test_a_fetus_stays_one_through_a_long_bradycardia():
    evidence = RoleEvidence(replace(FETUS, size=3), magnetic=True)
    for features in [replace(FETUS, size=3)] * 20 + [replace(FETUS, size=3, rr_s=0.75)] * 80:
        evidence.update(features)
    assert assign_roles([evidence], True, 1, ["fetus"]) == ["fetus"]


def test_a_heart_that_carries_on_the_rhythm_is_told_from_one_that_does_not():
    beats = 1000 + 110 * np.arange(4, 14.0)
    assert continuity_llr(1000, 110, beats) > 2
    assert continuity_llr(1000, 110, beats + 50) < -1
    assert continuity_llr(1000, 125, beats) < -1


def test_a_wrong_role_is_corrected_with_an_advisory():
    """A large, slow fetus alone passes for the mother, until she appears."""
    address = "singleton?bpm=95&amplitude=6"
    signal, simulation = simulated(address, 45), from_address(address)
    samples = signal.samples.copy()
    samples[: round(15 * signal.fs)] -= simulation.clean("mother", 0, 15)
    events = signal.having(samples).run()
    assert shown(events, "mother", 10, 15) == pytest.approx(95, abs=8)
    assert len(only(events, Advisory, kind="role_corrected", active=True)) == 1
    assert shown(events, "mother", 38) == pytest.approx(78, abs=10)
    assert shown(events, "A", 38) == pytest.approx(95, abs=8)


def test_a_stimulator_is_named_and_a_missing_fetus_gets_advice():
    signal = simulated("stimulator?fetuses=0", 32)
    noise = np.random.default_rng(0).normal(size=len(signal.samples))[:, None] * [0, 0, 20, 0]
    events = signal.having(signal.samples + noise).run(fetuses=1)
    assert not only(events, Beat, heart="A")
    assert only(events, Advisory, kind="interference", active=True)
    assert "noise on lead 3" in only(events, Advisory, kind="fetus_not_found")[0].message


@pytest.mark.parametrize("address", ["moving_twins?seed=1&fs=500", "bad_sensors?fs=500"])
def test_each_heart_keeps_its_component_and_sign_through_movement_and_bad_sensors(address):
    simulation, events = from_address(address), simulated(address, 70).run()
    reports = only(events, Components)
    samples = np.concatenate([report.samples for report in reports])
    assert set(reports[-1].hearts) >= set(simulation.hearts)
    for heart in simulation.hearts[1:]:
        beats = simulation.beat_times(heart, 68)
        places = ((beats - reports[0].time_s) * reports[0].fs).round().astype(int)
        means = [samples[part].mean(axis=0) for part in np.array_split(places[beats > 15], 6)]
        best = abs(means[0]).argmax()
        assert all(mean[best] / means[0][best] > 0.3 for mean in means)

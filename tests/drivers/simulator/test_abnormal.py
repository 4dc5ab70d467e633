import numpy as np
import pytest

from drivers.simulator import from_address
from drivers.simulator.abnormal import FETAL_RHYTHMS, MATERNAL_RHYTHMS

FETAL_CYCLE_S = 60 / 138
MATERNAL_CYCLE_S = 60 / 78


def rhythm(address, heart="A", seconds=300):
    """The kind of each beat but the first, and the interval that it ends."""
    beats = from_address(address).beats(heart, seconds)
    return np.array([beat.kind for beat in beats[1:]]), np.diff([beat.time_s for beat in beats])


def complex_of(simulation, heart, kind):
    """The first QRS of a kind, shape (samples, channels)."""
    beat = next(beat for beat in simulation.beats(heart, 120)[2:] if beat.kind == kind)
    return simulation.clean(heart, beat.time_s - 0.06, beat.time_s + 0.06)


@pytest.mark.parametrize("name", [*FETAL_RHYTHMS, *MATERNAL_RHYTHMS])
def test_a_rhythm_holds_from_its_onset_for_its_duration_and_leaves_the_other_heart_alone(name):
    heart, other = ("mother", "A") if name in MATERNAL_RHYTHMS else ("A", "mother")
    abnormal, healthy = from_address(f"{name}?onset=20&duration=60"), from_address("singleton")
    np.testing.assert_array_equal(abnormal.beat_times(heart, 19), healthy.beat_times(heart, 19))
    np.testing.assert_array_equal(abnormal.beat_times(other, 80), healthy.beat_times(other, 80))
    assert abnormal.beats(heart, 80) != healthy.beats(heart, 80)
    times = abnormal.beat_times(heart, 200)
    assert np.diff(times).min() > 0.2
    after = np.diff(times[times > 150])
    assert after.std() < 0.06 * after.mean()
    assert after.mean() == pytest.approx(MATERNAL_CYCLE_S if heart == "mother" else FETAL_CYCLE_S, rel=0.06)


@pytest.mark.parametrize("coupling", [0.55, 0.75])
@pytest.mark.parametrize(("name", "period"), [("bigeminy", 2), ("trigeminy", 3)])
def test_the_pause_is_compensatory_after_a_ventricular_beat_alone(name, period, coupling):
    for origin, pause in ("atrial", 1.15), ("ventricular", 2 - coupling):
        kinds, rr_s = rhythm(f"{origin}_{name}?coupling={coupling}")
        at = np.flatnonzero(kinds[:-1] == origin)
        assert set(np.diff(at)) == {period}
        assert rr_s[at].mean() == pytest.approx(coupling * FETAL_CYCLE_S, rel=0.02)
        assert rr_s[at + 1].mean() == pytest.approx(pause * FETAL_CYCLE_S, rel=0.02)


@pytest.mark.parametrize(
    ("address", "bpm"),
    [
        ("blocked_bigeminy", 82),
        ("two_to_one_block", 69),
        ("complete_block?rate=42", 42),
        ("sustained_svt?rate=320", 320),
        ("ventricular_tachycardia", 220),
        ("falling?fall_to=24", 24),
    ],
)
def test_even_rhythms_have_their_rates(address, bpm):
    np.testing.assert_allclose(60 / rhythm(address)[1][-40:], bpm, rtol=0.09)
    assert 60 / rhythm(address)[1][-80:].mean() == pytest.approx(bpm, rel=0.03)


def test_in_wenckebach_the_pr_interval_grows_and_rr_shrinks_until_a_beat_is_dropped():
    beats = from_address("wenckebach").beats("A", 60)[:90]
    pr_s = np.reshape([beat.qrs_on_s - beat.p_on_s for beat in beats], (-1, 3))
    assert (np.diff(pr_s) > 0).all()
    first, second, dropped = rhythm("wenckebach")[1][:300].reshape(-1, 3).mean(axis=0)
    assert FETAL_CYCLE_S < second < first < dropped < 2 * FETAL_CYCLE_S


def test_in_complete_block_p_waves_go_on_at_the_sinus_rate():
    blocked = from_address("complete_block?rate=30")
    trace = blocked.dipole("A", 0, 20)[:, 0]
    beats_s = blocked.beat_times("A", 21)
    p_waves_s = [(beat.p_on_s + beat.p_off_s) / 2 for beat in from_address("singleton").beats("A", 20)]
    in_the_clear = [at for at in p_waves_s if np.abs(beats_s - at).min() > 0.3]
    assert len(in_the_clear) > 20
    np.testing.assert_allclose(trace[np.rint(np.array(in_the_clear) * 500).astype(int)], 0.13, atol=0.002)


def test_flutter_conducts_every_second_to_fourth_wave():
    waves = rhythm("flutter?rate=400")[1] * 400 / 60
    assert set(waves.round()) == {2, 3, 4}
    assert np.abs(waves - waves.round()).max() < 0.08


def test_svt_bursts_and_pauses_come_and_go():
    kinds, _ = rhythm("svt_bursts")
    runs = np.diff(np.flatnonzero(kinds[1:] != kinds[:-1]))
    assert 8 <= runs.min() < runs.max() <= 32
    rr_s = rhythm("pauses?pause=3")[1]
    np.testing.assert_allclose(rr_s[rr_s > 0.6], 3, rtol=0.04)
    assert 5 < (rr_s > 0.6).sum() < 40


def test_fibrillation_has_independent_intervals():
    rr_s = rhythm("mother_fibrillation?rate=120", "mother")[1]
    assert 60 / rr_s.mean() == pytest.approx(120, rel=0.04)
    assert rr_s.std() / rr_s.mean() == pytest.approx(0.22, abs=0.03)
    assert abs(np.corrcoef(rr_s[1:], rr_s[:-1])[0, 1]) < 0.15


def test_a_pacemaker_lets_no_interval_exceed_its_own():
    kinds, rr_s = rhythm("mother_demand_paced?rate=78", "mother")
    assert set(kinds) == {"sinus", "fusion", "paced"}
    np.testing.assert_allclose(rr_s[kinds != "sinus"], 60 / 78)
    assert rr_s[kinds == "sinus"].max() <= 60 / 78
    assert set(rhythm("mother_paced", "mother")[0]) == {"paced"}


def test_couplets_come_in_twos_and_multiform_beats_in_three_widths():
    kinds, _ = rhythm("mother_couplets", "mother")
    assert set("".join(kind[0] for kind in kinds).rstrip("v").split("s")) == {"", "vv"}
    beats = from_address("mother_multiform").beats("mother", 120)
    assert len({round(b.qrs_off_s - b.qrs_on_s, 4) for b in beats if b.kind == "ventricular"}) == 3


@pytest.mark.parametrize("size", [0.5, 3])
@pytest.mark.parametrize("sensor", ["abdominal", "array"])
def test_a_ventricular_beat_has_its_size_and_another_shape(sensor, size):
    simulation = from_address(f"mother_bigeminy?sensor={sensor}&ectopic_size={size}&seed=1")
    normal, ectopic = (complex_of(simulation, "mother", kind) for kind in ("sinus", "ventricular"))
    assert np.ptp(ectopic, axis=0).max() / np.ptp(normal, axis=0).max() == pytest.approx(size, rel=0.15)
    assert np.corrcoef(normal.ravel(), ectopic.ravel())[0, 1] < 0.8


def test_a_fusion_beat_lies_between_its_parents():
    beats = from_address("mother_fusion").beats("mother", 120)
    widths_ms = [1000 * (beat.qrs_off_s - beat.qrs_on_s) for beat in beats if beat.kind == "fusion"]
    assert len(widths_ms) > 10
    assert 95 < min(widths_ms) < max(widths_ms) < 1.7 * 95


def test_any_ratio_of_sizes_and_a_mother_without_her_fetus():
    simulation = from_address("large_fetus")
    mother, fetus = (np.ptp(simulation.clean(heart, 0, 4), axis=0).max() for heart in simulation.hearts)
    assert fetus / mother == pytest.approx(2, rel=0.1)
    assert np.abs(from_address("mother_out_of_reach").clean("mother", 0, 4)).max() < 0.005
    assert not from_address("twins?mother_amplitude=0").clean("mother", 0, 4).any()
    assert from_address("mother_paced?fetuses=0").hearts == ("mother",)
    assert 60 / rhythm("no_fetus?mother_bpm=130", "mother")[1].mean() == pytest.approx(130, rel=0.02)


@pytest.mark.parametrize("pulse", ["biphasic", "monophasic", "asymmetric"])
def test_a_stimulator_adds_its_bursts_from_its_onset(pulse):
    options = f"pulse={pulse}&burst_hz=2.5&pulses=4&pulse_hz=40&stimulator=2&onset=4&fs=2000"
    added = from_address(f"singleton?{options}").samples(0, 12) - from_address("singleton?fs=2000").samples(
        0, 12
    )
    assert not added[:8000].any()
    assert np.abs(added).max() == pytest.approx(600, rel=0.03)
    strong_s = np.flatnonzero(np.abs(added).max(axis=1) > 200) / 2000
    gaps_s = np.diff(strong_s)
    assert np.median(gaps_s[(gaps_s > 0.01) & (gaps_s < 0.1)]) == pytest.approx(1 / 40, abs=0.003)
    assert np.diff(strong_s[1:][gaps_s > 0.1]).mean() == pytest.approx(0.4, rel=0.01)


def likeness(first, second):
    return first[0] @ second[0] / np.linalg.norm(first[0]) / np.linalg.norm(second[0])


def test_hard_twins_turn_or_look_alike():
    turning = from_address("turning_twins?turn=180")
    for heart in "AB":
        assert turning.moves(heart, 100) == [(40, 46)]
        assert likeness(turning.mixing(heart, 0), turning.mixing(heart, 39)) > 0.99
        assert likeness(turning.mixing(heart, 39), turning.mixing(heart, 47)) < -0.9
    alike, usual = from_address("alike_twins"), from_address("twins")
    assert (
        likeness(alike.mixing("A"), alike.mixing("B")) > 0.9 > likeness(usual.mixing("A"), usual.mixing("B"))
    )


def test_one_twin_can_be_given_a_rhythm():
    assert set(rhythm("twins?rhythm=atrial_bigeminy")[0]) == {"sinus", "atrial"}
    assert set(rhythm("twins?rhythm=atrial_bigeminy", "B")[0]) == {"sinus"}

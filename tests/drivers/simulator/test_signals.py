from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import welch

from drivers.simulator import Course, Heart, Rhythm, Scenario, Simulation, Waves, from_address
from drivers.simulator.sensors import Electrodes, Magnetometers


def without_hearts(simulation, start_s, end_s):
    hearts = sum(simulation.clean(heart, start_s, end_s) for heart in simulation.hearts)
    return simulation.samples(start_s, end_s) - hearts


def test_without_noise_the_samples_are_the_sum_of_the_hearts():
    np.testing.assert_allclose(without_hearts(from_address("triplets?noise=0"), 1, 5), 0, atol=1e-9)


def test_a_heart_is_its_dipole_through_the_mixing_of_that_moment():
    simulation = from_address("moving_twins")
    start_s, end_s = simulation.moves("A", 60)[0]
    for time_s in simulation.beat_times("A", end_s)[simulation.beat_times("A", end_s) > start_s].round(3):
        span = time_s, time_s + 0.001
        expected = simulation.dipole("A", *span) @ simulation.mixing("A", time_s)
        np.testing.assert_allclose(simulation.clean("A", *span), expected, atol=0.01)


@pytest.mark.parametrize("waves", [Waves(), Waves(p_ms=50, pq_ms=45, qrs_ms=40, st_ms=30, t_ms=120, taper=1)])
def test_waves_fill_their_limits_and_nothing_else(waves):
    fetus = Heart(rhythm=Rhythm(bpm=Course.steady(120)), waves=waves)
    simulation = Simulation(Scenario(fetuses=(fetus,)), fs=5000)
    trace, beats = simulation.dipole("A", 0, 5)[:, 0], simulation.beats("A", 6)
    times = np.arange(len(trace)) / simulation.fs
    limits = np.array([beat.limits_s for beat in beats])
    widths_ms = waves.p_ms, waves.pq_ms, waves.qrs_ms, waves.st_ms, waves.t_ms
    np.testing.assert_allclose(1000 * np.diff(limits), np.broadcast_to(widths_ms, (len(beats), 5)))
    within = limits.ravel().searchsorted(times) % 2 == 1
    assert np.abs(trace[~within]).max() < 1e-12
    assert (np.abs(trace[within]) > 1e-6).mean() > 0.995
    assert times[trace[:3500].argmax()] == pytest.approx(beats[0].time_s, abs=2e-4)


def test_only_st_and_t_shorten_at_a_high_rate():
    beat, following = from_address("svt").beats("A", 100)[-2:]
    np.testing.assert_allclose(np.diff(beat.limits_s)[:3], (0.068, 0.032, 0.054))
    assert beat.qrs_off_s < beat.t_on_s < beat.t_off_s < following.p_on_s + 0.002


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("sensor", "mother", "fetus"), [("array", 12, 2), ("abdominal", 300, 20)])
def test_twins_have_opposite_polarity_and_differ_by_a_tenth(sensor, mother, fetus, seed):
    simulation = from_address(f"table2?sensor={sensor}&seed={seed}&fs=1000")
    for heart, size in ("mother", mother), ("A", -fetus), ("B", 1.1 * fetus):
        clean = simulation.clean(heart, 0, 13)[:, simulation.strongest(heart)]
        peaks = np.rint(1000 * simulation.beat_times(heart, 12)).astype(int)
        beat = np.mean([clean[peak - 60 : peak + 60] for peak in peaks], axis=0)
        assert np.ptp(beat) * np.sign(beat[np.abs(beat).argmax()]) == pytest.approx(size, rel=0.02)


def test_magnetometers_see_a_dipole_as_biot_and_savart_say():
    array = Magnetometers(55)
    position, moment = np.array([0.02, -0.01, -0.06]), np.array([1.0, 2.0, 3.0])
    reach = array.positions - position
    field = np.cross(moment, reach) / np.linalg.norm(reach, axis=1, keepdims=True) ** 3
    np.testing.assert_allclose(array.lead_field(position, moment), field[:, 2])
    assert np.linalg.norm(array.positions[:, :2], axis=1).max() == pytest.approx(0.11, abs=0.005)


def test_leads_see_a_dipole_as_two_opposite_charges():
    leads = Electrodes(4)
    position, moment = np.array([0.02, -0.01, -0.06]), np.array([1.0, 2.0, 3.0])
    charges = [
        1 / np.linalg.norm(leads.positions - position - step * moment, axis=1) for step in (1e-6, -1e-6)
    ]
    potentials = (charges[0] - charges[1]) / 2e-6
    np.testing.assert_allclose(np.diff(leads.lead_field(position, moment)), np.diff(potentials), rtol=1e-5)


def test_each_magnetometer_has_five_femtotesla_of_its_own_noise():
    noise = without_hearts(from_address("demo"), 0, 20)
    hz, power = welch((noise[:, 0] - noise[:, 1]) / np.sqrt(2), 1000)
    assert np.sqrt(np.median(power[hz > 60])) == pytest.approx(0.005, rel=0.05)


@pytest.mark.parametrize("mains", [50, 60])
def test_mains_hum_is_at_the_frequency_asked(mains):
    hz, power = welch(without_hearts(from_address(f"singleton?mains={mains}"), 0, 10)[:, 0], 500, nperseg=500)
    assert hz[hz > 5][power[hz > 5].argmax()] == mains


def test_nothing_marks_the_joins_between_chunks():
    noise = without_hearts(from_address("demo?channels=4&fs=250&mains=0"), 0, 300)
    steps = np.sqrt(
        np.mean(np.diff(noise, axis=0, prepend=noise[:1])[: 150 * 496].reshape(150, 496, 4) ** 2, (0, 2))
    )
    assert steps.max() < 1.3 * np.median(steps)


def test_breathing_sways_the_mothers_field():
    simulation = from_address("singleton")
    sizes = np.array([simulation.mixing("mother", time_s)[0, 0] for time_s in np.arange(0, 64, 0.5)])
    assert 0.03 < np.ptp(sizes) / np.abs(sizes).mean() < 0.3
    assert np.abs(np.fft.rfft(sizes - sizes.mean())).argmax() / 64 == pytest.approx(0.26, abs=0.05)


def test_a_field_changes_in_the_stated_movements_and_not_between_them():
    simulation = from_address("moving_twins")

    def change(start_s, end_s):
        before, after = simulation.mixing("B", start_s), simulation.mixing("B", end_s)
        return np.linalg.norm(after - before) / np.linalg.norm(before)

    moves = simulation.moves("B", 600)
    assert len(moves) == 10
    assert np.median([change(*move) for move in moves]) > 0.3
    assert max(change(end_s, start_s) for (_, end_s), (start_s, _) in pairwise(moves)) < 0.08


def test_the_uterus_shows_in_its_band_during_contractions_alone():
    simulation = from_address("decelerations?noise=0&fs=250")
    assert simulation.contractions(400) == [(60, 130), (240, 310)]
    np.testing.assert_allclose(without_hearts(simulation, 130, 150), 0, atol=1e-9)
    burst = without_hearts(simulation, 240, 310)
    hz, power = welch(burst, 250, nperseg=5000, axis=0)
    assert power[(hz > 0.25) & (hz < 1.1)].sum() > 0.99 * power.sum()
    assert 40 < burst.std(axis=0).max() < 100


def test_leads_are_missing_just_when_they_are_off():
    expected = np.zeros((125 * 250, 4), dtype=bool)
    expected[30 * 250 : 60 * 250, 1] = expected[90 * 250 : 120 * 250] = True
    np.testing.assert_array_equal(np.isnan(from_address("lead_off?fs=250").samples(180, 305)), expected)


def test_bad_sensors_spoil_their_own_channels_and_recover():
    bad, sound = from_address("bad_sensors"), from_address("twins?sensor=array")
    samples = bad.samples(62, 72)
    added = samples - sound.samples(62, 72)
    assert np.flatnonzero(added.any(axis=0)).tolist() == [4, 17, 30]
    assert not samples[:, 4].any()
    assert added[:, 17].std() > 10
    assert set(added[:, 30].round()) == {-150, 0, 150}
    np.testing.assert_array_equal(bad.samples(120, 122), sound.samples(120, 122))

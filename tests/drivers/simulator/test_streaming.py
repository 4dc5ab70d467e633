import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import SourceError, open_source
from drivers.simulator import SCENARIOS, SimulatedDriver, create, from_address
from drivers.simulator.address import OPTIONS


def read_all(driver):
    driver.open()
    blocks = []
    try:
        while True:
            blocks.append(driver.read(0))
    except EOFError:
        assert [block.first for block in blocks[1:]] == np.cumsum(
            [len(b.samples) for b in blocks[:-1]]
        ).tolist()
        return np.concatenate([block.samples for block in blocks])


@pytest.mark.parametrize("block", [1, 37, 5000])
def test_samples_are_the_same_for_any_read_size(block):
    address = "twins?seconds=6.31&seed=4&fs=499.83"
    expected = read_all(open_source(f"sim:{address}"))
    assert len(expected) == round(6.31 * 499.83)
    np.testing.assert_array_equal(read_all(SimulatedDriver(from_address(address), block)), expected)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_stretch_is_the_same_whatever_was_read_before(name):
    simulation = from_address(f"{name}?channels=4&fs=250")
    expected = simulation.samples(55, 65)[1000:1500]
    simulation.samples(200, 201)
    np.testing.assert_array_equal(simulation.samples(59, 61), expected)
    np.testing.assert_array_equal(from_address(f"{name}?channels=4&fs=250").samples(59, 61), expected)


def test_opening_again_starts_afresh_even_after_a_block_was_changed():
    driver = create("singleton?seconds=1")
    driver.open()
    driver.read(0).samples[:] = 0
    driver.close()
    with pytest.raises(SourceError, match="not open"):
        driver.read(0)
    np.testing.assert_array_equal(read_all(driver), read_all(create("singleton?seconds=1")))


def test_another_seed_gives_other_beats_noise_and_geometry():
    first, second = from_address("twins?seed=1"), from_address("twins?seed=2")
    assert not set(first.beat_times("A", 30)) & set(second.beat_times("A", 30))
    assert not np.allclose(first.mixing("A"), second.mixing("A"), rtol=0.05)
    noises = [from_address(f"no_fetus?seed={seed}&mains=0").samples(0, 4)[:, 0] for seed in (1, 2)]
    assert abs(np.corrcoef(np.diff(noises, 4))[0, 1]) < 0.2


def test_an_endless_scenario_holds_no_more_memory_as_it_goes():
    simulation = from_address("moving_twins?sensor=abdominal&fs=250")
    assert simulation.info.length is None
    tracemalloc.start()
    try:
        held = []
        for start_s in range(0, 1000, 20):
            simulation.samples(start_s, start_s + 1)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[10] < 100_000  # keeping every beat would take over a megabyte


@pytest.mark.parametrize(
    ("address", "count", "fs", "unit"),
    [
        ("singleton", 4, 500, "uV"),
        ("demo", 55, 1000, "pT"),
        ("demo?sensor=abdominal&channels=1", 1, 500, "uV"),
        ("twins?sensor=array&channels=4", 4, 1000, "pT"),
        ("twins?channels=151", 151, 1000, "pT"),
        ("twins?sensor=magnetic&channels=306&fs=2048", 306, 2048, "pT"),
        ("Lead-Off?sensor=&seed=&seconds=", 4, 500, "uV"),
    ],
)
def test_the_address_chooses_the_sensors(address, count, fs, unit):
    driver = open_source(f"sim:{address}")
    info = driver.open()
    assert (info.fs, info.units, info.live, info.notes) == (fs, (unit,) * count, False, ())
    assert len(set(info.positions)) == count
    assert driver.read(0).samples.shape[1] == count


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("twinz", "no scenario 'twinz'; did you mean 'twins'"),
        ("", "choose from demo, singleton"),
        ("twins?sead=1", "did you mean 'seed'"),
        ("twins?seed=1.5", "seed must be a whole number"),
        ("twins?seconds=nan", "seconds must be a number"),
        ("twins?seconds=0", "seconds must be a number from"),
        ("twins?channels=321", "from 1 to 320"),
        ("twins?sensor=abdominal&channels=55", "at most 32 abdominal"),
        ("twins?sensor=optical", "no sensor 'optical'"),
        ("locking?ratio=2:3", "from 1:1 to 4:1"),
        ("no_fetus?ratio=2:1", "needs a scenario with a fetus"),
        ("locking?bpm=150", "follows the mother"),
        ("locking?rhythm=flutter", "follows the mother"),
        ("twins?rhythm=fluter", "did you mean 'flutter'"),
        ("no_fetus?rhythm=flutter", "needs a scenario with a fetus"),
        ("singleton?fetuses=2", "singleton has 1"),
        ("singleton?coupling=0.6", "needs an abnormal rhythm"),
        ("singleton?onset=20", "needs an abnormal rhythm"),
        ("singleton?turn=20", "in which a fetus turns"),
        ("flutter?coupling=0.6", "has no coupling; it takes rate, onset"),
        ("atrial_bigeminy?share=0.1", "has no share"),
        ("sustained_svt?ectopic_size=2", "has no ectopic_size"),
        ("sustained_svt?rate=400", "at most 320"),
        ("falling?bpm=100&fall_to=30", "not both"),
        ("stimulator?burst_hz=20", "cannot fit 9 pulses"),
        ("stimulator?pulse=square", "no pulse 'square'"),
    ],
)
def test_a_bad_address_is_refused_with_its_cause(address, message):
    with pytest.raises(SourceError, match=message):
        create(address)


@given(
    st.sampled_from(list(SCENARIOS)),
    st.dictionaries(
        st.sampled_from(OPTIONS),
        st.sampled_from(["0", "1", "4", "40", "150", "300", "array", "4:1"]) | st.text(max_size=4),
        max_size=2,
    ),
)
def test_any_address_is_refused_or_gives_finite_samples(name, options):
    try:
        simulation = from_address(f"{name}?" + "&".join(f"{key}={text}" for key, text in options.items()))
    except SourceError:
        return
    assert np.isfinite(simulation.samples(0, 1)).all()

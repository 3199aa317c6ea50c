"""Breaks, holds and pop-ins, on FEM curves and on the model's own, with synthetic events."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.records.cleaning.clean import clean
from tests import catalogue
from tests.helpers import DATA, FEM, through

TRUE, UNKNOWN = mdr.Params(1000.0, 0.3, 20.0), mdr.Params(1.0, 0.3, 1.0)
RUNS = {
    f"{path.parent.name}/{path.stem}": np.loadtxt(path, delimiter=",", skiprows=2)[:, :2].T
    for folder in ("reference", "training", "test", "checks")
    for path in sorted((FEM / folder).glob("*.csv"))
}
PERFECT = ["reference/ey25", "reference/ey50", "reference/ey100", "test/ey40_nu0.25"]


def force_on(path, params=TRUE):
    return catalogue.between_platens(path, params)


def events_of(displacement, force):
    return clean(mdr.Curve(displacement, force), 1.0).events


def kinds(events):
    return [event.kind for event in events]


def resampled(run, rows):
    """First loading in even steps, and the last unloading in a quarter as many."""
    x, force = RUNS[run]
    is_new, leaving = x >= np.maximum.accumulate(x), slice(None, x.argmax() - 1, -1)
    inward, outward = np.linspace(0, x.max(), rows), np.linspace(x.max(), x[-1], rows // 4)[1:]
    loading = np.interp(inward, x[is_new], force[is_new])
    return np.r_[inward, outward], np.r_[loading, np.interp(outward, x[leaving], force[leaving])]


def with_noise(x, force, random):
    """Up to 1% of the peak: white, filtered, in proportion to force, or in displacement too."""
    noise, kind = random.standard_normal(len(force)), random.integers(4)
    if kind == 1:
        noise = np.convolve(noise, np.ones(5) / np.sqrt(5), "same")
    if kind == 2:
        noise *= force / force.max()
    jitter = (kind == 3) * 3e-4 * random.standard_normal(len(x))
    return x + jitter, force + 10 ** random.uniform(-3, -2) * force.max() * noise


@pytest.mark.parametrize("run", RUNS)
def test_nothing_happens_in_an_fem_run(run):
    assert events_of(*RUNS[run]) == ()


@pytest.mark.parametrize(
    "path",
    sorted([*FEM.glob("cells/*/*_die_*"), *FEM.glob("cells/*/*_triaxial_*")]),
    ids=lambda path: path.stem,
)
def test_nothing_happens_on_a_flat_of_a_die_or_a_triaxial_cell(path):
    table = np.genfromtxt(path, delimiter=",", skip_header=1, names=True)
    flats = [name for name in table.dtype.names if name.startswith("displacement")]
    flat = max(flats, key=lambda name: table[name].max())
    force = table[flat.replace("displacement", "force").replace("_mm", "_N")]
    assert events_of(table[flat], force) == ()


@pytest.mark.exhaustive
def test_noise_unloading_and_pull_off_are_no_breaks():
    cycles = through(0.1, -0.02, 0.2, 0.17, 0.3, -0.02, steps=150)[:, 0]
    sticky = force_on(cycles, TRUE.replace(surface_energy=0.3))
    assert sticky.min() < -0.1 * sticky.max()
    names = [name for name in RUNS if not name.startswith("checks")]
    for seed in range(600):
        random = np.random.default_rng(seed)
        run = random.choice(names)
        curve = [(cycles, sticky), RUNS[run], resampled(run, random.integers(50, 3000))][seed % 3]
        assert "break" not in kinds(events_of(*with_noise(*curve, random))), seed


@pytest.mark.exhaustive
def test_broken_curves_give_the_yield_stress_of_whole_ones(monkeypatch):
    whole, broken, places = [], [], []
    for seed in range(240):
        random = np.random.default_rng(seed)
        x, force = resampled(random.choice(PERFECT), random.integers(100, 400))
        row, kept = int((x > random.uniform(0.2, 0.45)).argmax()), random.choice([0, 0.3, 0.8])
        fallen = np.clip((np.arange(len(x)) - row + 1) / random.choice([1, 3]), 0, 1)
        whole.append(with_noise(x, force, np.random.default_rng(seed)))
        broken.append(with_noise(x, force * (1 - (1 - kept) * fallen), np.random.default_rng(seed)))
        places.append(x[row - 1])
    monkeypatch.setattr("mdr_jax.lab.particle.fit.LARGE_BATCH", 1000)  # no new program
    table = mdr.fit_each(whole + broken, 1.0, mdr.refined(UNKNOWN))
    unbroken, found = np.split(table.yield_stress.values, 2)
    assert table.break_force[:240].isnull().all()
    assert np.mean(abs(found / unbroken - 1) < 0.05) >= 0.95
    assert np.mean(abs(table.break_displacement[240:].values - places) < 0.02) >= 0.95


@pytest.mark.exhaustive
def test_a_break_is_reported_with_its_nominal_strength():
    path = np.linspace(-0.05, 0.4, 226)
    load = force_on(path)
    curve = mdr.Curve(path, np.where(path > 0.301, 0.5, load) + 3, baseline_offset=3.0)
    result = mdr.fit(curve, 1.0, UNKNOWN)
    (event,) = result.curves[0].events
    assert (event.kind, event.row, event.rows_left_out) == ("break", 176, 50)
    assert_allclose([event.displacement, event.force], [0.3, load[175] + 3])
    assert_allclose(event.strength, 2.8 * load[175] / (4 * np.pi))
    assert_allclose(result.params.yield_stress, 20, rtol=1e-6)
    assert "The particle breaks at" in str(result)

    unsearched = mdr.fit(curve, 1.0, UNKNOWN, detect_events=False)
    assert not unsearched.describes_data
    assert str(unsearched).startswith("The fit FAILED: it does not describe the data")
    chosen = mdr.fit(curve.replace(weight=path < 0.25), 1.0, UNKNOWN)
    assert chosen.curves[0].events == ()
    assert_allclose(chosen.params.yield_stress, 20, rtol=1e-6)


def test_arrays_of_particles_are_searched_too():
    path = np.linspace(0, 0.4, 201)
    force = force_on(path) * np.where(path > np.array([[1.0], [0.301], [0.399]]), 0.6, 1)
    table = mdr.fit_each((path, force), 1.0, UNKNOWN)
    assert table.events.values.tolist() == ["", "break", "break"]
    assert_allclose(table.break_displacement, [np.nan, 0.3, 0.398])
    assert_allclose(table.yield_stress, 20, rtol=1e-5)


PATH = np.linspace(0, 0.3, 151)


def crushed_between_platens(force):
    return np.r_[PATH, PATH[1:] + 0.3], np.r_[force, 2 + 3e4 * PATH[1:] ** 3]


def under_load_control(force):
    return np.r_[PATH, 0.9, 0.91, 0.92], np.r_[force, force[-1] + [0.1, 0.4, 0.7]]


def while_held(force):
    relaxing = force[-1] * np.linspace(1, 0.97, 20)
    return np.r_[PATH, [0.3] * 40], np.r_[force, relaxing, [1.0] * 20]


def then_retracted(force):
    return np.r_[PATH, 0.302, PATH[:-20:-1]], np.r_[force, [0.1] * 20]


def in_a_million_rows(force):
    x = np.linspace(0, 0.4, 10**6)
    noise = 0.5 * np.random.default_rng(0).standard_normal(len(x))
    return x, np.interp(x, PATH, force, right=30) + noise


@pytest.mark.parametrize(
    "record",
    [crushed_between_platens, under_load_control, while_held, then_retracted, in_a_million_rows],
)
def test_a_particle_breaks(record):
    force = force_on(PATH)
    cleaned = clean(mdr.Curve(*record(force)), 1.0)
    assert cleaned.events[-1].kind == "break"
    assert_allclose(cleaned.events[-1].displacement, 0.3, atol=0.003)
    assert_allclose(cleaned.events[-1].force, force[-1], rtol=0.035)
    assert_allclose(cleaned.record.force[-20:], force[-1], rtol=0.1)


def test_spikes_and_missing_rows_are_no_events():
    force = force_on(PATH)
    force[[40, 90]], force[[60, 120]] = 0, 80
    kept = np.r_[:70, 85:151]
    assert events_of(PATH[kept], force[kept]) == ()


def test_a_particle_that_sinks_on_as_it_is_unloaded_has_not_broken():
    force = force_on(PATH)
    time = np.linspace(0, 1, 60)[1:]
    nose = 0.3 + 0.02 * time - 0.04 * time**2
    assert "break" not in kinds(events_of(np.r_[PATH, nose], np.r_[force, force[-1] * (1 - time)]))


def with_hold(row, relaxation, creep, x, force):
    """A hold of 300 rows. An elastic spring leads from its end back to the curve."""
    decay = 1 - np.exp(-np.linspace(0, 5, 300))
    x_hold, force_hold = x[row] + creep * decay, force[row] * (1 - relaxation * decay)
    later_x, later_force = x[row + 1 :], force[row + 1 :]
    if later_x[0] > x[row]:
        spring = force_hold[-1] + 2500 * (later_x - x_hold[-1])
        goes_on = later_x > x_hold[-1]
        later_x, later_force = later_x[goes_on], np.minimum(later_force, spring)[goes_on]
    else:
        goes_on = later_force < force_hold[-1]
        start = np.interp(force_hold[-1], force[: row - 1 : -1], x[: row - 1 : -1])
        later_x, later_force = later_x[goes_on] - start + x_hold[-1], later_force[goes_on]
    return np.r_[x[: row + 1], x_hold, later_x], np.r_[force[: row + 1], force_hold, later_force]


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize(("relaxation", "creep"), [(0.2, 0), (0, 0.03)], ids=["relaxes", "creeps"])
@pytest.mark.parametrize("row", [60, 119], ids=["while loading", "at the peak"])
def test_a_hold_does_not_pull_the_fit(row, relaxation, creep, noise):
    path = np.r_[np.linspace(0, 0.3, 120), np.linspace(0.3, 0.27, 61)[1:]]
    x, force = with_hold(row, relaxation, creep, path, force_on(path))
    force += noise * force.max() * np.random.default_rng(row).standard_normal(len(force))
    result = mdr.fit((x, force), 1.0, UNKNOWN)
    assert kinds(result.curves[0].events) == ["hold"]
    assert_allclose(result.params.yield_stress, 20, rtol=0.005)
    assert_allclose(result.params.youngs_modulus, 1000, rtol=0.02)


@pytest.mark.parametrize("rows", [1, 3])
def test_a_pop_in_is_named_and_taken_out(rows):
    path = np.r_[np.linspace(0, 0.3, 120), np.linspace(0.3, 0.27, 61)[1:]]
    jumped = path + 0.04 * np.clip((np.arange(len(path)) - 50) / rows, 0, 1)
    result = mdr.fit((jumped, force_on(path)), 1.0, UNKNOWN)
    (event,) = result.curves[0].events
    assert (event.kind, event.row) == ("pop-in", 51)
    assert_allclose(event.travel, 0.04, rtol=0.03)
    assert_allclose(result.params.yield_stress, 20, rtol=0.005)


def test_a_small_dip_in_force_is_a_pop_in():
    x = np.linspace(0, 0.3, 1000)
    dip = 0.04 * np.exp(-(x - 0.2).clip(0) / 0.01) * (x > 0.2)
    (event,) = events_of(x, force_on(x) * (1 - dip))
    assert event.kind == "pop-in"
    assert_allclose(event.displacement, 0.2, atol=0.001)


def test_an_early_chip_does_not_end_the_curve():
    x = np.linspace(0, 0.3, 1000)
    (event,) = events_of(x, force_on(x) * np.where((x > 0.02) & (x < 0.023), 0.7, 1))
    assert event.kind == "pop-in"


@pytest.mark.parametrize(("loss", "noise"), [(0.1, 0), (0.1, 0.002), (0.2, 0.01)])
def test_a_partial_break_where_the_force_rises_fast(loss, noise):
    x, force = (column[:330] for column in resampled("reference/ey50", 330))
    broken = force * np.where(x > 0.1, 1 - loss, 1)
    noises = noise * force[200] * np.random.default_rng(0).standard_normal((20, len(x)))
    found = [events_of(x, broken + each) for each in noises]
    assert sum(kinds(events) == ["break"] for events in found) >= 19
    assert_allclose([events[-1].displacement for events in found if events], 0.1, atol=0.01)


@pytest.mark.parametrize("drift", [-1e-4, 1e-3, 2e-3])
def test_a_hold_in_which_the_flat_drifts(drift):
    force, decay = force_on(PATH), 1 - np.exp(-np.arange(1, 301) / 50)
    (event,) = events_of(
        np.r_[PATH, 0.3 + drift * decay], np.r_[force, force[-1] * (1 - decay / 4)]
    )
    assert (event.kind, event.row, event.rows_left_out) == ("hold", 151, 300)


def test_a_hold_of_three_rows():
    force = force_on(PATH)
    (event,) = events_of(
        np.r_[PATH, [0.3] * 3], np.r_[force, force[-1] * np.array([0.9, 0.85, 0.83])]
    )
    assert (event.kind, event.rows_left_out) == ("hold", 3)


def test_the_rest_after_pull_off_is_no_hold():
    path = through(0.3, 0.2, steps=500)[:, 0]
    force = force_on(path, mdr.Params(1000.0, 0.3, 10.0, 0.05))
    assert force.min() < -0.05 * force.max()
    assert events_of(path, force) == ()


def test_a_break_in_a_later_cycle_below_the_earlier_peak():
    path = through(0.3, 0.27, 0.3, steps=100)[:, 0]
    force = force_on(path)
    assert events_of(path, force) == ()
    force[285:] = 0.5
    (event,) = events_of(path, force)
    assert (event.kind, event.row) == ("break", 285)


def test_cleaning_says_which_rows_stay_for_a_particle_and_for_a_tablet():
    displacement = np.linspace(0, 0.3, 61)
    force = np.where(displacement < 0.2, 100 * displacement, 2.0)
    force[20] = 9999
    cleaned = mdr.clean((displacement, force), radius=1.0)
    assert cleaned.rows.tolist() == [*range(20), *range(21, 40)]
    assert [event.kind for event in cleaned.events] == ["break"] and len(cleaned.notes) == 2

    pressed = mdr.clean(mdr.powder.read_press(DATA / "records" / "press" / "dwell_relax.csv"))
    (hold,) = pressed.events
    assert hold.force_change / hold.force == pytest.approx(-0.15, abs=0.01)
    assert not np.isin(hold.row + np.arange(hold.rows_left_out), pressed.rows).any()
    assert_allclose(pressed.record.axial_stress, pressed.recorded.axial_stress[pressed.rows])
    for each in (cleaned, pressed):
        dropped = mdr.plots.plot_cleaning(each).lines[1].get_xdata()
        assert len(dropped) + len(each.rows) == len(
            each.recorded.weight if each is pressed else force
        )
    with pytest.raises(ValueError, match="`radius`"):
        mdr.clean((displacement, force))

"""A pressed packing against LAMMPS, against one particle in its cell, and against itself."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.powder.runs import load_runs
from mdr_jax.core.numerics import backend
from tests import catalogue
from tests.helpers import FCC

pytestmark = pytest.mark.filterwarnings("ignore:contacts are deeper", "ignore:only lattices")
slow = pytest.mark.exhaustive
RUNS = {run.name: run for run in load_runs("reference")}
PLAIN = mdr.Params(1000.0, 0.3, 20.0)
SOFT = PLAIN.replace(confinement_ratio=0.3)
HARD = mdr.Params(3000.0, 0.25, 100.0, confinement_ratio=0.3)
PACKING = RUNS["ey67"].spheres()
SHORT = np.r_[np.linspace(0.58, 0.8, 12), 0.79, 0.78]


def rms(actual, expected):
    return np.sqrt(np.mean((np.asarray(actual) - np.asarray(expected)) ** 2)) / np.max(expected)


@pytest.fixture(scope="module")
def short():
    return mdr.dem.compact(SHORT, SOFT, PACKING, steps=2000)


@pytest.mark.parametrize("name", [x if x == "ey67" else pytest.param(x, marks=slow) for x in RUNS])
def test_it_follows_lammps_from_the_same_packing(name):
    run = RUNS[name]
    curve = run.press()
    assert run.errors(curve).max() < 0.015
    assert abs(curve.contacts - run.contacts)[10:].max() < 0.5
    assert curve.converged.all()


def lattice(basis, side, repeats):
    corners = np.argwhere(np.ones(repeats))[:, None]
    positions = side * (corners + np.array(basis)).reshape(-1, 3)
    return mdr.dem.Packing(positions, np.ones(len(positions)), side * np.array(repeats))


CORNER, FACES = [[0, 0, 0]], [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
VOCE = mdr.refined(PLAIN, mdr.VoceFlow(1.0, 0.15))


@pytest.mark.parametrize(
    ("params", "packing", "normals", "depths"),
    [
        # Lattices of 300 spheres share the programs of the other packings.
        (SOFT, lattice(CORNER, 2.0, (5, 6, 10)), np.eye(3), [0, 0, 0.4]),
        (PLAIN, lattice(FACES, 8**0.5, (3, 5, 5)), FCC, [0.09]),
        (VOCE, lattice(CORNER, 2.0, (5, 6, 10)), np.eye(3), [0, 0, 0.35]),
        (VOCE, lattice(FACES, 8**0.5, (3, 5, 5)), FCC, [0.09]),
    ],
)
@slow
def test_a_lattice_gives_what_one_particle_gives_in_its_cell(params, packing, normals, depths):
    """It unloads only a little, since a lattice in a die buckles once the punch has lifted.

    Above a density of 0.9, a cubic lattice departs from its cell, as diagonal neighbours touch.
    """
    fractions = np.r_[np.linspace(0, 1, 41), np.linspace(1, 1 - 0.01 / max(depths), 11)[1:]]
    columns = np.arange(len(normals)) % len(depths)
    path = mdr.loading.cell(normals, np.outer(fractions, depths), 1.0, columns=columns)
    one = catalogue.simulate(path, 1.0, params)
    cell_volume = 4 / 3 * np.pi / one.relative_density
    expected = one.mean_stress * (one.volume / cell_volume)[:, None, None]
    loading = "isostatic" if depths[0] else "die"
    curve = mdr.dem.compact(one.relative_density, params, packing, loading=loading)
    assert abs(curve.stress - expected).max() < 0.01 * expected.max()


def test_the_snapshot_holds_the_stress_and_is_in_equilibrium(short):
    peak = jax.device_get(short.peak)
    virial = peak.force.T @ peak.branch / peak.box.prod()
    assert_allclose(virial, short.stress[11], rtol=1e-9)
    assert_allclose(PACKING.solid_volume / peak.box.prod(), 0.8)
    assert 2 * peak.touching.sum() / 300 == pytest.approx(short.contacts[11])
    net = np.zeros((300, 3))
    np.add.at(net, peak.pairs[:, 0], peak.force)
    np.add.at(net, peak.pairs[:, 1], -peak.force)
    assert np.linalg.norm(net, axis=1).mean() < 0.03 * peak.normal_force[peak.touching].mean()
    flowing_pressure = np.median((peak.normal_force / (peak.area + 1e-30))[peak.area > 0.5])
    assert 1 < flowing_pressure / SOFT.yield_stress < 2.75
    assert short.in_range.all()
    assert short.problems() == []
    assert mdr.powder.measures(short).peak_stress == short.axial_stress[11]


def test_the_files_for_viewers_hold_the_spheres_and_the_contacts(short, tmp_path):
    peak, contacts = short.peak, int(short.peak.touching.sum())
    peak.write(tmp_path / "peak.xyz")
    table = np.loadtxt(tmp_path / "peak.xyz", skiprows=2)
    assert_allclose(table[:, 1:5], np.c_[peak.positions, peak.radii], rtol=1e-8)
    assert table[:, 5].sum() == 2 * contacts
    pressure = table[:, 6] @ (4 / 3 * np.pi * table[:, 4] ** 3) / peak.box.prod()
    assert_allclose(pressure, np.trace(short.stress[11]) / 3, rtol=1e-6)

    peak.write(tmp_path / "peak.vtk")
    lines = (tmp_path / "peak.vtk").read_text().splitlines()
    start = lines.index(f"normal_force 1 {contacts} double") + 1
    assert_allclose(np.loadtxt(lines[start : start + contacts]), peak.normal_force[peak.touching])
    assert f"POINTS {300 + contacts} double" in lines
    with pytest.raises(ValueError, match=r"must end in \.vtk"):
        peak.write(tmp_path / "peak.txt")


def test_rows_may_repeat_or_begin_anywhere(short):
    rows = np.r_[3:8, 7, 7, 8:14, 13]
    curve = mdr.dem.compact(SHORT[rows], SOFT, PACKING, steps=2000)
    assert_allclose(curve.stress, short.stress[rows], atol=1e-6)
    assert curve.in_range.all()


def test_a_slight_unloading_is_seen_in_any_number_of_rows():
    few, many = (
        mdr.dem.compact(np.r_[0.8, np.linspace(0.8, 0.7999, rows)], SOFT, PACKING).axial_stress
        for rows in (2, 255)
    )
    assert few[-1] < 0.999 * few[0]
    assert_allclose(many[0] - many[-1], few[0] - few[-1], rtol=0.03)


@slow
@pytest.mark.parametrize(("ratio", "damping"), [(20, 0.2), (50, 1.0), (300, 0.0)])
def test_the_default_time_steps_are_enough_for_any_material_and_damping(ratio, damping):
    history, params = np.linspace(0.65, 0.95, 16), SOFT.replace(yield_stress=1000 / ratio)
    usual = mdr.dem.compact(history, params, PACKING, damping=damping)
    slow = mdr.dem.compact(history, params, PACKING, steps=20_000)
    assert np.sqrt(np.mean((usual.axial_stress / slow.axial_stress - 1) ** 2)) < 0.025


@slow
def test_fines_in_the_pores_take_no_force_from_the_large_spheres():
    mixed = mdr.dem.random_packing(np.r_[np.linspace(0.9, 1.1, 60), np.full(240, 0.25)], aspect=1.4)
    peak = mdr.dem.compact([0.75], SOFT, mixed).peak
    is_large = np.all(peak.pairs < 60, axis=1)
    overlap = peak.radii[peak.pairs].sum(axis=1) - np.linalg.norm(peak.branch, axis=1)
    is_deep = is_large & peak.touching & (overlap > 0.05)
    assert is_deep.sum() > 100
    assert np.percentile((peak.normal_force / peak.area)[is_deep], 5) > SOFT.yield_stress


def test_a_slope_in_the_radii_is_refused():
    def stress(radii):
        return mdr.dem.compact(SHORT, SOFT, PACKING.replace(radii=radii)).axial_stress.sum()

    with pytest.raises(ValueError, match="no useful slope in its radii"):
        jax.eval_shape(jax.grad(stress), PACKING.radii)


def test_a_fast_pressing_is_flagged():
    done = []
    with pytest.warns(UserWarning, match="too fast.*more time steps"):
        curve = mdr.dem.compact(SHORT, SOFT, PACKING, steps=150, progress=done.append)
    assert not curve.in_range[-1]
    assert np.isfinite(curve.stress).all()
    assert done == [1.0]


@slow
def test_too_few_slots_are_flagged_and_by_default_are_added(short, monkeypatch):
    """The short list is also cut into tiles, as that of a large packing is."""
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="`slots` must") as warned:
        patch.setattr(backend, "CPU", backend.CPU._replace(tile=500))
        crowded = mdr.dem.compact(SHORT, SOFT, PACKING, steps=2000, slots=4)
    assert not [x for x in warned if "use more spheres" in str(x.message)]
    had_enough = np.asarray(crowded.converged)
    assert had_enough[1] and not had_enough[-1]
    assert_allclose(crowded.stress[had_enough], short.stress[had_enough], atol=1e-6)

    monkeypatch.setattr("mdr_jax.dem.compaction.USUAL_SLOTS", 4)
    monkeypatch.setattr("mdr_jax.dem.attempts.MOST_SLOTS", 7)
    monkeypatch.setattr("mdr_jax.dem.attempts.MORE_SLOTS", 3)  # so that it goes to the usual 7
    repeated = mdr.dem.compact(SHORT, SOFT, PACKING, steps=2000)
    assert_allclose(repeated.stress, short.stress, atol=1e-6)


@slow
@pytest.mark.parametrize(
    ("params", "rolling", "message"),
    [(SOFT, 0.8, "deeper than the model's validated"), (PLAIN, 0.0, "run out of room")],
)
def test_a_crushed_packing_stays_finite_and_says_why(params, rolling, message):
    with pytest.warns(UserWarning, match=message):
        curve = mdr.dem.compact(
            np.linspace(0.58, 1.1, 9), params, PACKING, 0.8, rolling, steps=2500
        )
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(curve))
    assert curve.in_range[1]
    assert not curve.in_range[-1]


@slow
def test_a_blend_lies_between_its_materials_and_its_soft_spheres_grow(short):
    blend = PACKING.replace(kinds=np.arange(300) % 2)
    twice = mdr.dem.compact(SHORT, (SOFT, SOFT), blend, steps=2000)
    assert_allclose(twice.stress, short.stress, atol=1e-6)
    mixed, hard = (mdr.dem.compact(SHORT, (x, HARD), blend, steps=2000) for x in (SOFT, HARD))
    assert 1.2 * short.axial_stress[11] < mixed.axial_stress[11] < 0.5 * hard.axial_stress[11]
    growth = mixed.end.radii / blend.radii - 1
    assert growth[::2].mean() > 20 * growth[1::2].mean() > 0


RELEASED, ADHESIVE = np.r_[SHORT[:12], np.linspace(0.8, 0.74, 12)], SOFT.replace(surface_energy=0.5)


@slow
def test_the_punch_lifts_off_a_tablet_that_holds_together_and_still_presses_on_the_wall():
    curve = mdr.dem.compact(RELEASED, ADHESIVE, PACKING, steps=3000)
    assert curve.axial_stress.min() > -1e-3 * curve.axial_stress.max()
    assert curve.radial_stress[-1] > 0.1 * curve.radial_stress.max()
    assert PACKING.solid_volume / curve.end.box.prod() > RELEASED[-1] + 0.02


@pytest.mark.manual
def test_float32_and_other_units_give_the_same_with_adhesion():
    expected = mdr.dem.compact(RELEASED, ADHESIVE, PACKING, steps=3000)
    in_si = mdr.Params(1e9, 0.3, 2e7, 0.5 * 1e6 * 2e-6, confinement_ratio=0.3)
    with jax.enable_x64(False):
        fine = mdr.dem.Packing(*(2e-6 * x for x in (PACKING.positions, PACKING.radii, PACKING.box)))
        curve = mdr.dem.compact(RELEASED, in_si, fine, steps=3000)
    assert curve.stress.dtype == np.float32
    assert rms(curve.axial_stress / 1e6, expected.axial_stress) < 0.005
    assert_allclose(
        curve.peak.normal_force.sum() / 4e-6, expected.peak.normal_force.sum(), rtol=0.01
    )


@slow
def test_time_steps_one_at_a_time_give_what_compact_gives():
    expected = mdr.dem.compact([0.7], SOFT, PACKING, steps=2000)
    done = np.sin(np.pi / 2 * np.arange(1, 2001) / 2000) ** 2
    densities = PACKING.relative_density * (0.7 / PACKING.relative_density) ** done

    def step(state, density):
        state, now = mdr.dem.step(state, density, SOFT)
        return state, (now.stress, now.converged)

    _, (stress, converged) = jax.lax.scan(step, mdr.dem.init(PACKING, SOFT), densities)
    assert abs(stress[-1] - expected.stress[0]).max() < 0.003 * expected.stress.max()
    assert converged.all()


@slow
def test_slopes_are_those_of_wide_differences_even_if_later_rows_fail():
    def log_stress(values, last):
        modulus, strength, friction = values
        params = PLAIN.replace(youngs_modulus=modulus, yield_stress=strength)
        curve = mdr.dem.compact(jnp.r_[SHORT[:12], last], params, PACKING, friction, steps=3000)
        return jnp.log(curve.axial_stress[:12].mean()), curve.converged

    at, gradient = np.array([1000.0, 15.0, 0.5]), jax.jit(jax.grad(log_stress, has_aux=True))
    above, below = (
        [log_stress((at * np.exp(x)).tolist(), 0.8)[0] for x in step * np.eye(3)]
        for step in (0.1, -0.1)
    )
    differences = np.subtract(above, below) / 0.2
    # A single slope in the friction is rough, since contacts stick and slip.
    nearby = at * np.exp(np.outer(np.linspace(-0.1, 0.1, 5), [0, 0, 1]))
    assert_allclose(np.median([x * gradient(x, 0.8)[0] for x in nearby], 0), differences, rtol=0.1)
    slopes, converged = gradient(at, 1.2)
    assert converged[11] and not converged[12]
    assert_allclose(at[:2] * slopes[:2], differences[:2], rtol=0.1)


@slow
def test_a_sweep_presses_a_batch_isolates_a_bad_member_and_knows_its_packing(tmp_path):
    over = {"friction": [0.6, 0.1], "yield_stress": [20, -1], "peak_density": [0.66, 0.63]}
    options = {"over": over, "paired": True, "chunk_size": 2, "loading": "powder", "steps": 5}
    table = mdr.sweep(SOFT, packing=PACKING, store=tmp_path, **options)
    assert table.converged.values.tolist() == [True, False]
    alone = mdr.dem.compact(np.linspace(0.58, 0.66, 6), SOFT, PACKING, 0.6)
    assert_allclose(table.peak_stress[0], alone.axial_stress.max(), rtol=1e-5)
    with pytest.raises(ValueError, match="another packing"):
        mdr.sweep(SOFT, packing=RUNS["ey33_rough"].spheres(), store=tmp_path, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"packing": PACKING, "spread": 0.2}, "a packing has its own radius, spread and fill"),
        ({"packing": PACKING, "over": {"fill": [0.5]}}, "cannot vary 'fill'"),
        ({"packing": PACKING, "relative_density": [0.8]}, "at least one more row"),
        ({"packing": PACKING.replace(kinds=np.arange(300) % 2)}, "a sweep has one material"),
        ({"rolling_friction": 0.2}, "the surrogate has no rolling_friction"),
    ],
)
def test_a_sweep_names_what_does_not_go_with_its_powder(options, message):
    with pytest.raises(ValueError, match=message):
        mdr.sweep(SOFT, **{"over": {"friction": [0.1]}, "loading": "powder"} | options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"relative_density": [58, 90]}, "not a percentage"),
        ({"relative_density": 0.9}, r"must have shape \[rows\]"),
        ({"loading": "shear"}, "loading must be 'die' or 'isostatic'"),
        ({"steps": 1.5}, "steps must be a positive integer"),
        ({"steps": 10**9}, "steps must be at most 10,000,000"),
        ({"damping": 1e4}, "need .* time steps, and the limit is 10,000,000"),
        ({"slots": 0}, "slots must be positive"),
        ({"friction": [0.1, 0.2]}, "friction must be a scalar"),
        ({"params": PLAIN.replace(poisson_ratio=0.5)}, "below 0.5 in a packing"),
        ({"params": (SOFT, PLAIN)}, "a confinement_ratio to all materials of a blend, or to none"),
        ({"params": (VOCE, PLAIN)}, "cannot be in one packing"),
        ({"packing": PACKING.replace(kinds=np.arange(300) % 3)}, "a tuple of 3 materials"),
        ({"packing": PACKING.replace(radii=1.1 * PACKING.radii)}, "overlap by .* of a radius"),
        (
            {"packing": lattice([[0, 0, 0]], 2.0, (2, 2, 2))},
            "wider than two of its largest spheres",
        ),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        mdr.dem.compact(**{"relative_density": SHORT, "params": SOFT, "packing": PACKING} | change)


def test_a_blend_without_kinds_is_warned_of():
    with pytest.warns(UserWarning, match="only the first material is used"):
        mdr.dem.init_contacts(np.ones(2), 1.0, (SOFT, HARD), 1)


def test_the_refined_model_says_what_has_checked_it():
    with pytest.warns(UserWarning, match="only lattices have checked the refined model"):
        mdr.dem.init_contacts(np.ones(2), 1.0, VOCE, 1)

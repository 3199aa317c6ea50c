"""A packing under given stresses, against `compact`, `pull_off` and itself at other speeds."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests.dem.test_compact import CORNER, PACKING, SOFT, lattice

pytestmark = pytest.mark.filterwarnings("ignore:contacts are deeper")
slow = pytest.mark.exhaustive
STICKY = SOFT.replace(surface_energy=0.3)
DRY = SOFT.replace(surface_energy=1e-12)  # which shares its program
IN_DIE = {"strain": (0, 0, None)}


def normal_stresses(curve):
    return np.einsum("rii->ri", curve.stress)


@pytest.fixture(scope="module")
def pressed():
    done, loose = [], mdr.dem.init(PACKING, STICKY)
    state, curve = mdr.dem.load(
        loose, STICKY, **IN_DIE, stress=(None, None, 25), progress=done.append
    )
    assert done == sorted(done) and 0 < done[0] < done[-1] == 1
    return state, curve


@pytest.fixture(scope="module")
def freed(pressed):
    lifted, _ = mdr.dem.load(pressed[0], STICKY, **IN_DIE, stress=(None, None, 0))
    return mdr.dem.load(lifted, STICKY, stress=(0, 0, 0))


@slow
def test_a_given_pressure_is_reached_on_the_curve_of_compact(pressed):
    state, curve = pressed
    assert_allclose([curve.axial_stress[-1], curve.axial_stress.max()], 25, rtol=0.005)
    assert_allclose(curve.relative_density[np.r_[0, -1]], [0.58, state.relative_density])
    assert_allclose(curve.strain[-1], [0, 0, np.log(state.relative_density / 0.58)], atol=1e-9)
    assert curve.in_range.all() and curve.has_reached
    by_density = mdr.dem.compact([state.relative_density], STICKY, PACKING)
    assert_allclose(by_density.axial_stress, 25, rtol=0.02)


@slow
def test_a_freed_tablet_carries_nothing_and_has_sprung_back(pressed, freed):
    state, curve = freed
    assert abs(normal_stresses(curve)[-1]).max() < 0.003 * 25
    assert abs(curve.axial_stress).max() < 0.02 * 25  # on the way too
    assert 0.02 < np.log(pressed[0].relative_density / state.relative_density) < 4 * 25 / 1000


@slow
def test_a_triaxial_test_holds_its_confinement_and_finds_a_friction_angle():
    state, _ = mdr.dem.load(mdr.dem.init(PACKING, DRY), DRY, stress=(2, 2, 2))
    _, curve = mdr.dem.load(state, DRY, (None, None, 0.15), (2, 2, None))
    assert_allclose(normal_stresses(curve)[:, :2], 2, rtol=0.03)
    assert_allclose(curve.strain[-1, 2], 0.15)
    ratio = curve.axial_stress.max() / 2
    assert 15 < np.degrees(np.arcsin((ratio - 1) / (ratio + 1))) < 30  # as for any round grains


@slow
@pytest.mark.filterwarnings("ignore:the pressing is too fast")
def test_a_tension_that_the_tablet_cannot_bear_is_flagged(freed):
    with pytest.warns(UserWarning, match="target was not reached"):
        _, curve = mdr.dem.load(freed[0], STICKY, stress=(-25, 0, 0))
    assert not curve.has_reached
    assert curve.converged[0] and not curve.converged[-1]


@slow
def test_a_cubic_lattice_breaks_at_the_force_of_pull_off():
    state = mdr.dem.init(lattice(CORNER, 2.0, (5, 6, 10)), STICKY)
    state, _ = mdr.dem.load(state, STICKY, strain=(0, 0, 0.1), stress=None)
    _, curve = mdr.dem.load(state, STICKY, strain=(0, 0, -0.06))
    radius = float(curve.peak.radii[0])
    halved = STICKY.replace(surface_energy=STICKY.surface_energy / 2, confinement_ratio=None)
    expected = mdr.pull_off(radius - np.exp(-0.1), radius, halved).force
    assert_allclose(-4 * curve.axial_stress.min(), expected, rtol=0.03)


@slow
def test_tablets_gain_density_and_strength_whatever_the_speed(pressed, freed):
    made = mdr.dem.make_tablets([25, 10], STICKY, PACKING)
    assert made.converged.all()
    assert_allclose(made.in_die_density[0], pressed[0].relative_density)
    assert_allclose(made.out_of_die_density[0], freed[0].relative_density)
    assert (made.residual_wall_stress / made.pressure > 0).all()
    assert 25 > made.tensile_strength[0] > 1.3 * made.tensile_strength[1] > 0
    assert mdr.dem.make_tablets([50], DRY, PACKING).tensile_strength[0] < 1e-3
    slower = mdr.dem.make_tablets([25], STICKY, PACKING, speed=0.5)
    assert_allclose(slower.tensile_strength, made.tensile_strength[0], rtol=0.05)


@slow
def test_the_slopes_of_the_density_at_a_pressure_are_those_of_differences():
    loose = mdr.dem.init(PACKING, STICKY)

    def density(values):
        params, stress = STICKY.replace(yield_stress=values[0]), (None, None, values[1])
        return mdr.dem.load(loose, params, **IN_DIE, stress=stress)[0].relative_density

    at = np.array([20.0, 10.0])
    above, below = ([density(at * np.exp(x)) for x in h * np.eye(2)] for h in (0.1, -0.1))
    slope = jax.jit(lambda direction: jax.jvp(density, [at], [direction])[1])
    assert_allclose([*map(slope, np.diag(at))], np.subtract(above, below) / 0.2, rtol=0.1)


@slow
def test_a_batch_of_tablets_can_be_traced():
    def strength(gamma):
        params = STICKY.replace(surface_energy=gamma)
        return mdr.dem.make_tablets([10, 20, 30], params, PACKING).tensile_strength

    assert jax.eval_shape(jax.vmap(strength), np.ones(2)).shape == (2, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stress": (None, None, 5)}, "x has neither"),
        ({"stress": (0, 0, 5), "strain": (None, None, 0.1)}, "z has both"),
        ({"stress": 5}, "a number or None for each of x, y and z"),
        ({"stress": (0, 0, np.nan)}, "stress must be finite"),
        ({"strain": (0, 0, 20)}, "a logarithmic strain from −2 to 2"),
        ({"stress": (1, 1, 1), "speed": 0}, "speed must be from 0.01 to 10"),
    ],
)
def test_bad_targets_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        mdr.dem.load(mdr.dem.init(PACKING, SOFT), SOFT, **options)


@pytest.mark.parametrize(("pressures", "message"), [(5, "shape"), ([5, -1], "must be positive")])
def test_bad_pressures_are_named(pressures, message):
    with pytest.raises(ValueError, match=message):
        mdr.dem.make_tablets(pressures, SOFT, PACKING)

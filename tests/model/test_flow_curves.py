"""Flow curves of every kind, against closed forms, SciPy and FEM."""

import functools

import equinox
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import PchipInterpolator

import mdr_jax as mdr
from calibration.cell_runs import load_cell_runs
from calibration.runs import load_runs
from tests import catalogue
from tests.helpers import jit_quickly

PARAMS = mdr.Params(1000.0, 0.3, 12.5)
VOCE = mdr.VoceFlow(rise=1.0, strain=0.15)
KNOTS, VALUES = [0.0, 0.02, 0.1, 0.25, 0.6], [1.0, 1.2, 1.25, 1.7, 1.8]
STRAINS = np.linspace(0, 0.6, 241)
OVERLAPS = np.linspace(0.01, 0.55, 28)


def forces(params):
    return catalogue.force(0.99 * OVERLAPS, OVERLAPS, 1.0, params)


def blend(start, rise, exponent, slope, strain):
    saturating = rise * (1 - jnp.exp(-strain / 0.15))
    return start * ((1 + 80 * strain) ** exponent + saturating + slope * strain)


def own_curve(start=1.0, rise=0.0, exponent=0.0, slope=0.0):
    """A user's function. It is always the same one, and so is compiled once."""
    return jax.tree_util.Partial(blend, start, rise, exponent, slope)


def network(size):
    def last(x):
        return 1 + jax.nn.softplus(x)

    return equinox.filter_jit(equinox.nn.MLP)(
        size, size, 4, 1, jnp.tanh, last, key=jax.random.key(0)
    )


def by_hand(mlp):
    (w1, b1), (w2, b2) = ((x.weight.ravel(), x.bias.ravel()) for x in mlp.layers)

    def function(x):
        hidden = (w * jnp.tanh(v * x + b) for v, b, w in zip(w1, b1, w2, strict=True))
        return 1 + jax.nn.softplus(sum(hidden) + b2[0])

    return function


def test_the_flow_stress_of_each_formula():
    expected = {
        None: 12.5 + 0 * STRAINS,
        VOCE: 12.5 * (2 - np.exp(-STRAINS / 0.15)),
        mdr.LinearFlow(30.0): 12.5 + 30 * STRAINS,
        mdr.PowerLawFlow(0.2): 12.5 * (1 + 80 * STRAINS) ** 0.2,
    }
    for flow, stress in expected.items():
        assert_allclose(mdr.flow_stress(STRAINS, mdr.refined(PARAMS, flow)), stress, 1e-12)
    assert_allclose(mdr.flow_stress(STRAINS, PARAMS), 12.5)
    with pytest.raises(ValueError, match="strain must be finite and not negative"):
        mdr.flow_stress(-0.1, PARAMS)


@pytest.mark.parametrize(
    ("built_in", "own"),
    [
        (VOCE, own_curve(rise=1.0)),
        (mdr.PowerLawFlow(0.2), own_curve(exponent=0.2)),
        (mdr.LinearFlow(25.0), mdr.SplineFlow([0, 0.1, 0.3], [1, 1.2, 1.6])),
        (mdr.LinearFlow(25.0), [[0, 0.1, 0.3], [12.5, 15, 20]]),
        (mdr.LinearFlow(25.0), np.array([[0, 1], [0.1, 1.2], [0.3, 1.6]])),
        (mdr.LinearFlow(25.0), ([0, 1], [12.5, 37.5])),
        (mdr.LinearFlow(25.0), ((0, 12.5), (1, 37.5))),
    ],
)
@pytest.mark.exhaustive
def test_the_force_depends_on_the_curve_and_not_on_its_form(built_in, own):
    assert_allclose(forces(mdr.refined(PARAMS, own)), forces(mdr.refined(PARAMS, built_in)), 1e-10)


@pytest.mark.exhaustive
def test_a_curve_that_starts_with_an_infinite_slope_has_finite_derivatives():
    def total(exponent):
        ludwik = jax.tree_util.Partial(lambda n, strain: 1 + 1.3 * strain**n, exponent)
        history = mdr.simulate([[1e-4], [0.1], [0.09]], 1.0, mdr.refined(PARAMS, ludwik), 2)
        return jnp.where(history.converged.all(), history.force.sum(), jnp.nan)

    both = jit_quickly(jax.value_and_grad(total))
    value, slope = both(0.5)
    assert_allclose(slope, (both(0.5 + 1e-6)[0] - value) / 1e-6, 1e-4)


def test_a_function_that_starts_above_one_yields_there():
    doubled = mdr.refined(PARAMS.replace(yield_stress=6.25), own_curve(start=2.0, rise=1.0))
    assert_allclose(forces(doubled), forces(mdr.refined(PARAMS, VOCE)), 1e-10)
    assert_allclose(mdr.flow_stress(0.0, doubled), 12.5)


def test_a_spline_is_scipys_between_its_inner_knots_and_straight_beyond_the_last():
    spline = mdr.SplineFlow(KNOTS, VALUES)
    assert_allclose(spline(KNOTS), VALUES, 1e-12)
    inner = np.linspace(0.02, 0.25, 47)
    assert_allclose(spline(inner), PchipInterpolator(KNOTS, VALUES)(inner), 1e-12)
    assert_allclose(spline([0.95, 1.3]), [1.9, 2.0], 1e-12)


def test_a_splines_exponent_is_its_slope_even_at_a_knot():
    spline, strain = mdr.SplineFlow(KNOTS, VALUES), jnp.array([0.01, *KNOTS[1:], 0.8])
    slope = (spline(strain + 1e-8) - spline(strain - 1e-8)) / 2e-8
    stress, exponent = spline.stress(strain, 1000.0, 12.5)
    assert_allclose(exponent, strain * slope / stress, 1e-4)


@given(st.lists(st.floats(-1, 1) | st.just(0.0), min_size=4, max_size=4))
def test_no_numbers_make_a_spline_fall(rises):
    spline = mdr.SplineFlow(KNOTS, rises=rises)
    assert np.diff(jax.jit(mdr.SplineFlow.__call__)(spline, 1.5 * STRAINS)).min() > -1e-12


def test_a_long_table_with_scatter_gives_its_smooth_curve():
    strain = np.linspace(0, 0.3, 1500)
    scatter = 1 + 0.003 * np.random.default_rng(0).normal(size=1500) * (strain > 0)
    spline = mdr.SplineFlow.from_table(strain, 2e8 * np.asarray(VOCE(strain)) * scatter)
    assert len(spline.knots) <= 24
    assert_allclose(spline(strain), VOCE(strain), 0.005)


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        (lambda: mdr.VoceFlow(-1.0, 0.1), "rise must be"),
        (lambda: mdr.VoceFlow(1.0, 0.0), "strain must be positive"),
        (lambda: mdr.SplineFlow([0.1, 0.2], [1, 2]), "rise from 0"),
        (lambda: mdr.SplineFlow([0, 0.1, 0.2], [1, 2, 1.5]), "never fall"),
        (lambda: mdr.SplineFlow([0, 0.1], [200, 300]), "must start at 1"),
        (lambda: mdr.SplineFlow([0, 0.1], [1, 2, 3]), "shape of knots"),
        (lambda: ([0, 0.1], [200, 300]), "starts at a stress of 200, which is not the yield"),
        (lambda: ([0, 0.01, 0.1], [0, 12.5, 20]), "not at zero load"),
        (lambda: ([0, 0.1, 0.2], [12.5, 20, 15]), "near a strain of 0.2.*before necking"),
        (lambda: (STRAINS, np.r_[12.5, 10 + STRAINS[1:]]), "near a strain of 0.*upper yield"),
        (lambda: [1.0, 2.0, 3.0], "two columns"),
        (lambda: lambda strain: 1.25e7 + strain, "of order one"),
        (lambda: lambda strain: np.exp(strain), "written with jax.numpy"),
        (lambda: 0.2, "flow must be callable"),
        (lambda: mdr.VoceFlow, "flow must be callable"),
        (lambda: lambda strain: strain, r"flow\(0\) must be positive"),
    ],
)
def test_a_bad_flow_curve_is_refused(flow, message):
    with pytest.raises(ValueError, match=message):
        mdr.refined(PARAMS, flow())


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        (mdr.VoceFlow(0.0, 0.15), True),
        (VOCE, True),
        (mdr.VoceFlow(4.0, 0.15), False),
        (own_curve(exponent=0.29), True),
        (own_curve(exponent=0.31), False),
        (own_curve(slope=4.9), True),
        (own_curve(slope=5.1), False),
        (own_curve(slope=-0.3), False),
    ],
)
def test_the_range_is_that_of_the_fems_hardening(flow, expected):
    assert catalogue.contact(0.1, 0.1, 1.0, mdr.refined(PARAMS, flow)).in_range.tolist() == expected


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("size", "using"),
    [("scalar", mdr.refined), (1, lambda params, curve: params.replace(hardening=curve))],
)
def test_a_stock_network_is_a_flow_curve_and_a_hardening_curve(size, using):
    mlp = network(size)

    @jit_quickly
    @functools.partial(jax.value_and_grad, has_aux=True)
    def peak(change):
        moved = equinox.tree_at(lambda x: x.layers[0].bias, mlp, mlp.layers[0].bias + change)
        curves = moved, by_hand(mlp)
        found, expected = (
            mdr.force(0.99 * OVERLAPS, OVERLAPS, 1.0, using(PARAMS, x)) for x in curves
        )
        return found.max(), (found, expected)

    (_, both), slope = peak(0.0)
    assert_allclose(*both, 1e-10)
    assert_allclose(slope, (peak(1e-6)[0][0] - peak(-1e-6)[0][0]) / 2e-6, 1e-6)


@pytest.mark.exhaustive
def test_a_spline_works_in_a_cell():
    die = np.asarray(mdr.loading.die(0.45, steps=12, unload_to=0.42).displacement)
    path = mdr.loading.cell(np.eye(3), die[:, [1, 1, 0]])
    spline = mdr.SplineFlow.like(VOCE, np.append(0, np.geomspace(0.002, 1, 30)))
    found = jit_quickly(lambda x: mdr.simulate(path, 1.0, x).force)(mdr.refined(PARAMS, spline))
    assert_allclose(found, catalogue.simulate(path, 1.0, mdr.refined(PARAMS, VOCE)).force, 2e-3)


def test_the_true_voce_material_is_within_two_per_cent_of_fem():
    runs = [
        run for run in load_runs("voce") if catalogue.contact(0.1, 0.1, 1, run.refined).in_range
    ]
    assert len(runs) >= 9
    assert max(run.errors(run.refined)[0] for run in runs) < 0.02


@pytest.mark.exhaustive
def test_in_a_die_the_true_voce_material_is_as_close_as_the_other_forms():
    (run,) = load_cell_runs("voce")
    force = run.simulate(run.refined).force
    assert run.loading_error(force) < 0.053
    assert run.unloading_error(force) < 0.06

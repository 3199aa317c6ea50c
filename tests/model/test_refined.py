import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.runs import load_runs
from tests import catalogue
from tests.helpers import jit_quickly

PARAMS = mdr.Params(1000.0, 0.3, 20.0)
UNSEEN = load_runs("test") + [run for run in load_runs("reference") if run.ratio >= 10]
materials = st.builds(
    lambda ratio, nu, share, linear: mdr.refined(
        mdr.Params(1000.0, nu, 10 ** (3 - ratio)),
        mdr.LinearFlow(5 * share * 10 ** (3 - ratio)) if linear else mdr.PowerLawFlow(0.3 * share),
    ),
    st.floats(1, 3),
    st.floats(0.2, 0.45),
    st.floats(0, 1),
    st.booleans(),
)


@pytest.mark.parametrize("run", UNSEEN, ids=lambda run: run.name)
def test_matches_fem_runs_outside_the_training_set(run):
    force, area = run.errors(run.refined)
    assert force < 0.02
    assert area < 0.04


@pytest.mark.parametrize(
    "run", [run for run in UNSEEN if not run.modulus], ids=lambda run: run.name
)
@pytest.mark.exhaustive
def test_a_fit_recovers_the_material(run):
    errors = run.recovery_errors()
    assert (abs(errors) < ([0.08, 0.1, 0.03] if run.exponent else [0.06, 0.03])).all()


def test_limits():
    delta = np.geomspace(1e-7, 0.5, 50)
    perfect = catalogue.force(delta, delta, 1.0, mdr.refined(PARAMS))
    small = delta < 1e-3
    assert_allclose(perfect[small], mdr.theory.hertz(delta[small], 1.0, PARAMS).force, rtol=1e-4)
    for flow in (mdr.PowerLawFlow(1e-9), mdr.LinearFlow(1e-9)):
        assert_allclose(
            catalogue.force(delta, delta, 1.0, mdr.refined(PARAMS, flow)), perfect, rtol=1e-7
        )


@given(materials)
@pytest.mark.exhaustive
def test_force_rises_without_a_jump(params):
    delta = np.geomspace(1e-6, 0.5, 20_000)
    force = catalogue.simulate(delta[:, None], 1.0, params, 2).force[:, 0]
    exponent = np.diff(np.log(force)) / np.diff(np.log(delta))
    assert 0 < exponent.min() < exponent.max() < 3


@given(materials, st.floats(0, 1), st.sampled_from([1.02, 1.2, 2.0]))
def test_a_closed_cycle_never_gives_energy_back(params, where, deeper):
    """From rest after one peak, to a deeper one, and back to rest."""
    onset = (3 * np.pi / 4 * params.yield_strain) ** 2
    first = 0.8 * onset * (0.25 / onset) ** where
    fall = 1 - np.linspace(0, 1, 1500) ** 3
    path = np.r_[first * fall[::-1], np.linspace(first, first * deeper, 500), first * deeper * fall]
    force = catalogue.simulate(
        np.r_[first * fall[::-1], first * fall, path][:, None], 1.0, params, 2
    ).force
    force = np.asarray(force[-len(path) :, 0])
    assert np.trapezoid(force, path) > -2e-6 * force.max() * first  # the quadrature's own error


def test_leaving_the_campaigns_range_is_flagged():
    def contact(params, flow=None):
        return catalogue.contact(0.1, 0.1, 1.0, mdr.refined(params, flow))

    covered = [contact(PARAMS.replace(yield_stress=x)).in_range for x in (0.9, 1, 100, 101)]
    assert covered == [False, True, True, False]
    assert not contact(PARAMS.replace(poisson_ratio=0.1)).in_range
    assert [contact(PARAMS, mdr.PowerLawFlow(x)).in_range for x in (0.3, 0.31)] == [True, False]
    assert [contact(PARAMS, mdr.LinearFlow(x)).in_range for x in (100, 101)] == [True, False]
    traced = jit_quickly(
        lambda n: mdr.contact(0.1, 0.1, 1.0, mdr.refined(PARAMS, mdr.PowerLawFlow(n)))
    )
    assert not traced(-1.0).converged

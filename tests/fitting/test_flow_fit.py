"""Fits of whole flow curves and hardening curves, and their bands."""

import json
from typing import NamedTuple

import equinox
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.demo.fits import fit_three_ways
from calibration.demo.report import report
from calibration.runs import load_runs
from tests import catalogue

VOCE_RUNS, TEST_RUNS = load_runs("voce"), load_runs("test")
SHARED = next(run for run in VOCE_RUNS if run.name == "ey80_voce")
IN_RANGE = [run for run in VOCE_RUNS if run.name != "ey30_nu0.3_voce2.0_0.1"]
PATH = SHARED.displacement
UNKNOWN = mdr.refined(mdr.Params(1.0, 0.3, 1.0))
FREE = ["youngs_modulus", "yield_stress", "flow"]


def force_of(params, path=PATH):
    return catalogue.between_platens(path, params)


@pytest.mark.exhaustive
def test_a_spline_finds_any_form_within_eight_per_cent_and_its_band_holds_the_truth():
    runs = IN_RANGE + TEST_RUNS
    assert {run.kind for run in runs} == {"perfect", "power law", "linear", "Voce"}
    results = [run.fit_flow(None) for run in runs]
    assert not any(result.failure or result.undetermined for result in results)
    errors, shares_of_band = np.transpose([*map(type(SHARED).flow_errors, runs, results)])
    assert errors.max() < 0.08
    assert np.mean(shares_of_band < 1) >= 0.9  # it is a 95% band
    curves = [result.material_curve for result in results]
    assert max(curve.at(0.3).total_error / curve.at(0.3).value for curve in curves) < 0.05


@pytest.mark.exhaustive
def test_voces_form_gives_the_flow_stress_within_five_per_cent():
    """One run, whose hardening saturates by a strain of 0.1, may be 5.2% off."""
    errors = {run.name: run.flow_errors(run.fit_flow(mdr.VoceFlow()))[0] for run in IN_RANGE}
    assert errors.pop("ey120_nu0.4_voce0.8_0.05") < 0.052
    assert max(errors.values()) < 0.05


@pytest.mark.exhaustive
def test_exact_data_give_the_exact_spline():
    knots = np.array(mdr.SplineFlow().knots)
    true = mdr.refined(SHARED.params, mdr.SplineFlow(knots, 1 + np.sqrt(knots) + knots**2))
    result = mdr.fit((PATH, force_of(true)), 1.0, UNKNOWN, FREE)
    assert_allclose(
        result.material_curve.stress, mdr.flow_stress(result.material_curve.argument, true), 1e-3
    )


@pytest.mark.exhaustive
def test_the_curve_ends_where_the_test_does():
    def reach(rows):
        cut = PATH[np.minimum(np.arange(len(PATH)), rows)]
        return mdr.fit((cut, force_of(SHARED.refined, cut)), 1.0, UNKNOWN, FREE).material_curve

    shallow, deep = reach(np.argmax(PATH > 0.2)), reach(len(PATH))
    bent = mdr.refined(SHARED.params, lambda x: SHARED.flow(x) + jax.nn.relu(x - 0.135) ** 2)
    differs = abs(force_of(bent) - force_of(SHARED.refined)) > 1e-9
    assert 0.2 < PATH[differs.argmax()] < 0.22  # the depth at which the law first uses that strain
    assert_allclose(shallow.argument[-1], 0.135, 0.05)
    assert shallow.at(0.2).status == "undetermined" and deep.at(0.2).status == "fitted"
    assert shallow.at(0.05).total_error > deep.at(0.05).total_error


@pytest.mark.exhaustive
def test_an_elastic_test_determines_no_flow_curve():
    path = PATH / 1000
    result = mdr.fit((path, force_of(SHARED.refined, path)), 1.0, UNKNOWN, FREE)
    assert not result.material_curve.is_determined
    assert "the yield stress Y. The test cannot show strain hardening." in result.verdict
    assert "Flow stress" not in repr(result)


@pytest.mark.exhaustive
def test_the_error_from_noise_is_the_scatter_of_repeated_fits():
    force, generator = force_of(SHARED.refined), np.random.default_rng(0)
    noisy = force + 0.01 * force.max() * generator.normal(size=(40, len(force)))
    results = [mdr.fit((PATH, x), 1.0, UNKNOWN, FREE, detect_events=False) for x in noisy]
    points = [result.material_curve.at(0.2) for result in results]
    scatter = np.std([point.value for point in points])
    assert_allclose(np.median([point.stderr for point in points]), scatter, 0.3)


@pytest.mark.exhaustive
def test_a_spline_is_saved_whole_and_drawn_with_its_band(tmp_path):
    result = SHARED.fit_flow(None)
    assert "Flow stress, ε = 0.2" in repr(result) and "rises" not in repr(result)
    mdr.save_fit(tmp_path / "fit.json", result)
    saved = mdr.load_fit(tmp_path)
    assert saved.params == result.params
    assert saved.record["material_curve"]["stress"] == result.material_curve.stress.tolist()

    ax = mdr.plots.plot_material_curve(result, truth=SHARED.refined)
    strain, true = ax.lines[1].get_data()
    assert_allclose(true, 12.5 * (2 - np.exp(-strain / 0.15)))
    band = ax.collections[0].get_paths()[0]
    assert band.contains_points(np.c_[strain, true][1:-1]).all()
    with pytest.raises(ValueError, match="truth has no flow curve"):
        mdr.plots.plot_material_curve(result, truth=SHARED.params)


@pytest.mark.parametrize(
    ("params", "free", "message"),
    [
        (mdr.refined(UNKNOWN, mdr.SplineFlow()), "flow_exponent", "flow has no flow_exponent"),
        (mdr.refined(UNKNOWN, lambda strain: 1 + strain), "flow", "holds no numbers"),
        (mdr.refined(UNKNOWN, lambda strain: 1 + strain), "flow_modulus", "has no flow_modulus"),
        (UNKNOWN, "flow_rise", "flow_rise needs flow_strain too"),
        (SHARED.params, "flow", "cannot fit 'flow'"),
    ],
)
def test_what_cannot_be_freed_is_refused(params, free, message):
    with pytest.raises(ValueError, match=message):
        mdr.fit(SHARED.curve, 1.0, params, free)


@pytest.mark.manual
def test_a_stock_network_is_fitted():
    mlp = equinox.filter_jit(equinox.nn.MLP)(
        "scalar", "scalar", 6, 1, jnp.tanh, jnp.exp, key=jax.random.key(0)
    )
    result = mdr.fit(SHARED.curve, 1.0, mdr.refined(SHARED.params, mlp), "flow")
    assert not result.failure and SHARED.flow_errors(result)[0] < 0.08
    assert isinstance(result.params.closure.flow, equinox.nn.MLP)


class Ludwik(NamedTuple):
    strength: float  # in pascals
    exponent: float

    def __call__(self, strain):
        return 1 + self.strength / 12.5e6 * strain**self.exponent


@pytest.mark.manual
def test_a_curve_of_your_own_is_fitted_in_its_own_units_and_saved(tmp_path):
    force = force_of(mdr.refined(SHARED.params, Ludwik(1.6e7, 0.5)))
    result = mdr.fit((PATH, force), 1.0, mdr.refined(SHARED.params, Ludwik(3e7, 0.3)), "flow")
    assert result.names == ("flow.strength", "flow.exponent")
    assert_allclose(result.params.closure.flow, (1.6e7, 0.5), 1e-6)
    with pytest.warns(UserWarning, match="saved as a spline"):
        mdr.save_fit(tmp_path / "fit.json", result)
    assert_allclose(force_of(mdr.load_fit(tmp_path).params), force, atol=1e-3 * force.max())


@pytest.mark.exhaustive
def test_each_particle_gets_its_own_flow_curve():
    rises = np.array([0.5, 1.5])
    forces = [force_of(mdr.refined(SHARED.params, mdr.VoceFlow(x, 0.1))) for x in rises]
    start = mdr.refined(UNKNOWN, mdr.VoceFlow())
    table = mdr.fit_each((PATH, np.array(forces)), 1.0, start, FREE)
    assert_allclose(table["flow_stress_at_0.1"], 12.5 * (1 + rises * (1 - np.exp(-1))), 1e-4)
    assert table.attrs["coefficients"] == ["flow_rise", "flow_strain"]


@pytest.mark.exhaustive
def test_the_demo_improves_on_the_papers_constants_twice(tmp_path):
    fits = fit_three_ways()
    unfitted, refitted, refined = (fit.rms_error for fit in fits)
    assert_allclose(unfitted, SHARED.errors(SHARED.params)[0], 0.05)
    assert unfitted > 2 * refitted and refined < 0.01
    report(fits, tmp_path)
    assert "21.71 MPa" in (tmp_path / "report.html").read_text()  # the true stress at 0.2
    assert json.loads((tmp_path / "fit.json").read_text())["rms_error"] == pytest.approx(refined)

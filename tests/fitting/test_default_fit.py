"""The fit that needs only a radius and Poisson's ratio, against FEM runs that it has not seen."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.runs import load_runs
from mdr_jax.lab.reports.saved import read_fit
from tests import catalogue
from tests.helpers import DATA, FEM

RUNS = {run.name: run for run in load_runs("test") + load_runs("voce")[1::2]}
STRAINS = np.linspace(0.05, 0.3, 36)


def loading_to(depth, run):
    is_new, even = (
        run.displacement >= np.maximum.accumulate(run.displacement),
        np.linspace(0, depth),
    )
    return mdr.Curve(even, np.interp(even, run.displacement[is_new], run.force[is_new]))


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_it_finds_the_true_material(run):
    result = mdr.fit(run.curve, 1.0, poisson_ratio=run.params.poisson_ratio)
    assert not result.failure and not result.undetermined and "effective" not in repr(result)
    assert_allclose(result.params.youngs_modulus, 1000, rtol=0.08)
    assert_allclose(*(mdr.flow_stress(STRAINS, x) for x in (result.params, run.refined)), rtol=0.08)


def test_a_shallow_test_says_that_it_shows_no_hardening_and_gives_the_rest():
    """A free spline puts this yield stress 71% too low."""
    run = RUNS["ey40_nu0.25"]
    result = mdr.fit(loading_to(0.06, run), 1.0, poisson_ratio=0.25)
    assert "cannot show strain hardening" in result.verdict and not result.undetermined
    assert result.material_curve.at(0.02).status == "undetermined"
    assert_allclose([result.params.youngs_modulus, result.params.yield_stress], [1000, 25], 0.2)


def test_each_particle_shows_what_it_can():
    run = RUNS["ey40_nu0.25"]
    table = mdr.fit_each([run.curve, loading_to(0.06, run)], 1.0, poisson_ratio=0.25)
    assert table.shows_hardening.values.tolist() == [True, False] and table.converged.all()
    assert table["flow_stress_at_0.1_status"].values.tolist() == ["fitted", "undetermined"]
    assert_allclose(table["flow_stress_at_0.1"], [25, np.nan], rtol=0.08)
    assert_allclose(table.yield_stress, 25, rtol=0.2)


def test_params_or_a_parameter_of_the_papers_model_choose_that_model():
    curve, free = RUNS["ey40_nu0.25"].curve, ["youngs_modulus", "yield_stress", "hardening"]
    given = mdr.fit(curve, 1.0, mdr.Params(1, 0.25, 1))
    for result in (given, mdr.fit(curve, 1.0, free=free, poisson_ratio=0.25)):
        assert result.params.closure == mdr.Params(1, 0.25, 1).closure
        assert "effective values" in result.verdict
    assert "Young's modulus E (effective)" in repr(given)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({}, "give `poisson_ratio`"),
        ({"poisson_ratio": 0.7}, "poisson_ratio must be"),
        ({"poisson_ratio": 0.3, "params": mdr.Params(1, 0.3, 1)}, "not both"),
        ({"poisson_ratio": 0.3, "free": ["youngs_modulus"]}, "yield_stress is not in `free`"),
    ],
)
def test_a_material_that_is_not_complete_is_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        mdr.fit(RUNS["ey40_nu0.25"].curve, 1.0, **keywords)


def test_a_curve_that_was_read_is_simulated_as_it_is():
    file = mdr.read_curve(FEM / "reference" / "ey50.csv")
    params, rows = mdr.refined(mdr.Params(1e9, 0.3, 2e7)), np.arange(catalogue.ROWS).clip(max=185)
    curve = file.curve.take(rows)
    as_platens = curve.replace(displacement=2 * curve.displacement, travel="platen")
    for given in (file._replace(curve=curve), curve, curve.displacement, as_platens):
        force = mdr.simulate(given, 1e-3, params).force
        assert force.shape == curve.force.shape
        assert_allclose(force.max(), curve.force.max(), rtol=0.02)
    assert mdr.simulate(curve.displacement, 1e-3, params, 1).force.max() < 0.9 * force.max()


def test_a_curve_that_was_fitted_is_simulated_as_it_was_fitted():
    record = mdr.read_curve(DATA / "exports" / "lab_platen.csv", travel="platen", compliance=1e-7)
    free = ["youngs_modulus", "yield_stress", "contact_point", "baseline"]
    result = mdr.fit(record, 1e-3, mdr.Params(1, 0.3, 1), free)
    (fit,) = result.curves
    assert len(fit.force) < catalogue.ROWS
    rows = np.arange(catalogue.ROWS).clip(max=len(fit.force) - 1)
    columns = {"force": fit.force[rows], "contact_displacement": fit.contact_displacement[rows]}
    fit = fit.replace(curve=fit.curve.take(rows), **columns)
    baseline = fit.curve.baseline_offset + fit.curve.baseline_slope * fit.curve.displacement
    found = mdr.simulate(fit, 1e-3, result.params).force + baseline
    assert_allclose(found, fit.force, atol=1e-8 * fit.force.max())


def test_a_saved_curve_is_usable_though_its_first_point_is_not_known(tmp_path):
    result = mdr.fit(RUNS["ey40_nu0.25"].curve, 1.0, poisson_ratio=0.25)
    for names, left in ((["yield_stress"], ()), (result.names[1:], result.names[1:])):
        unknown = {x: result.estimates[x].replace(status="undetermined") for x in names}
        mdr.save_fit(tmp_path / "fit.json", result.replace(estimates=result.estimates | unknown))
        assert read_fit(tmp_path).undetermined == left

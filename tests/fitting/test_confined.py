"""Curves of several flats. Most are in a box, and so share a program."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mdr_jax as mdr
from mdr_jax.core.particle.stepping import solver_for
from mdr_jax.lab.particle.data import from_curves
from mdr_jax.lab.particle.starts import estimate
from mdr_jax.lab.records.cleaning.clean import clean
from tests import catalogue
from tests.helpers import FEM, through

TRUE, UNKNOWN = mdr.Params(1000.0, 0.3, 20.0), mdr.Params(1.0, 0.3, 1.0)
BOTH = ["youngs_modulus", "yield_stress"]
RUNS = sorted([*FEM.glob("cells/reference/*.csv"), *FEM.glob("cells/training/*.csv")])
PRESSED = through((0, 0, 0.3), (0, 0, 0.27), (0, 0, 0.4), (0, 0, 0.36))
IN_TURN = through((0.15, 0, 0), (0.13, 0, 0), (0.13, 0.15, 0), (0.13, 0.15, 0.2))


def in_a_box(displacement):
    path = mdr.loading.cell(np.eye(3), displacement)
    return mdr.Curve(path, catalogue.simulate(path, 1.0, TRUE).force)


def assert_recovers(result, rtol=1e-6):
    assert result.failure is None
    assert_allclose([result.params.youngs_modulus, result.params.yield_stress], [1000, 20], rtol)


def test_a_cell_or_a_path_brings_its_multiplicity():
    die, force = mdr.loading.die(0.2, steps=5), np.ones((5, 2))
    curve = mdr.Curve(die.displacement, force, cell=die.cell)
    assert curve == mdr.Curve(die, force) == curve.replace(name="")
    assert_array_equal(curve.multiplicity, [2, 4])
    with pytest.raises(ValueError, match="its own multiplicity"):
        mdr.Curve(die.displacement, force, multiplicity=6, cell=die.cell)
    with pytest.raises(ValueError, match="2 column"):
        mdr.Curve(die.displacement[:, 0], force[:, 0], cell=die.cell)
    with pytest.raises(ValueError, match="must be a mdr"):
        mdr.Curve(die.displacement, force, cell="die")


def test_a_single_force_is_not_guessed_to_be_the_punchs():
    with pytest.raises(ValueError, match="a column for each flat"):
        mdr.fit((mdr.loading.cell(np.eye(3), PRESSED), PRESSED[:, 2]), 1.0, UNKNOWN)


def test_flats_that_are_no_kinds_are_numbered():
    tilted = mdr.loading.cell([(1, 0, 0), (0, 1, 0), (0, 1, 2)], PRESSED)
    assert mdr.Curve(tilted, PRESSED).flats == ("1", "2", "3")


@pytest.mark.parametrize("displacement", [PRESSED, IN_TURN], ids=["punch on z", "in turn"])
@pytest.mark.exhaustive
def test_a_path_and_its_forces_give_the_material(displacement):
    force = in_a_box(displacement).force
    result = mdr.fit((mdr.loading.cell(np.eye(3), displacement), force), 1.0, UNKNOWN)
    (fit,) = result.curves
    assert_recovers(result)
    assert_allclose(fit.curve.displacement, displacement)
    assert_allclose(fit.force, force, atol=1e-4)
    assert_allclose(fit.relative_density, np.pi / 6 / (1 - displacement).prod(axis=1))
    assert fit.events == ()


@pytest.mark.exhaustive
def test_the_machine_concerns_the_punch():
    true = in_a_box(PRESSED)
    reading = 2 * PRESSED[:, 2] + 0.1 + 1e-4 * true.force[:, 2]
    curve = true.replace(
        displacement=np.c_[PRESSED[:, :2], reading],
        force=true.force + np.array([[0, 0, 3.0]]),
        travel="platen",
        compliance=1e-4,
        contact_point=0.1,
        baseline_offset=3.0,
    )
    result = mdr.fit(curve, 1.0, UNKNOWN)
    assert_recovers(result)
    assert_allclose(result.curves[0].contact_displacement, PRESSED[:, 2])


@pytest.mark.exhaustive
def test_what_was_not_measured_stays_so():
    curve = in_a_box(PRESSED)
    force = curve.force.copy()
    force[:, 0] = force[::2, 1] = np.nan
    result = mdr.fit(curve.replace(force=force), 1.0, UNKNOWN)
    assert_recovers(result)
    assert_allclose(result.curves[0].curve.force, force)
    assert_allclose(result.curves[0].flat_errors, [np.nan, 0, 0], atol=1e-6)


@pytest.mark.exhaustive
def test_a_wall_that_is_missed_fails_the_fit():
    curve = in_a_box(PRESSED)
    wrong = curve.force.copy()
    wrong[:, 0] = wrong[::-1, 2]
    result = mdr.fit(curve.replace(force=wrong), 1.0, UNKNOWN)
    (fit,) = result.curves
    touches = (wrong[:, 0] > 0) | (fit.force[:, 0] > 0)
    wall_error = np.sqrt(np.mean(fit.residual[touches, 0] ** 2)) / wrong.max()
    assert_allclose(fit.flat_errors[0], wall_error)
    assert fit.flat_errors[2] < 0.15 < result.misfit
    assert "does not describe" in result.failure


def test_a_long_record_keeps_the_turns_of_every_flat():
    turns = [(0.15, 0, 0), (0.13, 0, 0), (0.13, 0.15, 0), (0.13, 0.13, 0), (0.13, 0.13, 0.2)]
    path = through(*turns, steps=1001)
    data = from_curves([mdr.Curve(mdr.loading.cell(np.eye(3), path), 100 * path)], 1.0, 0)
    assert np.count_nonzero(data.count) < 2100
    assert_allclose(np.sort(data.displacement[0].max(axis=0)), [0.15, 0.15, 0.2])


def test_a_break_is_found_on_the_punch():
    curve = in_a_box(through((0, 0, 0.3), steps=80))
    broken = curve.force * np.where(np.arange(80) < 60, 1, 0.2)[:, None]
    cleaned = clean(curve.replace(force=broken), 1.0)
    assert [(event.kind, event.row) for event in cleaned.events] == [("break", 60)]
    assert cleaned.record.force.shape == (60, 3)


@pytest.mark.exhaustive
def test_the_papers_model_stops_before_the_pores_close():
    curve = mdr.read_curve(FEM / "cells/reference/box_die_ey50.csv").curve
    result = mdr.fit(curve, 1e-3, UNKNOWN)
    (fit,) = result.curves
    assert result.failure is None
    assert 0.92 < fit.relative_density.max() < 0.94
    assert len(fit.force) + fit.dense_rows == len(fit.recorded.force) == 69
    assert f"the last {fit.dense_rows} rows were not fitted" in " ".join(result.notes)
    with pytest.raises(ValueError, match="Check the radius"):
        mdr.fit(curve, 1e-5, UNKNOWN)


@pytest.mark.parametrize(
    ("counts", "interact"), [([2], False), ([1, 2], False), ([2, 6], True)], ids=str
)
def test_contacts_interact_only_between_more_than_two_flats(counts, interact):
    ramp = np.linspace(0, 0.1, 10)
    data = from_curves([mdr.Curve(ramp, ramp, multiplicity=n) for n in counts], 1.0, 0)
    known_flats = [layout.like_flats or np.inf for layout in data.layouts]
    solvers = [solver_for(mdr.refined(TRUE), 1, flats) for flats in known_flats]
    assert any(solver.couples_contacts for solver in solvers) == interact


def test_the_refined_model_has_no_confinement_ratio_to_fit():
    with pytest.raises(ValueError, match="no effect under the refined model"):
        mdr.fit(in_a_box(PRESSED), 1.0, mdr.refined(UNKNOWN), ["confinement_ratio"])


def assert_good_starts(curve, radius, params):
    data = from_curves([curve], radius, area_weight=0)
    starts = estimate(data, set(BOTH), params, starts=1)
    for name in BOTH:
        assert 0.5 < starts[name].item() / getattr(params, name) < 2


@pytest.mark.parametrize("path", RUNS, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore:.*no column names yz or xz")  # a prism has no such flats
def test_fem_runs_have_good_starts_and_no_events(path):
    words = path.read_text().partition("\n")[0].replace(";", "").split()
    facts = dict(word.split("=") for word in words if "=" in word)
    params = mdr.Params(1e9, float(facts["poisson_ratio"]), 1e6 * float(facts["yield_stress"]))
    curve = mdr.read_curve(path).curve
    assert_good_starts(curve, 1e-3, params)
    assert clean(curve, 1e-3).events == ()


@pytest.mark.exhaustive
def test_curves_in_different_cells_share_a_material():
    paths = [mdr.loading.cell(np.eye(3), PRESSED), mdr.loading.uniaxial(0.3, 20, unload_to=0.25)]
    curves = [(path, catalogue.simulate(path, 1.0, TRUE).force) for path in paths]
    early = paths[1].displacement + 0.1, curves[1][1]
    result = mdr.fit([curves[0], early], 1.0, UNKNOWN, [*BOTH, "contact_point"])
    assert_recovers(result)
    assert_allclose([fit.curve.contact_point for fit in result.curves], [0, 0.1], 1e-6, 1e-9)
    for fit, (_, force) in zip(result.curves, curves, strict=True):
        assert_allclose(fit.force, force, atol=1e-4)


@pytest.mark.exhaustive
def test_each_takes_a_path_with_the_forces_of_many_particles():
    path, force = mdr.loading.cell(np.eye(3), PRESSED), in_a_box(PRESSED).force
    factors = np.linspace(1, 2, 11)
    table = mdr.fit_each((path, factors[:, None, None] * force[None]), 1.0, UNKNOWN)
    assert_allclose(table.yield_stress, 20 * factors, rtol=1e-5)
    assert table.describes_data.all()


@pytest.mark.exhaustive
def test_plots_show_each_flat():
    result = mdr.fit(in_a_box(IN_TURN), 1.0, UNKNOWN)
    ax = mdr.plots.plot_fit(result)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["x", "y", "z"]
    assert ax.get_xlabel() == "Relative density"
    model = mdr.plots.plot_fit(result, flat="y").lines[-1]
    assert_allclose(model.get_ydata(), result.curves[0].force[:, 1])
    with pytest.raises(ValueError, match="no flat 'wall'"):
        mdr.plots.plot_residuals(result, flat="wall")

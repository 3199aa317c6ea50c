"""Fits of LAMMPS's law, with the surrogate in the packing's place."""

import functools
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.powder.runs import DATA, MATERIAL, load_run, load_runs
from mdr_jax.fitting.least_squares.problem import Variable, pose
from mdr_jax.fitting.least_squares.search import Settings
from mdr_jax.fitting.unknowns import with_defaults
from mdr_jax.lab.powder.runs import best_of_several_minima
from mdr_jax.lab.powder.surrogate.packing import LIMITS
from mdr_jax.powder import Tablet
from tests import catalogue
from tests.helpers import ROOT

UNKNOWN = mdr.Params(1.0, 0.3, 1.0)
USUAL = load_run(DATA / "reference" / "ey67.csv")
GIVEN = "--poisson-ratio", 0.3, "--friction", 0.3
AS_IN_LAMMPS = *GIVEN, "--free", ",".join(MATERIAL)
FAINT_PEAK = 0.91
exhaustive, pytestmark = pytest.mark.exhaustive, pytest.mark.usefixtures("without_packing")
usual_fit = functools.cache(lambda: USUAL.fit())


def errors_of(result, true):
    return np.array([result.values[name] / true[name] - 1 for name in result.names])


def holds_the_truth(result, true):
    """Whether two total errors hold each value that the fit gives."""
    given = [name for name in result.names if name not in result.undetermined]
    return all(abs(result.values[x] - true[x]) <= 2 * result.total_error[x] for x in given)


@exhaustive
def test_nine_unseen_runs_in_ten_give_their_material_back():
    runs = [run for run in load_runs("test") if run.loading == "die" and not run.adheres]
    fits = [(run.fit(), run.values) for run in runs]
    assert not [fit.failure for fit, _ in fits if fit.failure]
    assert np.mean([abs(errors_of(fit, true)[1]) < 0.08 for fit, true in fits]) >= 0.9
    assert np.mean([holds_the_truth(fit, true) for fit, true in fits]) >= 0.9
    # Errors that hold the truth only by being huge, or by being left out, would be no use.
    widths = [fit.total_error["yield_stress"] / fit.params.yield_stress for fit, _ in fits]
    assert np.median(np.nan_to_num(widths, nan=np.inf)) < 0.08


@exhaustive
def test_a_curve_short_of_the_bulk_response_leaves_its_trigger_undetermined():
    result = mdr.powder.fit(USUAL.tablet.take(slice(36)), UNKNOWN, MATERIAL, friction=0.3)
    assert "confinement_ratio" in result.undetermined
    assert_allclose(result.params.yield_stress, 15, rtol=0.08)


@exhaustive
@pytest.mark.parametrize("peak", [0.95, FAINT_PEAK])
def test_the_models_own_curve_gives_its_material_exactly(peak):
    """Also with a bulk response that is faint, but real."""
    model = catalogue.compact(mdr.powder.cycle(peak, release=0.12), USUAL.params, 0.3)
    assert peak > FAINT_PEAK or 0.02 < model.bulk_share[50] < 0.07
    tablet = Tablet(model.relative_density, model.axial_stress, model.radial_stress)
    result = mdr.powder.fit(tablet, UNKNOWN, MATERIAL, friction=0.3)
    assert abs(errors_of(result, USUAL.values)).max() < 1e-4


@exhaustive
def test_a_loose_start_and_no_wall_stress_are_said_and_do_no_harm():
    kept = np.maximum.accumulate(USUAL.relative_density) > 0.69
    loose = np.linspace(0.35, 0.69, 25)
    toe = USUAL.stress[0, kept][0] * ((loose - 0.35) / 0.35) ** 2
    tablet = Tablet(np.r_[loose, USUAL.relative_density[kept]], np.r_[toe, USUAL.stress[0, kept]])
    result = mdr.powder.fit(tablet, UNKNOWN, MATERIAL)
    assert abs(errors_of(result, USUAL.values)).max() < 0.1
    assert any("densities from 0.35 to 0.70" in note for note in result.notes)
    assert any("friction was neither given nor fitted" in note for note in result.notes)


@exhaustive
def test_tablets_share_a_material_and_the_wall_gives_the_friction():
    other = load_run(DATA / "reference" / "ey67_other_packing.csv")
    result = mdr.powder.fit(
        [USUAL.tablet, other.tablet.take(slice(50))], UNKNOWN, (*MATERIAL, "friction")
    )
    assert result.names == (*MATERIAL, "friction") and not result.undetermined
    assert (abs(errors_of(result, USUAL.values)) < [0.08, 0.05, 0.08, 0.2]).all()


@exhaustive
def test_a_fit_that_misses_the_data_fails_and_replaces_nothing(run, tmp_path):
    density = np.linspace(0.58, 0.95, 40)
    rows = np.c_[density, 10 + 9 * np.sin(30 * density)]
    np.savetxt(tmp_path / "wavy.csv", rows, "%g", ",", header="solid fraction,pressure (MPa)")
    (tmp_path / "fit.json").write_text("earlier")
    status, printed = run("powder", "fit", tmp_path / "wavy.csv", *AS_IN_LAMMPS, "--out", tmp_path)
    assert status == 1 and "does not describe the data" in printed and "±" not in printed
    assert (tmp_path / "fit.json").read_text() == "earlier"
    assert not list(tmp_path.rglob("in.powder"))
    assert "cannot reach these data" in printed and "mass" not in printed


@exhaustive
def test_a_yield_stress_that_runs_away_is_a_failure(run, tmp_path):
    """No load until the pores close: only spheres of next to no strength give that."""
    density = np.linspace(0.58, 0.99, 60)
    rows = np.c_[density, 3e3 * np.maximum(density - 0.9, 0) ** 1.5]
    np.savetxt(tmp_path / "late.csv", rows, "%g", ",", header="solid fraction,pressure (MPa)")
    status, printed = run("powder", "fit", tmp_path / "late.csv", *AS_IN_LAMMPS, "--out", tmp_path)
    assert status == 1 and "yield_stress to an absurd value" in printed and "±" not in printed
    assert not list(tmp_path.rglob("in.powder"))
    with pytest.warns(UserWarning, match="use none of its numbers"):
        mdr.load_fit(tmp_path / "unconverged")


@exhaustive
def test_tablets_at_one_pressure_do_not_pass_for_elastic_spheres():
    tablets = Tablet(*np.random.default_rng(0).normal([0.8, 100], [0.001, 1], (6, 2)).T)
    assert "absurd" in mdr.powder.fit(tablets, UNKNOWN, MATERIAL, friction=0.3).failure


def two_minima(values, offsets):
    """Equally close at 1 and at 3, if the offsets are noise."""
    return ((values[0] - 1) * (values[0] - 3) + offsets)[None], {}


def test_a_second_minimum_that_is_as_close_counts_as_ambiguity():
    offsets = np.tile([0.01, -0.01], 5)[None, None]
    starts, scales = np.reshape([0.8, 3.3], (2, 1, 1, 1)), np.ones((1, 1, 1))
    posed = pose(two_minima, offsets, np.ones((1, 1, 1, 10)), [Variable("x")], starts, scales)
    assert_allclose(best_of_several_minima(*posed, Settings(20)).ambiguity, [2], rtol=1e-3)


@exhaustive
def test_a_fit_that_determines_nothing_writes_no_deck(run, tmp_path):
    """A short stretch of loading, with a scatter of 8%."""
    rows = np.c_[USUAL.relative_density[28:34], USUAL.stress[0, 28:34] * np.tile([1.08, 0.92], 3)]
    np.savetxt(tmp_path / "few.csv", rows, "%g", ",", header="in-die solid fraction,pressure (MPa)")
    status, printed = run("powder", "fit", tmp_path / "few.csv", *AS_IN_LAMMPS, "--out", tmp_path)
    assert status == 0 and "determine none of the free values, so there is no deck" in printed
    assert (tmp_path / "fit.json").exists() and not (tmp_path / "in.powder").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "needs --poisson-ratio"),
        ((*GIVEN, "--free", "radius"), "--free takes"),
        ((*GIVEN, "--ranks", 2), "--ranks needs --lammps"),
        ((*GIVEN, "--lammps", "--tolerance", 2), "a fraction of the peak"),
        ((*GIVEN, "--lammps", "--model", "refined"), "only the paper's model"),
        ((*GIVEN, "--lammps", "--lammps-command", "no-such-lmp"), "cannot find the program"),
        (
            (*GIVEN, "--lammps", "--lammps-command", "lmp", "--ranks", 2),
            "give either --ranks, or a --lammps-command",
        ),
        ((*GIVEN, "--lammps", "--free", "youngs_modulus,hardening"), "cannot free it"),
        ((*GIVEN, "--fill", 0.65), "from 0.48 to 0.62"),
        ((*GIVEN, "--particles", 5), "particles must be from 100"),
        ((*GIVEN, "--stress-range", "20MPa:5MPa"), "must rise"),
        ((*GIVEN, "--least-density", 0.99), "too few rows"),
        ((*GIVEN, "--surface-energy", "0.1J/m^2"), "needs its particles' radius"),
        ((*GIVEN, "--free", "yield_stress,youngs_modulus,surface_energy"), "particles' --radius"),
        ((*GIVEN, "--rolling-friction", -1), "--rolling-friction must be"),
        (("--poisson-ratio", 0.3, "--friction", -1), "friction must be"),
    ],
)
def test_bad_options_are_named_before_any_work(run, tmp_path, options, cause):
    data = DATA / "reference" / "ey67.csv"
    status, printed = run("powder", "fit", data, *options, "--out", tmp_path / "out")
    assert status == 2 and cause in printed
    assert not (tmp_path / "out").exists()


@exhaustive
def test_the_deck_does_not_write_to_the_measured_curve(run, tmp_path):
    measured = shutil.copy(ROOT / "mdr_jax/examples/press.csv", tmp_path / "curve.csv")
    options = *AS_IN_LAMMPS, "--out", tmp_path
    code, printed = run("powder", "fit", measured, *options)
    deck = (tmp_path / "in.powder").read_text()
    assert code == 0 and "writes simulated-curve.csv" in printed
    assert deck.count("curve.csv") == deck.count("simulated-curve.csv") > 0


@pytest.mark.parametrize("side", [0, 1])
def test_an_open_side_of_a_bound_keeps_its_default(side):
    usual = LIMITS["friction"]
    given = (0.2, None) if side == 0 else (None, 0.5)
    low, high = with_defaults({"friction": given}, LIMITS)["friction"]
    assert (low, high) == ((0.2, usual[1]) if side == 0 else (usual[0], 0.5))
    assert with_defaults({"friction": (50.0, None)}, LIMITS)["friction"] == (50.0, None)

"""The fit on its packing, against data from LAMMPS and from other packings."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.powder.fits import curve_misses, synthetic
from calibration.powder.runs import DATA, MATERIAL, load_run, stress_error
from mdr_jax.lab.lammps.runner import ChanceFailure, find_command, run_deck
from mdr_jax.lab.lammps.turns import along
from mdr_jax.lab.powder import correction
from mdr_jax.lab.powder.for_lammps import deck_of
from mdr_jax.lab.powder.priors import paper_as_spline
from tests.powder.test_fit import GIVEN, USUAL, holds_the_truth

pytestmark = [pytest.mark.exhaustive, pytest.mark.filterwarnings("ignore:contacts are deeper")]


@pytest.fixture(scope="module")
def found():
    lines = []
    result = mdr.powder.fit(USUAL.tablet, poisson_ratio=0.3, progress=lines.append)
    assert len(lines) == len(result.packing_runs) > 0
    return result


@pytest.fixture(scope="module")
def from_loading():
    true, tablet = synthetic(5)
    return true, mdr.powder.fit(tablet, poisson_ratio=0.3)


def test_a_whole_cycle_from_lammps_gives_its_material_and_the_papers_curve(found):
    assert not found.failure and not found.undetermined and found.relative_error < 0.03
    for name in (*MATERIAL, "friction"):
        assert abs(found.values[name] - USUAL.values[name]) < 2 * found.total_error[name], name
        assert_allclose(found.values[name], USUAL.values[name], rtol=0.15, err_msg=name)
    misses, band = curve_misses(found, USUAL.params)
    assert (abs(misses) < band).all()
    assert np.median(abs(misses)) < 0.18  # the worst that the manual gives for such cycles


def test_a_loading_gives_its_curve_and_no_modulus_nor_what_rests_on_that(from_loading):
    true, result = from_loading
    assert {"youngs_modulus", "confinement_ratio"} <= set(result.undetermined)
    misses, band = curve_misses(result, true)
    assert (abs(misses) < band).all() and np.median(band) < 0.3
    assert np.isnan(result.tablets[0].stress[1]).all()
    assert result.powder.unknown >= {"spring_back", "out_of_die_density", "tensile_strength"}
    with pytest.warns(UserWarning, match="did not determine Young's modulus"):
        result.compact(mdr.powder.cycle(result.fitted_range.peak_density))


def test_the_commands_leave_out_what_rests_on_that_modulus(from_loading, run, tmp_path):
    mdr.save_fit(tmp_path / "fit.json", from_loading[1])
    status, printed = run("powder", "simulate", tmp_path, "--peak-density", 0.8, "--out", tmp_path)
    assert status == 0 and "Heckel" in printed, printed
    assert not any(x in printed for x in ("elastic recovery", "Residual wall", "Radial stress"))
    table = np.genfromtxt(tmp_path / "powder.csv", delimiter=",", names=True)
    assert np.isnan(table["radial_stress"]).all() and table["relative_density"][-1] == 0.8
    options = "--loading", "powder", "--vary", "friction=0.2", "--outputs", "elastic_recovery"
    status, printed = run("sweep", tmp_path, *options, "--out", tmp_path)
    assert status == 2 and "rests on youngs_modulus" in printed


def test_a_fit_a_loaded_fit_and_the_command_press_one_packing(run, tmp_path):
    """With rolling friction, which the surrogate lacks."""
    expected = load_run(DATA / "reference" / "ey100_rolling.csv")
    data = expected.tablet.take(slice(45))  # LAMMPS often breaks down beyond, with rolling
    known = mdr.Params(1.0, 0.3, 1.0, confinement_ratio=0.45)
    result = mdr.powder.fit(
        data, known, ["yield_stress"], youngs_modulus=expected.params.youngs_modulus,
        friction=0.7, rolling_friction=0.6, seed=3,
    )  # fmt: skip
    assert result.packing_runs[0].error > 0.07 and result.relative_error < 0.05
    assert holds_the_truth(result, expected.values)

    mdr.save_fit(tmp_path / "fit.json", result)
    peak = result.fitted_range.peak_density
    options = "--peak-density", peak, "--no-unload", "--out", tmp_path
    assert run("powder", "simulate", tmp_path, *options)[0] == 0
    density, stress = np.loadtxt(tmp_path / "powder.csv", delimiter=",", skiprows=1).T[:2]
    assert_allclose(stress[-1], result.tablets[0].stress[0, -1], rtol=0.02)
    for fit in (result, mdr.load_fit(tmp_path)):
        assert_allclose(fit.compact(density).axial_stress, stress, atol=0.02 * stress[-1])
    assert mdr.load_fit(tmp_path).powder.sample == result.powder.sample

    deck = deck_of(result.powder, np.array([result.fill, peak]), is_si=False)
    curve = run_deck(deck.files, tmp_path / "deck", find_command())
    stress = along(data.relative_density, curve[:, 0], curve[:, 1:3].T)
    assert stress_error(stress, data.stress).max() < 0.03


def test_a_fit_goes_on_from_its_values_on_another_packing(found):
    other = mdr.powder.correct_with_packing(found, seed=1, max_runs=2)
    first = other.packing_runs[0].values
    assert other.powder.sample.seed == 1 and "yield_stress" in first
    assert first == pytest.approx({name: found.estimates[name].value for name in found.names})
    assert_allclose(other.params.yield_stress, found.params.yield_stress, rtol=0.1)


def test_the_command_is_the_same_fit_and_its_deck_gives_the_curve_in_lammps(found, run, tmp_path):
    data = DATA / "reference" / "ey67.csv"
    status, printed = run("powder", "fit", data, "--poisson-ratio", 0.3, "--out", tmp_path)
    assert status == 0 and "Packing, run 1" in printed and "Error at each pressure" in printed
    written = {"fit.json", "fit.csv", "fit.png", "report.html", "measures.csv"}
    assert {path.name for path in tmp_path.iterdir()} == written | {"in.powder", "packing.data"}
    saved = mdr.load_fit(tmp_path)
    assert set(found.names) <= set(saved.record["parameters"])
    assert_allclose(saved.params.yield_stress, 1e6 * found.params.yield_stress, rtol=0.03)
    data, model = (saved.record["measures"][0][x]["heckel"] for x in ("data", "fit"))
    assert_allclose(model["yield_pressure"], data["yield_pressure"], rtol=0.1)
    assert_allclose(mdr.powder.read_press(tmp_path / "fit.csv").tablet.stress, USUAL.stress * 1e6)

    files = {name: (tmp_path / name).read_text() for name in ("in.powder", "packing.data")}
    curve = run_deck(files, tmp_path / "run", find_command())
    stress = along(USUAL.relative_density, curve[:, 0], curve[:, 1:3].T / 1e6)
    assert stress_error(stress, found.tablets[0].stress).max() < 0.02


def test_there_is_no_deck_for_a_curve_that_lammps_cannot_follow(found, tmp_path):
    knots = np.array(paper_as_spline().knots)
    brittle = found.params.replace(
        hardening=mdr.SplineHardening(tuple(knots), np.exp(8 * knots.clip(max=0.25)))
    )
    with pytest.raises(ValueError, match=r"misses this one by up to \d+% of the peak"):
        mdr.powder.write_deck(tmp_path / "deck", [0.58, 0.88], brittle)
    assert not (tmp_path / "deck").exists()


def test_the_papers_curve_as_a_spline_is_that_curve():
    depth = np.linspace(0, 0.5, 51)
    assert_allclose(paper_as_spline()(depth), mdr.ExponentialHardening()(depth), rtol=0.005)


def test_pressing_beyond_the_fitted_range_is_warned_of(found):
    narrow = found.fitted_range._replace(peak_density=0.7)
    with pytest.warns(UserWarning, match=r"to 0\.700, and a peak of 0\.75 lies beyond"):
        dataclasses.replace(found.powder, fitted_range=narrow).compact([0.75])


def test_lammps_is_brought_to_data_from_another_packing_and_resumes(run, tmp_path):
    data = DATA / "reference" / "ey67_other_packing.csv"
    command = "powder", "fit", data, *GIVEN, "--lammps", "--out", tmp_path
    command += "--tolerance", 0.003, "--max-runs", 2  # out of reach, so that it corrects itself
    status, printed = run(*command)
    runs = json.loads((tmp_path / "fit.json").read_text())["lammps"]["runs"]
    best = min(runs, key=lambda run: run["error"])
    assert 1 <= len(runs) <= 2, printed
    assert status == 1 and "came no closer" in printed

    # The deck is that of the closest run, whose own curve is as close as was said.
    folder, expected = tmp_path / "lammps" / best["folder"], load_run(data)
    assert (tmp_path / "in.powder").read_text() == (folder / "in.powder").read_text()
    curve = mdr.powder.read_press(folder / "curve.csv").tablet
    stress = along(expected.relative_density, curve.relative_density, curve.stress / 1e6)
    assert_allclose(stress_error(stress, expected.stress).max(), best["error"], atol=0.001)
    assert best["error"] < 0.02

    # With a LAMMPS that always fails, finished runs are found again, and a lost one is reported.
    failing = "--lammps-command", "false"
    assert "LAMMPS failed" not in run(*command, *failing)[1]
    shutil.rmtree(tmp_path / "lammps" / runs[-1]["folder"])
    status, printed = run(*command, *failing)
    assert status == 1 and "LAMMPS failed in" in printed
    kept, partial = (tmp_path / folder / "fit.json" for folder in ("", "unconverged"))
    assert json.loads(kept.read_text())["lammps"]["runs"] == runs
    assert json.loads(partial.read_text())["lammps"]["runs"] == runs[:-1]


def test_a_run_that_lammps_loses_by_chance_is_tried_again(found, monkeypatch, tmp_path):
    """LAMMPS is stood in for by the data's own curve, after two failures."""
    decks = []

    def flaky(files, *_):
        decks.append(files["in.powder"])
        if len(decks) < 3:
            raise ChanceFailure("F_MDR is NaN")
        return np.c_[USUAL.relative_density, USUAL.stress.T]

    monkeypatch.setattr(correction, "run_deck", flaky)
    result = mdr.powder.correct_with_lammps(found, tmp_path)
    assert result.reproduced and len(result.lammps_runs) == 1 and len(set(decks)) == 3
    assert result.source == "LAMMPS" and result.params.hardening == mdr.ExponentialHardening()
    assert_allclose(result.params.yield_stress, 15, rtol=0.05)

"""Dies from the command line. The fits share a compilation."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue

KNOWN = ("--radius", "1mm", "--poisson-ratio", "0.3")
TRUE = mdr.Params(1e9, 0.3, 2e7)


def die(gap=0.0):
    """The punch's travel, and the forces on it and on a wall."""
    path = mdr.loading.die(0.35e-3, steps=25, unload_to=0.3e-3, gap=gap)
    return np.c_[path.displacement[:, 0], catalogue.simulate(path, 1e-3, TRUE).force]


@pytest.fixture
def fit(run, tmp_path):
    def fit(heading, numbers, *options):
        np.savetxt(tmp_path / "die.csv", numbers, delimiter=",", header=heading, comments="")
        return run(
            "fit", tmp_path / "die.csv", *KNOWN, "--model", "paper", *options, "--out", tmp_path
        )

    return fit


def assert_recovered(folder):
    params = mdr.load_fit(folder).params
    assert_allclose([params.youngs_modulus, params.yield_stress], [1e9, 2e7], rtol=1e-5)


@pytest.mark.exhaustive
def test_a_die_is_fitted_and_every_flat_is_written(fit, tmp_path):
    numbers = die()
    code, printed = fit("displacement (m),punch force (N),wall force (N)", numbers)
    assert code == 0
    assert_recovered(tmp_path)
    for text in (printed, (tmp_path / "report.html").read_text()):
        assert "RMS error by flat: punch 0.00%, wall 0.00%" in text

    record = json.loads((tmp_path / "fit.json").read_text())
    (curve,) = record["curves"]
    assert record["format"] == 1
    assert mdr.loading.Cell.of(**curve["cell"]) == mdr.loading.die(0.1).cell
    assert [(x["name"], x["multiplicity"]) for x in curve["flats"]] == [("punch", 2), ("wall", 4)]

    rows = np.genfromtxt(tmp_path / "fit.csv", delimiter=",", names=True)
    assert_allclose(rows["fitted_force_wall_N"], numbers[:, 2], atol=1e-4)
    assert_allclose(rows["relative_density"], np.pi / 6 / (1 - 1e3 * numbers[:, 0]))
    assert_allclose(mdr.read_curve(tmp_path / "fit.csv").curve.force, numbers[:, 1:], atol=1e-7)


@pytest.mark.exhaustive
def test_a_plain_file_from_a_loose_die(fit, tmp_path):
    numbers = die(gap=2e-5)[:, :2] * np.array([[2, 1]])
    options = ("--loading", "die", "--wall-gap", "20um", "--travel", "platen")
    code, printed = fit("travel (m),load (N)", numbers, *options)
    assert code == 0
    assert "wall not measured" in printed
    assert_recovered(tmp_path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--wall-gap", "0.1"), "--wall-gap"),
        (("--wall-gap", "1N"), "--wall-gap"),
        (("--wall-force-column", "side"), "does not pick one"),
        (("--loading", "die", "--flats", "6"), "leave out --flats"),
    ],
)
def test_bad_options_name_their_cause(fit, options, cause):
    code, printed = fit("displacement (m),punch force (N),wall force (N)", die(), *options)
    assert code == 2
    assert cause in printed


MATERIAL = (*KNOWN, "--youngs-modulus", "1GPa", "--yield-stress", "20MPa")


@pytest.mark.exhaustive
def test_a_simulated_die_has_its_density_and_stresses(run, tmp_path):
    options = (
        "--model",
        "refined",
        "--confinement-ratio",
        "0.3",
        "--depth",
        "0.48R",
        *catalogue.COMMAND_STEPS,
    )
    code, printed = run("simulate", *MATERIAL, "--loading", "die", *options, "--out", tmp_path)
    assert code == 0
    assert printed.count("confinement_ratio has no effect") == 1
    assert "Relative density 1.007" in printed
    assert "ψ" not in printed
    assert "outside" not in printed

    rows = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    expected = catalogue.simulate(
        mdr.loading.die(0.48e-3, catalogue.ROWS // 2, unload_to=0.0), 1e-3, mdr.refined(TRUE)
    )
    punch, wall = np.asarray(expected.force).T
    height = 2 * (1e-3 - rows["displacement_m"])
    assert_allclose(rows["relative_density"], np.pi / 6 * 2e-3 / height, rtol=1e-6)
    assert_allclose(rows["punch_stress_Pa"], punch / 2e-3**2, rtol=1e-6)
    assert_allclose(rows["wall_stress_Pa"], wall / (2e-3 * height), rtol=1e-6)
    assert_allclose(rows["mean_stress_zz_Pa"], expected.mean_stress[:, 2, 2], rtol=1e-6)
    assert_allclose(mdr.read_curve(tmp_path / "history.csv").curve.force, expected.force, rtol=1e-6)


@pytest.mark.exhaustive
def test_a_swept_cell_writes_its_stresses(run, tmp_path):
    options = ("--loading", "triaxial", "--steps", "3", "--outputs", "mean_stress,relative_density")
    code, _ = run("sweep", *MATERIAL, "--vary", "radius=1mm,2mm", *options, "--out", tmp_path)
    assert code == 0
    rows = np.genfromtxt(tmp_path / "sweep.csv", delimiter=",", names=True)
    assert_allclose(rows["relative_density"][-1], np.pi / 6 / 0.85**3)
    assert_allclose(rows["mean_stress_xx_Pa"], rows["mean_stress_zz_Pa"])
    assert not rows["mean_stress_xy_Pa"].any()

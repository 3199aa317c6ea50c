import hashlib
import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import DATA, FEM

EY50 = FEM / "reference" / "ey50.csv"
KNOWN = ("--radius", "1mm", "--poisson-ratio", "0.3")
PAPER = "--model", "paper"
SIMULATE = "simulate", *catalogue.COMMAND_STEPS


def values(folder):
    parameters = json.loads((folder / "fit.json").read_text())["parameters"]
    return {name: entry["value"] for name, entry in parameters.items()}


def test_the_example_is_fitted_and_feeds_simulate(run, tmp_path):
    code, printed = run("fit", "--example", "--out", tmp_path)
    assert code == 0
    assert "one contact's" in printed
    assert "pair_coeff" in printed
    record = json.loads((tmp_path / "fit.json").read_text())
    assert record["inputs"][0]["sha256"] == hashlib.sha256(EY50.read_bytes()).hexdigest()
    assert_allclose(values(tmp_path)["youngs_modulus"], 1e9, rtol=0.05)
    assert "Flow stress, ε = 0.2" in printed and "(effective)" not in printed
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert mdr.read_curve(tmp_path / "fit.csv").curve.force.max() == 73.82637

    assert run(*SIMULATE, tmp_path / "fit.json", "--depth", "0.5R", "--out", tmp_path)[0] == 0
    fitted = np.loadtxt(tmp_path / "fit.csv", delimiter=",", skiprows=1)[:, 2]
    assert_allclose(
        mdr.read_curve(tmp_path / "history.csv").curve.force.max(), fitted.max(), rtol=1e-3
    )


def test_a_file_without_units_takes_bare_numbers(run, tmp_path):
    run("fit", EY50, *KNOWN, *PAPER, "--out", tmp_path / "si")
    bare = "--radius", "1", *KNOWN[2:], *PAPER, "--travel", "contact"
    run("fit", DATA / "exports/abaqus_xy.rpt", *bare, "--out", tmp_path)
    assert_allclose(
        values(tmp_path)["yield_stress"] * 1e6, values(tmp_path / "si")["yield_stress"], rtol=1e-4
    )


def test_a_raw_lab_curve(run, tmp_path):
    free = "youngs_modulus,yield_stress,contact_point,baseline"
    code, _ = run(
        "fit",
        DATA / "exports/lab_platen.csv",
        *KNOWN,
        *PAPER,
        "--travel",
        "platen",
        "--free",
        free,
        "--out",
        tmp_path,
    )
    found = values(tmp_path)
    assert code == 0
    assert_allclose([found["youngs_modulus"], found["yield_stress"]], [1e9, 2e7], rtol=0.005)
    assert_allclose(found["contact_point"], 0.137e-3, atol=1e-6)
    contact_point = json.loads((tmp_path / "fit.json").read_text())["parameters"]["contact_point"]
    assert abs(contact_point["value"] - 0.137e-3) < 2 * contact_point["total_error"] < 4e-6


def test_each_gives_the_true_material_of_each_file(run, tmp_path):
    hardening = FEM / "reference" / "ey100_linear2.csv"
    assert run("fit", EY50, hardening, *KNOWN, "--each", "--out", tmp_path)[0] == 0
    table = np.genfromtxt(tmp_path / "fits.csv", delimiter=",", names=True)
    assert_allclose(table["youngs_modulus_Pa"], 1e9, rtol=0.08)
    assert_allclose(table["flow_stress_at_02_Pa"], [20e6, 14e6], rtol=0.08)


@pytest.mark.parametrize(
    "options", [PAPER, (*PAPER, "--each"), ("--free", "youngs_modulus,yield_stress,hardening")]
)
def test_the_papers_values_are_called_effective(options, run, tmp_path):
    code, printed = run("fit", EY50, *KNOWN, *options, "--out", tmp_path)
    (verdict,) = (line for line in printed.splitlines() if line.startswith("The fit "))
    assert code == 0 and "effective values" in verdict and "(effective)" in printed


def test_more_free_parameters_do_not_lose_the_flow_curve(run, tmp_path):
    voce, free = FEM / "voce/ey80_voce.csv", "youngs_modulus,yield_stress,contact_point"
    assert run("fit", voce, *KNOWN, "--free", free, "--out", tmp_path)[0] == 0
    params = mdr.load_fit(tmp_path).params
    assert_allclose(params.youngs_modulus, 1e9, rtol=0.08)
    assert_allclose(mdr.flow_stress(0.2, params), 12.5e6 * (2 - np.exp(-0.2 / 0.15)), 0.08)


def test_users_text_stays_text(run, tmp_path):
    path = tmp_path / "=$\\bad{$<img src=x>[red].csv"
    path.write_text(EY50.read_text().replace("force", "<script>\x1b[2J[/b]force"))
    code, printed = run("fit", path, EY50, *KNOWN, "--out", tmp_path)
    report = (tmp_path / "report.html").read_text()
    assert code == 0
    assert "\x1b" not in printed
    assert "&lt;script&gt;" in report
    assert "<script>" not in report
    assert "<img src=x>" not in report
    assert ",'=$" in (tmp_path / "fit.csv").read_text()


def test_an_unconverged_fit_fails_and_keeps_the_last_result(run, tmp_path):
    (tmp_path / "fit.json").write_text("a good fit")
    code, printed = run("fit", EY50, *KNOWN, "--max-iterations", "0", "--out", tmp_path)
    assert code == 1
    assert "did not converge" in printed
    assert (tmp_path / "fit.json").read_text() == "a good fit"


def test_an_input_is_never_overwritten(run, tmp_path):
    shutil.copy(EY50, tmp_path / "fit.csv")
    assert "overwrite" in run("fit", tmp_path / "fit.csv", *KNOWN, "--out", tmp_path)[1]


MATERIAL = (*KNOWN, "--youngs-modulus", "1GPa", "--yield-stress", "20MPa")


def test_simulate_a_die(run, tmp_path):
    assert (
        run(*SIMULATE, *MATERIAL, "--loading", "die", "--depth", "0.2mm", "--out", tmp_path)[0] == 0
    )
    table = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    expected = catalogue.simulate(
        mdr.loading.die(0.2, catalogue.ROWS // 2, unload_to=0.0), 1.0, mdr.Params(1000, 0.3, 20)
    )
    assert_allclose(table["wall_force_N"], expected.force[:, 1], rtol=1e-6)


def test_triaxial_loading_has_a_depth_that_works(run, tmp_path):
    code, printed = run(*SIMULATE, *MATERIAL, "--loading", "triaxial", "--out", tmp_path)
    assert code == 0
    assert "outside" not in printed


@pytest.mark.exhaustive
def test_the_bulk_response_goes_from_a_curve_to_lammps_and_back(run, tmp_path):
    in_a_die = ("--loading", "die", "--depth", "0.48R")
    run(*SIMULATE, *MATERIAL, "--confinement-ratio", "0.35", *in_a_die, "--out", tmp_path / "a")
    free = ("--free", "youngs_modulus,yield_stress,confinement_ratio")
    code, printed = run("fit", tmp_path / "a/history.csv", *KNOWN, *free, "--out", tmp_path)
    assert code == 0
    found = values(tmp_path)
    assert_allclose([found[name] for name in free[1].split(",")], [1e9, 2e7, 0.35], rtol=1e-4)
    assert_allclose(float(printed.split("pair_coeff * * mdr ")[1].split()[4]), 0.35, rtol=1e-4)

    assert "bulk response carries" in run(*SIMULATE, tmp_path, *in_a_die, "--out", tmp_path)[1]
    before, after = (
        np.genfromtxt(folder / "history.csv", delimiter=",", names=True)
        for folder in (tmp_path / "a", tmp_path)
    )
    for column in ("punch_bulk_force_N", "punch_bulk_share", "confinement"):
        assert_allclose(after[column], before[column], atol=1e-3 * before[column].max())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("fit", "missing.csv", *KNOWN), "missing.csv: No such file"),
        (("fit", EY50, "--radius", "1", *KNOWN[2:]), "--radius 1 needs a unit"),
        (
            ("fit", DATA / "exports/lsprepost.csv", *KNOWN, "--travel", "contact"),
            "--displacement-unit",
        ),
        (("fit", DATA / "exports/lab_platen.csv", *KNOWN), "say with --travel"),
        (("fit", EY50, *KNOWN[2:]), "--radius"),
        (("fit", EY50, *KNOWN[:2]), "--poisson-ratio"),
        (("fit", EY50, "--radius", "-1mm", *KNOWN[2:]), "radius must be positive"),
        (("fit", EY50, *KNOWN, "--free", "hardening"), "--youngs-modulus and --yield-stress"),
        (("fit", EY50, *KNOWN, "--free", "colour"), "'colour'"),
        (("fit", EY50, *KNOWN, "--bounds", "yield_stress"), "NAME=LOW:HIGH"),
        (("simulate", *MATERIAL, "--surface-energy", "1mm"), "--surface-energy"),
        (("simulate", *MATERIAL, "--depth", "2mm"), "--depth"),
        (("simulate", *MATERIAL, "--loading", "die", "--depth", "0.7R"), "no free surface"),
        (
            ("simulate", *MATERIAL, "--confinement-ratio", "35"),
            "--confinement-ratio must be from 0",
        ),
        (("fit", EY50, *KNOWN, "--flats", "0"), "--flats"),
        (("simulate", EY50), "not a usable fit"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(run, arguments, cause, tmp_path):
    code, printed = run(*arguments, "--out", tmp_path / "out")
    assert code == 2
    assert cause in printed
    assert not (tmp_path / "out").exists()

"""The option `--flow` of the commands."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.records.reading.flow_table import read_flow_table
from tests import catalogue
from tests.helpers import FEM

GIVEN = ("--radius", "1mm", "--poisson-ratio", "0.3")
SIMULATE = ("simulate", *GIVEN, "--youngs-modulus", "1GPa", *catalogue.COMMAND_STEPS)
Y = ("--yield-stress", "12.5MPa")
PARAMS = mdr.Params(1e9, 0.3, 12.5e6)


def peak_in(folder):
    return mdr.read_curve(folder / "history.csv").curve.force.max()


def peak_of(params):
    return catalogue.simulate(mdr.loading.uniaxial(0.3e-3), 1e-3, params).force.max()


@pytest.mark.parametrize(
    "text",
    [
        "Plastic strain,True stress (MPa)\n0,12.5\n0.1,15\n0.5,25\n",
        "stress (kPa);strain (%)\n12500;0\n15000;10\n25000;50\n",
        "time (s),plastic strain (-),stress (N/mm²)\n7,0,12.5\n8,0.1,15\n9,0.5,25\n",
    ],
)
@pytest.mark.exhaustive
def test_a_table_gives_the_curve_and_the_yield_stress(text, run, tmp_path):
    (tmp_path / "steel.csv").write_text(text)
    flow = "--flow", tmp_path / "steel.csv"
    status, printed = run(*SIMULATE, *flow, "--depth", "0.3R", "--out", tmp_path)
    assert status == 0 and "ends at a plastic strain of 0.5" in printed
    assert_allclose(peak_in(tmp_path), peak_of(mdr.refined(PARAMS, mdr.LinearFlow(25e6))), 1e-6)


def test_without_headings_the_strain_is_the_column_that_starts_at_zero(tmp_path):
    (tmp_path / "plastic.txt").write_text("200, 0\n260, 0.05\n350, 0.3\n")
    assert_allclose(
        read_flow_table(tmp_path / "plastic.txt")[:2], [[0, 0.05, 0.3], [200, 260, 350]]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Engineering strain,stress\n0,200\n0.1,300\n", "must be converted to the true"),
        ("strain,stress\n0,0\n0.001,200\n0.1,300\n", "not at zero load"),
        ("strain,stress\n0.1,200\n0.2,300\n", "rise from 0"),
        ("strain,force (N)\n0,200\n0.1,300\n", "a unit of stress"),
        ("strain,stress\n0,200\n100000,300\n", "reaches 100000"),
        ("strain (mm),stress\n0,200\n0.1,300\n", "none of a strain"),
        ("strain (bp),stress\n0,200\n0.1,300\n", "none of a strain"),
        ("a,b,c\n0,1,2\n3,4,5\n", "two columns"),
    ],
)
def test_a_bad_table_is_refused_by_name(text, message, run, tmp_path):
    (tmp_path / "steel.csv").write_text(text)
    status, printed = run(*SIMULATE, *Y, "--flow", tmp_path / "steel.csv", "--out", tmp_path / "o")
    assert status == 2 and message in printed and "steel.csv" in printed
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--flow voce", "needs --flow-rise and --flow-strain"),
        ("--model refined --flow-rise 1", "flow_rise needs flow_strain too"),
        ("--flow voce --flow-exponent 0.1", "--flow voce has no flow_exponent"),
        ("--flow spline", "is for a fit"),
        ("--flow swift", "'swift' is neither"),
        ("--flow power --flow-exponent 0.1 --model paper", "cannot be used with the paper's"),
    ],
)
def test_options_that_do_not_agree_are_refused(options, message, run, tmp_path):
    status, printed = run(*SIMULATE, *Y, *options.split(), "--out", tmp_path)
    assert status == 2 and message in printed


def fit(run, form, folder):
    return run("fit", FEM / "voce/ey80_voce.csv", *GIVEN, "--flow", form, "--out", folder)


@pytest.mark.exhaustive
@pytest.mark.parametrize("form", ["voce", "spline"])
def test_a_fitted_curve_is_reported(form, run, tmp_path):
    status, printed = fit(run, form, tmp_path)
    assert status == 0 and "Flow stress, ε = 0.2" in printed and "rises" not in printed
    assert json.loads((tmp_path / "fit.json").read_text())["settings"]["model"] == "refined"
    params = mdr.load_fit(tmp_path).params
    assert_allclose(mdr.flow_stress(0.2, params), 12.5e6 * (2 - np.exp(-0.2 / 0.15)), 0.05)


@pytest.mark.exhaustive
def test_a_fitted_spline_goes_on_to_a_sweep(run, tmp_path):
    fit(run, "spline", tmp_path)
    vary = "--vary", "radius=1mm,2mm", "--relative-depth", "0.3", "--outputs", "peak_force"
    status, printed = run("sweep", tmp_path / "fit.json", *vary, "--out", tmp_path)
    assert status == 0, printed
    peaks = mdr.open_sweep(tmp_path / "sweep.zarr").peak_force
    assert_allclose(peaks, np.array([1.0, 4.0]) * peak_of(mdr.load_fit(tmp_path).params), 1e-6)

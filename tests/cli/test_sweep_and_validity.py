import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue

MATERIAL = ("--radius", "1mm", "--poisson-ratio", "0.3", "--youngs-modulus", "1GPa")


def test_sweep_writes_a_store_a_table_and_a_map(run, tmp_path):
    vary = ("--vary", "yield_stress=5MPa:80MPa:5:log", "--vary", "relative_depth=0.1,0.3")
    assert (
        run(
            "sweep",
            *MATERIAL,
            *vary,
            "--outputs",
            "peak_force,area",
            "--steps",
            "4",
            "--out",
            tmp_path,
        )[0]
        == 0
    )
    rows = np.genfromtxt(tmp_path / "sweep.csv", delimiter=",", names=True)
    expected = catalogue.simulate(mdr.loading.uniaxial(3e-4, 4), 1e-3, mdr.Params(1e9, 0.3, 8e7))
    assert len(rows) == 5 * 2 * 4
    assert_allclose(rows["area_m2"][-4:], expected.area[:, 0], rtol=1e-8)
    assert_allclose(
        mdr.open_sweep(tmp_path / "sweep.zarr").peak_force[-1, -1], expected.force.max()
    )
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("yield_stress=1:2:3", "has no units"),
        ("yield_stress=1MPa:2MPa", "COUNT"),
        ("yield_stress=1MPa:2MPa:1e12", "count"),
    ],
)
def test_a_bad_axis_is_explained(run, vary, cause, tmp_path):
    code, printed = run("sweep", *MATERIAL, "--vary", vary, "--out", tmp_path)
    assert code == 2
    assert cause in printed


def test_validity_gives_the_reason(run):
    code, printed = run(
        "validity",
        *MATERIAL,
        "--yield-stress",
        "20MPa",
        "--surface-energy",
        "0.1J/m^2",
        "--depth",
        "0.5R",
    )
    assert code == 0
    assert "inside the validated range" in printed
    assert "NOT covered by the model, because it lets go at the rim" in printed

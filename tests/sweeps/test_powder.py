"""One sweep of the real surrogate. `test_powder_options.py` has the rest, with a toy model."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.sweeps.outputs import POWDER_HISTORIES, POWDER_OUTPUTS
from tests import catalogue
from tests.sweeps.powders import PARAMS, summaries, sweep

pytestmark = [pytest.mark.exhaustive, pytest.mark.filterwarnings("error::UserWarning")]

MATERIAL = ("--youngs-modulus", "1GPa", "--poisson-ratio", "0.3", "--confinement-ratio", "0.35")
STEPS = 20
# Two good points, one beyond the campaign, and three that fail
POINTS = {
    "yield_stress": [2e7, 1e7, 2e7, 2e7, 2e7, -1.0],
    "friction": [0.3, 0.5, 1.2, -0.1, 0.3, 0.3],
    "spread": [0.1, 0.2, 0.1, 0.1, 0.1, 0.1],
    "fill": [0.58, 0.55, 0.58, 0.58, 0.6, 0.58],
    "peak_density": [0.95, 0.9, 0.95, 0.95, 0.59, 0.95],
}


@pytest.fixture(scope="module")
def table():
    return sweep(POINTS, paired=True, steps=STEPS, outputs=POWDER_OUTPUTS, chunk_size=3)


@pytest.mark.parametrize("point", [0, 1, 2])
def test_a_point_equals_compact_and_its_measures(table, point):
    stress, friction, spread, fill, peak = (values[point] for values in POINTS.values())
    density, params = mdr.powder.cycle(peak, fill, STEPS), PARAMS.replace(yield_stress=stress)
    curve = catalogue.compact(density, params, friction, spread=spread)
    histories = {name: getattr(curve, name)[: STEPS + 1] for name in POWDER_HISTORIES}
    expected = summaries(curve) | histories
    for name in POWDER_OUTPUTS:
        size = np.abs(expected[name]).max()
        found = table[name][point]
        assert_allclose(found, expected[name], 1e-6, 1e-9 * size, equal_nan=False, err_msg=name)


def test_a_bad_point_is_flagged_and_spoils_no_other(table):
    assert table.converged.values.tolist() == [True] * 3 + [False] * 3
    assert table.in_range.values.tolist() == [True] * 2 + [False] * 4
    for name in POWDER_OUTPUTS:
        assert table[name][3:].isnull().all()


def test_the_command_gives_the_same_with_units_and_a_map(table, run, tmp_path):
    points = POINTS | {"yield_stress": [f"{x}Pa" for x in POINTS["yield_stress"]]}
    vary = [f"--vary={name}={','.join(map(str, values))}" for name, values in points.items()]
    shape = ("--paired", "--steps", STEPS, "--chunk-size", 3, "--outputs", ",".join(POWDER_OUTPUTS))
    code, printed = run("sweep", *MATERIAL, "--loading=powder", *vary, *shape, "--out", tmp_path)
    assert code == 0
    assert "6 points: 3 failed, and 1 more" in printed
    xarray.testing.assert_allclose(mdr.open_sweep(tmp_path / "sweep.zarr"), table)
    heading, *rows = (tmp_path / "sweep.csv").read_text().splitlines()
    expected = {"axial_stress (Pa)", "work (Pa)", "kawakita_b (1/Pa)", "kawakita_a", "friction"}
    assert expected <= set(heading.split(","))
    assert len(rows) == 6 * (STEPS + 1)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")

"""E, Y and ψ_b from curves that LAMMPS computed."""

import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests.helpers import DATA, lammps_curve

FREE = ["youngs_modulus", "yield_stress", "confinement_ratio"]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "forces"),
    [("triaxial_ey20", [5, 3]), ("triaxial_ey100", [5, 3]), ("die_ey20", [5, 3]), ("die_ey20", 5)],
    ids=["triaxial", "triaxial and stiffer", "punch and wall", "punch alone"],
)
def test_a_confined_curve_gives_its_material(name, forces):
    facts, table = lammps_curve(DATA / "lammps" / "bulk" / f"{name}.csv")
    curve = mdr.Curve(table[:, [2, 0]], table[:, forces], cell=mdr.loading.die(0.1).cell)
    result = mdr.fit(curve, 1.0, mdr.Params(1.0, facts["poisson_ratio"], 1.0), FREE)
    found = [result.estimates[name].value for name in FREE]
    assert result.converged
    assert_allclose(found, [facts[name] for name in FREE], rtol=0.005)

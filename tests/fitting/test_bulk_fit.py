"""E, Y and ψ_b from curves that LAMMPS computed."""

import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests.helpers import DATA, lammps_curve

FREE = ["youngs_modulus", "yield_stress", "confinement_ratio"]


def assert_recovered(facts, curve):
    result = mdr.fit(curve, 1.0, mdr.Params(1.0, facts["poisson_ratio"], 1.0), FREE)
    found = [result.estimates[name].value for name in FREE]
    assert result.converged
    assert_allclose(found, [facts[name] for name in FREE], rtol=0.005)


@pytest.mark.parametrize("name", ["triaxial_ey20", "triaxial_ey100"])
@pytest.mark.exhaustive
def test_a_triaxial_curve_gives_its_material(name):
    facts, table = lammps_curve(DATA / "lammps" / "bulk" / f"{name}.csv")
    assert_recovered(facts, mdr.Curve(table[:, 0], table[:, 3], multiplicity=6))


@pytest.mark.exhaustive
@pytest.mark.parametrize("forces", [[5, 3], 5], ids=["punch and wall", "punch alone"])
def test_a_die_gives_its_material(forces):
    facts, table = lammps_curve(DATA / "lammps" / "bulk" / "die_ey20.csv")
    assert_recovered(facts, mdr.Curve(table[:, [2, 0]], table[:, forces], multiplicity=[2, 4]))

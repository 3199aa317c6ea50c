"""The columns, units and sizes of one tablet. All records are synthetic."""

import hashlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mdr_jax.lab.units import parse_quantity, parse_unit
from tests.powder.presses import (
    AREA,
    DENSITY,
    FORCE,
    GAP,
    MASS,
    SIZES,
    STRESS,
    assert_holds,
    said,
    table,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLAIN = table("Relative density,Pressure (MPa)", DENSITY, STRESS)
BY_GAP = table("Thickness (mm),Force (kN)", GAP, FORCE)
COMPLIANCE = 0.02  # mm/kN


def test_a_plain_record(read):
    file = read(PLAIN)
    assert_holds(file.tablet)
    assert (file.is_si, file.true_density, file.tablet.name) == (True, None, "curve.csv")
    assert file.sha256 == hashlib.sha256(PLAIN.encode()).hexdigest()
    assert not file.tablet.has_wall_stress


@pytest.mark.parametrize(
    ("label", "values"),
    [
        ("Solid fraction (-)", DENSITY),
        ("In-die solid fraction [%]", 100 * DENSITY),
        ("Rel. density", 100 * DENSITY),
        ("RD", DENSITY),
        ("Porosity", 1 - DENSITY),
        ("Porosity %", 100 - 100 * DENSITY),
        ("Porosität", 100 - 100 * DENSITY),
        ("Density (g/cm³)", 1.56 * DENSITY),
        ("Density (g cm⁻³)", 1.56 * DENSITY),
        ("Apparent density g/mL", 1.56 * DENSITY),
        ("density_g_cm3", 1.56 * DENSITY),
        ("rho [kg/m^3]", 1560 * DENSITY),
    ],
)
def test_each_measure_of_density(read, label, values):
    file = read(table(f"Pressure (MPa),{label}", STRESS, values), true_density=1560)
    assert_holds(file.tablet)
    assert file.true_density == 1560


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("kPa", 1e-3),
        ("Bar", 0.1),
        ("psi", 6.894757293e-3),
        ("N/mm²", 1),
        ("kN/cm2", 10),
        ("MPa", -1),
    ],
)
def test_each_unit_and_sign_of_pressure(read, unit, size):
    assert_holds(read(table(f"SF,Axial stress ({unit})", DENSITY, STRESS / size)).tablet)


def test_a_file_without_units_is_taken_as_it_is(read):
    file = read(table("gap,force", GAP, 1e3 * FORCE), diameter=8, mass=200, true_density=1.56)
    assert (file.is_si, file.true_density) == (False, None)
    assert_holds(file.tablet, stress=STRESS / 1e6)


def test_columns_and_units_by_hand(read):
    content = table("X,Y", STRESS, 100 - 100 * DENSITY)
    with pytest.raises(ValueError, match="`porosity_column`"):
        read(content)
    options = {"porosity_column": "Y", "pressure_column": 1, "pressure_unit": "MPa"}
    assert_holds(read(content, density_unit="%", **options).tablet)


def test_lookalikes_are_passed_over(read):
    heading = "ln(1/porosity),Out-of-die porosity,Porosity,Oil pressure (bar),Pressure (MPa)"
    columns = -np.log(1 - DENSITY), 1.05 - DENSITY, 1 - DENSITY, STRESS / 3, STRESS
    assert_holds(read(table(heading, *columns)).tablet)


@pytest.mark.parametrize(
    ("heading", "columns", "options", "cause"),
    [
        ("Density,Pressure (MPa)", (DENSITY, STRESS), {}, "`density_unit`"),
        ("Porosity (%),Pressure (MPa)", (1 - DENSITY, STRESS), {}, "says %"),
        ("Density (g/ml),Pressure (MPa)", (DENSITY, STRESS), {}, "give `true_density`"),
        ("Porosity,Pressure (MPa)", (DENSITY, STRESS), {}, "grows looser"),
        ("RD,Force (kN)", (DENSITY, FORCE), {}, "give `diameter`"),
        ("RD,Force (V)", (DENSITY, FORCE), {}, "`force_unit`"),
        ("RD,Pressure x10 (MPa)", (DENSITY, STRESS), {}, "factor.*`pressure_unit`"),
        ("Gap (mm),Force (kN)", (GAP, FORCE), {"diameter": 8e-3}, "`mass` and `true_density`"),
        ("Gap,Force (kN)", (GAP, FORCE), SIZES, "`length_unit`"),
        ("Gap (mm),Force (kN)", (9 - GAP, FORCE), SIZES, "thickness grows"),
        ("Position (mm),Force (kN)", (9 - GAP, FORCE), SIZES, "`zero_position`"),
        (
            "Gap (mm),Force (kN)",
            (GAP / 2, FORCE),
            SIZES,
            "1.84.*diam.*mass.*true dens.*`compliance`",
        ),
        ("Gap (m),Force (kN)", (GAP, FORCE), SIZES, "never passes"),
        ("RD,Pressure (MPa),Stress (MPa)", (DENSITY, STRESS, 2 * STRESS), {}, "`pressure_column`"),
        ("RD,Pressure (MPa)", (DENSITY, STRESS), {"compliance": 1e-8}, "compliance, give `mass`"),
        ("RD,Pressure (MPa)", (DENSITY, STRESS), {"mass": -1}, "`mass` must be positive"),
        ("RD,P (MPa)", (DENSITY, STRESS), {"diameter": 1, "punch_area": 1}, "only one of"),
    ],
)
def test_a_doubt_names_its_remedy(read, heading, columns, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(table(heading, *columns), **options)


def test_a_column_without_numbers_is_named(read):
    with pytest.warns(UserWarning, match="'Wall stress' has no plain numbers"):
        read(PLAIN.replace("\n", ",\n").replace(",\n", ",Wall stress\n", 1))


def test_an_option_without_effect_warns(read):
    with pytest.warns(UserWarning, match="`mass` has no effect"):
        read(PLAIN, mass=MASS)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_thickness_of_either_sign(read, sign):
    content = table("Punch separation (mm),Load (N)", sign * GAP, -1e3 * FORCE)
    assert_holds(read(content, **SIZES).tablet)
    assert_holds(read(content, **SIZES | {"diameter": None, "punch_area": AREA}).tablet)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "reference",
    [{"zero_position": 0.012}, {"least_thickness": GAP.min() / 1e3}, {"fill_height": GAP[0] / 1e3}],
)
def test_a_position_on_a_machine_that_gives(read, direction, reference):
    position = 12 - direction * (GAP - COMPLIANCE * FORCE)
    content = table("Crosshead (mm),Force (kN)", position, FORCE)
    assert_holds(read(content, compliance=COMPLIANCE * 1e-6, **reference, **SIZES).tablet)


def test_compliance_corrects_a_recorded_density(read):
    recorded = DENSITY * GAP / (GAP - COMPLIANCE * FORCE)
    content = table("Relative density,Pressure (MPa)", recorded, STRESS)
    assert_holds(read(content, compliance=COMPLIANCE * 1e-6, **SIZES).tablet)


BOTH = "Upper position (mm),Upper force (kN),Lower position (mm),Lower force (kN)"


@pytest.mark.parametrize(
    ("upper", "lower"),
    [(GAP - 9, 0 * GAP - 9), (GAP / 2 - 4, -GAP / 2 - 4), (3 - GAP / 2, -3 - GAP / 2)],
    ids=["one still", "one frame", "each inwards"],
)
def test_both_punches(read, upper, lower):
    file = read(table(BOTH, upper, 1.1 * FORCE, lower, -0.9 * FORCE), zero_position=0, **SIZES)
    assert_holds(file.tablet)
    assert "mean of the two" in said(file)


def test_a_lower_punch_that_barely_moves_needs_its_direction(read):
    lower = -9 - COMPLIANCE * FORCE
    content = table(BOTH, GAP + lower, FORCE, lower, FORCE)
    with pytest.raises(ValueError, match="`lower_direction"):
        read(content, zero_position=0, **SIZES)
    assert_holds(read(content, zero_position=0, lower_direction="same", **SIZES).tablet)


def test_punches_that_disagree_are_refused(read):
    with pytest.raises(ValueError, match="check their units"):
        read(table(BOTH, GAP, FORCE, 0 * GAP, 1e3 * FORCE), zero_position=0, **SIZES)


def test_the_walls_stress_may_have_gaps(read):
    radial = np.where(np.arange(len(STRESS)) == 50, np.nan, 0.4 * STRESS)
    content = table("RD,Axial (MPa),Die-wall pressure (bar)", DENSITY, STRESS, 10 * radial)
    assert_allclose(read(content).tablet.radial_stress, 1e6 * radial, rtol=1e-6)
    assert not read(content, radial_column="none").tablet.has_wall_stress


@pytest.mark.parametrize("label", ["Die wall force (kN)", "Radial (mV)", "Radial stress"])
def test_a_wall_that_gives_no_stress_is_left_out(read, label):
    content = table(f"RD,Pressure (MPa),{label}", DENSITY, STRESS, FORCE)
    file = read(content)
    assert not file.tablet.has_wall_stress
    assert "radial stress: left out" in said(file)
    with pytest.raises(ValueError, match="`radial_column`"):
        read(content, radial_column=3)


@pytest.mark.parametrize(
    "preamble",
    [
        "Tablet weight: 200 mg\nDie diameter: 8 mm\nTrue density: 1.56 g/cm3\nPunch mass: 1 kg\n",
        "Mass (g),0.2\nDiameter [mm],8\nTrue density (kg/m³),1560\n\n",
        "Mass,200,mg\nPunch area,mm²,50.26548246\nTrue density,1.560,g/mL\n\n",
        "# mass=200mg\n# diameter=8mm\n# true_density=1.56g/cm^3\n",
    ],
)
def test_sizes_above_the_table(read, preamble):
    file = read(preamble + BY_GAP)
    assert_holds(file.tablet)
    assert file.true_density == pytest.approx(1560)
    assert "mass: 200 mg, from line 1" in said(file)
    assert_holds(read(preamble + BY_GAP, mass=MASS / 2).tablet, DENSITY / 2)


def test_a_german_export(read):
    rows = table("mm;kN", GAP, FORCE, separator=";").replace(".", ",")
    top = "Masse;200,0;mg\nDurchmesser;8;mm\nWahre Dichte;1,560;g/cm³\n\nSteghöhe;Presskraft\n"
    assert_holds(read((top + rows).encode("cp1252")).tablet)


@pytest.mark.parametrize(
    "lines",
    ["Mass: 200\n", "Mass: 200 mg\nWeight: 210 mg\n", "Mass (mg),200,5\n", '"Mass: 1,200 g"\n'],
)
def test_a_mass_that_is_not_plain_is_asked_for(read, lines):
    with pytest.raises(ValueError, match="give `mass`"):
        read(f"{lines}\n{BY_GAP}", **SIZES | {"mass": None})


def test_masses_leave_weights_alone():
    assert parse_quantity("200mg", "mass", "--mass").value == pytest.approx(2e-4)
    assert parse_quantity("1.5 Mg/m^3", "density", "--true-density").value == pytest.approx(1500)
    assert parse_unit("kg").size == pytest.approx(9.80665)
    with pytest.raises(ValueError, match="not a unit of mass"):
        parse_quantity("2N", "mass", "--mass")


@pytest.mark.parametrize(
    ("top", "unit", "size"),
    [("# yield_stress=8 friction=0.3 seed=1 (MPa)\n", "MPa", 1), ("", "Pa", 1e6)],
)
def test_the_curve_of_a_simulation(read, top, unit, size):
    heading = f"{top}relative_density,axial_stress ({unit}),radial_stress ({unit}),contacts"
    file = read(table(heading, DENSITY, size * STRESS, size * STRESS / 2, 10 * DENSITY))
    assert_holds(file.tablet)
    assert_allclose(file.tablet.radial_stress, 5e5 * STRESS, rtol=1e-6)


@pytest.mark.parametrize("style", ["si", "lj"])
def test_a_lammps_log(read, style):
    rows = np.c_[np.arange(len(STRESS)), DENSITY, 1e6 * STRESS, 5e5 * STRESS, 10 * DENSITY]
    heading = "Step relative_density axial_stress radial_stress contacts"
    runs = [
        table(heading, *x.T, separator=" ") + "Loop time of 1\n" for x in (rows[:80], rows[80:])
    ]
    file = read(f"units {style}\n" + "run 1\n".join(runs))
    assert_holds(file.tablet)
    assert file.tablet.has_wall_stress
    assert file.is_si == (style == "si")

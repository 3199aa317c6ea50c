"""Tables of finished tablets, and their profiles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.powder.measured import MEASURED
from mdr_jax.powder import FinishedTablets, profiles
from tests.helpers import compilations

HEADING = "Tablet,Compression force (kN),Weight (mg),Diameter (mm),Thickness (mm),Hardness (kp)"
ROWS = ["A,5,300,10,3.5,4", "B,10,301,10,3.05,10", "C,15,299,10,2.84,14", "D,20,302,10,2.73,17"]
LAB = "\n".join(["True density: 1.56 g/cm3", "", HEADING, *ROWS, ""])
FORCE, MASS, _, THICKNESS, HARDNESS = np.loadtxt(ROWS, delimiter=",", usecols=range(1, 6)).T
PRESSURE = 1e3 * FORCE / (np.pi * 0.005**2)
DENSITY = MASS / (np.pi * 5**2 * THICKNESS) / 1.56
STRENGTH = 2 * 9.80665 * HARDNESS / (np.pi * 10 * THICKNESS) * 1e6


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return mdr.powder.read_tablets(tmp_path / "t.csv", **options)

    return read


def columns(table):
    return table.pressure, table.relative_density, table.tensile_strength


def with_column(heading, *cells):
    rows = (f"{row},{cell}" for row, cell in zip(ROWS, cells, strict=True))
    return "\n".join(["True density: 1.56 g/cm3", "", f"{HEADING},{heading}", *rows, ""])


@pytest.mark.parametrize(
    "text",
    [
        LAB,
        LAB.upper().replace("(KN)", "(kN)"),
        LAB.replace(",", ";").replace(".", ","),
        LAB.replace(",", "\t").replace("\nB", "\n\nB"),
        "Trial 7 of a flat-faced tablet\n" + LAB + "Mean,12.5,300.5,10,3.03,11.25\n",
        LAB.replace(HEADING, "No.,Main force [kN],m (mg),d (mm),h (mm),Crushing strength (kgf)"),
        LAB.replace(HEADING, "Nr,Presskraft (kN),Masse (mg),Durchmesser (mm),Höhe (mm),Härte (kp)"),
        LAB.replace(HEADING, "id,force_kN,mass_mg,diameter_mm,thickness_mm,breaking_force_kp"),
        LAB.replace(
            HEADING, "Tablet,Punch force,Weight,Diameter,Thickness,Hardness\n,kN,mg,mm,mm,kp"
        ),
        with_column("Hardness SD (kp)", 0.2, 0.4, 0.3, 0.5),
        with_column("Ejection force (N)", 100, 150, 170, 200),
        with_column("Pre-compression force (kN)", 1, 2, 3, 4),
        with_column("Target force (kN)", 4, 9, 14, 19),
        with_column("In-die thickness (mm)", 3.3, 2.9, 2.7, 2.6),
        with_column("Tensile strength (MPa)", "", "", "", ""),
        with_column("Compression thickness (mm)", 3.3, 2.9, 2.7, 2.6),
        with_column("True density of the blend (g/cm3)", *[1.56] * 4),
        with_column("Material", *["MCC"] * 4),
    ],
)
def test_a_laboratorys_table_gives_the_closed_forms(read, text):
    assert_allclose(columns(read(text)), [PRESSURE, DENSITY, STRENGTH])


def test_newtons_and_stated_results_are_taken(read):
    assert_allclose(read(LAB.replace("(kp)", "(N)")).tensile_strength, STRENGTH / 9.80665)
    table = read("Pressure (MPa),Porosity (%),Tensile strength (MPa)\n50,30,1\n100,20,2.5\n")
    assert_allclose(columns(table), [[50e6, 100e6], [0.7, 0.8], [1e6, 2.5e6]])


def test_an_empty_cell_spoils_only_what_needs_it(read):
    table = read(
        LAB.replace("3.05,10", "3.05,").replace("C,15", "C,n/a").replace("D,20,302", "D,20,")
    )
    assert np.argwhere(np.isnan(columns(table))).tolist() == [[0, 2], [1, 3], [2, 1]]


def test_without_a_true_density_there_is_still_a_tabletability(read):
    with pytest.warns(UserWarning, match="needs the `true_density`"):
        table = read(LAB.partition("\n")[2])
    assert np.isnan(table.relative_density).all() and profiles(table).pressure_for(2e6) > 0
    assert_allclose(read(LAB.partition("\n")[2], true_density=1560).relative_density, DENSITY)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Shape: oblong\n" + LAB, "'oblong', and only flat round"),
        ("Biconvex punches\n" + LAB, "'Biconvex'"),
        (with_column("Shape", "round", "round", "oval", "oval"), "'oval'"),
        (LAB.replace("Diameter", "Width"), "'Width'"),
        (with_column("Formulation", "F1", "F1", "F2", "F2"), "several powders"),
        (with_column("Breaking force (N)", 1, 2, 3, 4), "could each be the breaking force"),
        (LAB.replace("(kp)", ""), "has no unit: give `units=breaking_force=UNIT`"),
        (LAB.replace("(kp)", "(kPa)"), "not a unit of force"),
        (LAB.replace("(mg)", "(g)"), "line 4 gives a relative density of 700"),
        (LAB.replace("3.05", "-3.05"), "line 5: column 5"),
        (LAB.replace("3.05", "thin"), "'thin' is not a number"),
        (LAB.replace(",10,3", ",10 mm,3").replace(",10,2", ",10 mm,2"), "one plain number"),
        (with_column("Porosity (%)", "30 ± 1", "20 ± 1", "14 ± 2", "9 ± 1"), "plain number"),
        (
            "Force (N),Diameter (mm),Thickness (mm)\n50,10,3\n80,10,2.8\n",
            "press the tablets or break",
        ),
        ("Pressure (MPa),Density\n50,0.8\n80,0.9\n", "has no unit"),
        ("Time (s),Speed (mm/s)\n1,2\n2,3\n", "no heading names"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_options_answer_those_questions(read):
    text = with_column("Formulation", "F1", "F1", "F2", "F2").replace("Hardness (kp)", "Result")
    options = {"columns": {"breaking_force": "Result"}, "units": {"breaking_force": "kp"}}
    assert_allclose(read(text, rows=(3, 4), **options).tensile_strength, STRENGTH[2:])


@pytest.mark.parametrize(
    ("name", "strength", "decay"), [("avicel_ph200", 34.2e6, 7.2), ("emcompress", 30.6e6, 15.3)]
)
def test_measured_tablets_give_ryshkewitchs_constants(name, strength, decay):
    table = mdr.powder.read_tablets(MEASURED / f"{name}_tablets.csv")
    found = profiles(table)
    assert found.ryshkewitch[:2] == pytest.approx((strength, decay), rel=0.005)
    assert np.isnan(table.pressure).all() and np.isnan(found.pressure_for(2e6))


def test_the_errors_of_those_constants_are_their_scatter():
    density = np.linspace(0.6, 0.9, 12)
    noises = np.random.default_rng(0).normal(0, 0.1, (400, 12))
    tables = (FinishedTablets(None, density, 30 * np.exp(7 * (density - 1) + x)) for x in noises)
    lines = np.array([profiles(table).ryshkewitch for table in tables])
    assert_allclose(lines[:, 2:4].mean(axis=0), lines[:, :2].std(axis=0), rtol=0.12)


def test_the_pressure_for_a_strength_is_the_first_that_reaches_it():
    pressure = np.repeat([50.0, 100, 200, 400], 2) * np.tile([0.99, 1.01], 4)
    strength = np.repeat([1.0, 4, 9, 3], 2) * np.tile(
        [1.1, 0.9], 4
    )  # the last were pressed too hard
    found = profiles(FinishedTablets(pressure, None, strength))
    assert_allclose([found.pressure_for(x) for x in (1.0, 2.25, 4)], [50, 75, 100])
    assert np.isnan([found.pressure_for(0.5), found.pressure_for(10), found.density_for(2)]).all()


def test_the_command_knows_such_a_table_and_compiles_nothing(run, tmp_path):
    (tmp_path / "=lab.csv").write_text(LAB)
    files = tmp_path / "=lab.csv", MEASURED / "dicafos_a60_tablets.csv", MEASURED / "copper.csv"
    with compilations() as names:
        status, printed = run("powder", "measures", *files, "--out", tmp_path / "out")
    assert status == 0 and names == [] and "366 MPa" in printed and "Heckel" in printed, printed
    assert (tmp_path / "out" / "constants.csv").read_text().splitlines()[1].startswith("'=lab.csv")
    written = np.genfromtxt(tmp_path / "out" / "profiles.csv", delimiter=",", skip_header=1)
    assert_allclose(written[:4, :3].T, [PRESSURE, DENSITY, STRENGTH])
    assert (tmp_path / "out" / "profiles.png").stat().st_size


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--force-unit", "kN"), "take --columns and --units"),
        (("--columns", "hardness=3"), "--columns and --units take"),
        (("--units", "kp"), "must be QUANTITY=VALUE"),
        (("--strength", "2"), "needs a unit of stress"),
    ],
)
def test_bad_options_are_named(run, tmp_path, options, cause):
    (tmp_path / "lab.csv").write_text(LAB)
    status, printed = run("powder", "measures", tmp_path / "lab.csv", *options, "--out", tmp_path)
    assert status == 2 and cause in printed, printed


def test_a_record_and_a_table_must_agree_on_the_true_density(run, tmp_path):
    (tmp_path / "lab.csv").write_text(LAB)
    options = "--tablets", tmp_path / "lab.csv", "--poisson-ratio", 0.3, "--out", tmp_path
    status, printed = run("powder", "fit", MEASURED / "emcompress.csv", *options)
    assert status == 2 and "different true densities" in printed


def test_a_fit_asks_before_it_takes_a_record_for_finished_tablets(run, tmp_path):
    (tmp_path / "lab.csv").write_text(LAB)
    options = "--poisson-ratio", 0.3, "--out", tmp_path
    status, printed = run("powder", "fit", tmp_path / "lab.csv", *options)
    assert status == 2 and "give the file as --tablets" in printed

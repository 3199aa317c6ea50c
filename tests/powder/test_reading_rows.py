"""The phases of a stroke, and files of several tablets. All records are synthetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mdr_jax.lab.records.reading.press import read_press
from tests.files.curves import write_workbook
from tests.helpers import DATA
from tests.powder.presses import (
    DENSITY,
    FORCE,
    GAP,
    MASS,
    SIZES,
    SOLID_HEIGHT,
    STRESS,
    assert_holds,
    cycle,
    kilonewtons,
    said,
    table,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLAIN, BY_GAP = "Relative density,Pressure (MPa)", "Thickness (mm),Force (kN)"
SOFTER = cycle(peak=0.85)
STROKE = np.linspace(0, 1, 41)[1:]
PUSH = 0.4 * np.sin(np.pi * np.clip(2 * STROKE - 0.5, 0, 1))  # kN


def test_an_offset_before_contact_is_taken_out(read):
    noise = np.random.default_rng(0).normal(0, 0.002, len(FORCE))
    file = read(table(BY_GAP, GAP, FORCE + 0.1 + noise), **SIZES)
    assert_allclose(file.tablet.axial_stress / 1e6, STRESS, atol=0.2)  # the offset is 2 MPa
    assert "offset" in said(file)


def test_a_first_load_is_no_offset(read):
    density = np.linspace(0.5, 0.9, 200)
    stress = 8 * np.exp(7 * (density - 0.5))
    assert_holds(read(table(PLAIN, density, stress)).tablet, density, stress)


def test_an_approach_stays_but_for_rows_without_a_density(read):
    far = np.linspace(60, 9, 30)
    file = read(table(BY_GAP, np.r_[0, -1, far, GAP], np.r_[np.zeros(32), FORCE]), **SIZES)
    assert_holds(file.tablet, np.r_[SOLID_HEIGHT / far, DENSITY], np.r_[np.zeros(30), STRESS])
    assert "the first 2 are dropped" in said(file)


def test_precompression_stays_in_the_history(read):
    first = cycle(peak=0.6)
    again = first[0][-21:][::-1], first[1][-21:][::-1]
    main = cycle(start=0.6)
    density, stress = np.concatenate([first, again, main], axis=1)
    assert_holds(read(table(PLAIN, density, stress)).tablet, density, stress)


@pytest.mark.parametrize("travel", [8, -8], ids=["the gap opens", "the punch pushes through"])
def test_the_ejection_is_dropped(read, travel):
    content = table(BY_GAP, np.r_[GAP, GAP[-1] + travel * STROKE], np.r_[FORCE, PUSH])
    file = read(content, **SIZES)
    assert_holds(file.tablet)
    assert "ejection: the 40 rows" in said(file)


def test_an_ejection_by_the_lower_punch_is_dropped(read):
    gap, upper = np.r_[GAP, GAP[-1] + 8 * STROKE], np.r_[FORCE, 0 * PUSH]
    content = table("Gap (mm),Upper force (kN),Lower force (kN)", gap, upper, np.r_[FORCE, PUSH])
    assert_holds(read(content, **SIZES).tablet)
    with pytest.warns(UserWarning, match="`rows` keeps"):
        assert len(read(content, rows=(1, 130), **SIZES).tablet.weight) == 130


def test_rows_by_hand(read):
    content = table(PLAIN, DENSITY, STRESS) + "0.8,oops\n0.8,0\n"
    with pytest.raises(ValueError, match="line 102"):
        read(content)
    tablet = read(content, rows=(31, 80)).tablet
    assert_holds(tablet, DENSITY[:80], STRESS[:80])
    assert_array_equal(tablet.weight, np.arange(80) >= 30)


def test_the_least_thickness_may_lie_beyond_the_chosen_rows(read):
    content = table("Travel (mm),Force (kN)", 9 - GAP, FORCE)
    file = read(content, rows=(None, 60), least_thickness=GAP.min() / 1e3, **SIZES)
    assert_holds(file.tablet, DENSITY[:60], STRESS[:60])


@pytest.mark.parametrize(
    "heading",
    ["Ejected solid fraction,Pressure (MPa)", "Relative density,Max. pressure (MPa)"],
)
def test_out_of_die_data_are_refused_unless_named(read, heading):
    content = table(heading, DENSITY[40:80:5], STRESS[40:80:5])
    with pytest.raises(ValueError, match="out-of-die"):
        read(content)
    with pytest.warns(UserWarning, match="out-of-die"):
        read(content, density_column=1)


def test_a_handful_of_rows_warns(read):
    with pytest.warns(UserWarning, match="each be a tablet"):
        read(table(PLAIN, DENSITY[40:80:5], STRESS[40:80:5]))


LAYOUTS = {
    "titled": "Tablet 1\n" + table(PLAIN, DENSITY, STRESS) + "Tablet 2\n" + table(PLAIN, *SOFTER),
    "marked": table(
        f"Tablet no.,{PLAIN}", np.repeat([1, 2], 100), *np.c_[[DENSITY, STRESS], SOFTER]
    ),
    "side by side": table(f"{PLAIN},{PLAIN}", DENSITY, STRESS, *SOFTER),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_several_tablets(read, layout):
    with pytest.raises(ValueError, match=r"2 tablets.*`specimen"):
        read(LAYOUTS[layout])
    file = read(LAYOUTS[layout], specimen="all")
    assert_holds(file.tablets[0])
    assert_holds(file.tablets[1], *SOFTER)
    assert file.tablets[1].name.startswith("curve.csv #2")
    assert_holds(read(LAYOUTS[layout], specimen=2).tablet, *SOFTER)
    with pytest.raises(ValueError, match=r"\.tablets"):
        _ = file.tablet


def test_tablets_with_nothing_between_them_are_asked_about(read):
    content = table(PLAIN, *np.c_[[DENSITY, STRESS], SOFTER])
    with pytest.raises(ValueError, match="starts afresh in line 102"):
        read(content, specimen="all")
    assert_holds(read(content, specimen=2, restarts="specimens").tablet, *SOFTER)


def test_a_channel_that_changes_once_makes_no_second_tablet():
    assert len(read_press(DATA / "faults" / "slow_channel.csv").tablet.weight) == 140


def test_one_pressure_beside_two_porosities(read):
    content = table("Pressure (MPa),Porosity A,Porosity B", STRESS, 1 - DENSITY, 1.1 - DENSITY)
    assert_holds(read(content, specimen=2).tablet, DENSITY - 0.1)


def test_a_tablet_a_sheet(tmp_path):
    def rows(mass):
        data = np.c_[GAP * mass / 200, FORCE].tolist()
        return [["Mass", mass, "mg"], [], BY_GAP.split(","), *data]

    path = write_workbook(tmp_path, {"A": rows(200), "B": rows(300)})
    light, heavy = read_press(path, specimen="all", **SIZES | {"mass": None}).tablets
    assert_holds(light)
    assert_holds(heavy)
    assert heavy.name == "curves.xlsx #2 (B)"


def test_each_tablet_has_its_own_mass(read):
    light, heavy = table(BY_GAP, GAP, FORCE), table(BY_GAP, 1.5 * GAP, FORCE)
    options = SIZES | {"specimen": "all", "mass": None}
    stated = f"Tablet 1\nMass: 200 mg\n{light}\nTablet 2\nMass: 300 mg\n{heavy}"
    marks, masses = np.repeat([[1, 2], [200, 300]], 100, axis=1)
    gaps, forces = np.r_[GAP, 1.5 * GAP], np.r_[FORCE, FORCE]
    for file in (
        read(stated, **options),
        read(
            f"{light}\n{heavy}", **options | {"mass": [MASS, 1.5 * MASS], "restarts": "specimens"}
        ),
        read(table(f"Tablet,Mass (mg),{BY_GAP}", marks, masses, gaps, forces), **options),
    ):
        assert_holds(file.tablets[0])
        assert_holds(file.tablets[1])
    with pytest.raises(ValueError, match="once for each of the 2"):
        read(stated, **options | {"mass": [MASS] * 3})
    with pytest.raises(ValueError, match=r"#2.*give `mass`"):
        read(stated.replace("Mass: 300 mg\n", ""), **options)
    with pytest.raises(ValueError, match="give `mass`"):  # a footer is not the next tablet's
        read(f"{light}Mass: 200 mg\n\n{heavy}Mass: 300 mg\n", **options | {"specimen": 2})


def test_unmarked_tablets_do_not_pass_for_cycles(read):
    back = np.linspace(GAP[-1], GAP[0], 60)
    gap = np.r_[GAP, back, SOLID_HEIGHT / SOFTER[0]]
    content = table(BY_GAP, gap, np.r_[FORCE, 0 * back, kilonewtons(SOFTER[1])])
    with pytest.raises(ValueError, match=r"another tablet.*`rows` end at 100"):
        read(content, **SIZES)
    assert_holds(read(content, rows=(None, 100), **SIZES).tablet)

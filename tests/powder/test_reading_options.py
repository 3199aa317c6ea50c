"""The command line's options for reading a press. All records are synthetic."""

from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mdr_jax.lab.cli.powder_options import PressOptions
from mdr_jax.lab.cli.press_records import read_records
from mdr_jax.lab.records.reading.press import PressSchema
from tests.powder.presses import DENSITY, FORCE, GAP, STRESS, assert_holds, table

SIZES = {"diameter": "8mm", "true_density": "1.56g/cm^3"}


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return write


def pressed(mass):
    return table("Thickness (mm),Force (kN)", GAP * mass / 200 - 0.01 * FORCE, FORCE)


def test_every_setting_is_an_option():
    options, settings = ({x.name for x in fields(group)} for group in (PressOptions, PressSchema))
    assert options == settings | {"specimen"}


def test_masses_are_dealt_out_over_files(write, capsys):
    paths = [write("a.csv", pressed(200) + "\n" + pressed(250)), write("b.csv", pressed(300))]
    masses = ["200mg", "0.25g", "300 mg"]
    options = PressOptions(
        mass=masses, compliance="0.01mm/kN", specimen="all", restarts="specimens", **SIZES
    )
    tablets = [tablet for file in read_records(paths, options) for tablet in file.tablets]
    assert [tablet.name for tablet in tablets] == ["a.csv #1", "a.csv #2", "b.csv"]
    for tablet in tablets:
        assert_holds(tablet)
    assert "mass: 250 mg, as given" in capsys.readouterr().out
    with pytest.raises(ValueError, match="once for each of the 3"):
        read_records(
            paths, PressOptions(mass=masses[:2], specimen="all", restarts="specimens", **SIZES)
        )


def test_units_are_all_or_none(write):
    bare = write("bare.csv", table("RD,Pressure", DENSITY, STRESS))
    by_force = write("force.csv", table("RD,Force (kN)", DENSITY, FORCE))
    in_si = write("si.csv", table("RD,Pressure (MPa)", DENSITY, STRESS))
    with pytest.raises(ValueError, match=r"bare\.csv has no units, though"):
        read_records([in_si, bare], PressOptions())
    with pytest.raises(ValueError, match="--diameter 8 needs a unit"):
        read_records([by_force], PressOptions(diameter="8"))
    with pytest.raises(ValueError, match="--diameter 8 needs one too"):
        options = PressOptions(diameter="8", mass=["200"], true_density="1.56")
        read_records([write("gap.csv", pressed(200))], options)
    assert len(read_records([bare], PressOptions(rows=":50"))[0].tablet.weight) == 50


def test_a_true_strain_is_a_logarithm(read):
    strain, stress = np.linspace(0, 0.5, 30), np.linspace(0, 10, 30) ** 2
    rows = "".join(f"{x},{y}\n" for x, y in zip(strain, stress, strict=True))
    sizes = {"punch_area": 1e-4, "mass": 3e-4, "true_density": 1500, "fill_height": 4e-3}
    tablet = read(f"True strain,Stress (MPa)\n{rows}", **sizes).tablet
    assert_allclose(tablet.relative_density, 0.5 * np.exp(strain))

"""What a heading says of its unit, and what a file says of its travel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.records.reading.flow_table import read_flow_table
from tests.files.curves import CONTROL, HEADER, read_curve, text, write, write_workbook
from tests.helpers import DATA, FEM


def test_a_prefix_that_is_spelt_out_is_part_of_the_unit():
    curve = read_curve(DATA / "faults" / "prefix_spelt_out.csv").curve
    assert_allclose([curve.displacement.max(), curve.force.max()], [1.25e-6, 2.367e-3], 1e-3)


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("Load (micro N)", 1e-6),
        ("load milli-newton", 1e-3),
        ("Force kilo Newtons", 1e3),
        ("LOAD_MILLI_N", 1e-3),
        ("F_n (N)", 1),
        ("load_in_N", 1),
        ("Nano indenter load (mN)", 1e-3),
    ],
)
def test_the_unit_of_a_heading(heading, size, read):
    file = read(f"depth_mm,{heading}\n" + text(CONTROL))
    assert_allclose(file.curve.force, size * CONTROL[:, 1])


@pytest.mark.parametrize(
    "heading",
    ["load_m_N", "Force k N", "Load micro (N)", "micro_load_N", "LoadMicro_N", "load mu N"],
)
def test_a_word_that_may_belong_to_the_unit_is_asked_about(heading, read):
    content = f"depth_mm,{heading}\n" + text(CONTROL)
    with pytest.raises(ValueError, match="force_unit"):
        read(content)
    assert_allclose(read(content, force_unit="mN").curve.force, 1e-3 * CONTROL[:, 1])


STRAIN_UNITS = {
    "(‰)": 1e-3, "(mm/m)": 1e-3, "per mille": 1e-3, "[％]": 1e-2, "pct": 1e-2, "(%)": 1e-2,
    "(µε)": 1e-6, "(µm/m)": 1e-6, "microstrain": 1e-6, "um_per_m": 1e-6, "(mm/mm)": 1, "(-)": 1,
}  # fmt: skip


@pytest.mark.parametrize(("unit", "size"), STRAIN_UNITS.items())
def test_a_strain_has_a_unit(unit, size, tmp_path):
    table = f"Plastic strain {unit},Stress (MPa)\n0,200\n1,250\n2,280\n"
    assert_allclose(read_flow_table(write(tmp_path, table)).strain, size * np.arange(3))
    strain = np.linspace(0, 0.4, 30)
    record = text(np.c_[strain / size, 1000 * strain**2])
    sizes = {"fill_height": 8e-3, "diameter": 8e-3, "mass": 300e-6, "true_density": 1500.0}
    path = write(tmp_path, f"Axial strain {unit},Pressure (MPa)\n{record}")
    density = mdr.powder.read_press(path, **sizes).tablet.relative_density
    assert_allclose(density[-1], 300e-6 / 1500 / (np.pi * 16e-6 * 8e-3 * 0.6))


def test_the_strain_of_a_real_tensile_test_may_jitter_backward():
    table = read_flow_table(DATA / "faults" / "coupon_converted.csv")
    assert (np.diff(table.strain) < 0).any()
    curve = mdr.SplineFlow.from_table(table.strain, table.stress)
    assert_allclose(
        table.stress[0] * np.interp(0.05, curve.knots, np.exp(np.r_[0, curve.rises.cumsum()])),
        497,
        rtol=0.005,
    )
    with pytest.raises(ValueError, match="rise from 0"):
        mdr.SplineFlow.from_table([0, 0.1, 0.05, 0.2], [300, 350, 350, 400])


def test_dashes_are_a_row_of_units_only_above_the_numbers(tmp_path):
    rows = ["Plastic strain,Stress", "0,200", "0.1,250", "0.2,280", "0.3,290", "0.4,295"]
    table = read_flow_table(write(tmp_path, "\n".join([rows[0], "-,-", *rows[1:], ""])))
    assert table.stress.tolist() == [200, 250, 280, 290, 295]
    with pytest.raises(ValueError, match="line 4, column 1"):
        read_flow_table(write(tmp_path, "\n".join([*rows[:3], "-,-", *rows[3:], ""])))


def test_a_flow_table_in_parts_per_thousand():
    assert_allclose(read_flow_table(DATA / "faults" / "flow_per_mille.csv").strain[-1], 0.00275)


@pytest.mark.parametrize(
    ("above", "travel"),
    [
        ("# travel=platen", "platen"),
        ("Travel: Platens", "platen"),
        ('"Travel","contact"', "contact"),
        ("# run 4; travel = contact; slow", "contact"),
    ],
)
def test_a_file_may_state_its_travel(above, travel, tmp_path):
    path = write(tmp_path, f"{above}\n{HEADER}{text(CONTROL)}")
    assert mdr.read_curve(path).curve.travel == travel
    (other,) = {"contact", "platen"} - {travel}
    with pytest.warns(UserWarning, match="overrides"):
        assert mdr.read_curve(path, travel=other).curve.travel == other


@pytest.mark.parametrize("above", ["", "Travel: contact to break", "travel=platen\ntravel=contact"])
@pytest.mark.parametrize("options", [{}, {"loading": "die"}, {"loading": "triaxial"}])
def test_the_travel_is_never_guessed(above, options, tmp_path):
    with pytest.raises(ValueError, match="say with `travel`"):
        mdr.read_curve(write(tmp_path, f"{above}\n{HEADER}{text(CONTROL)}"), **options)


def test_our_own_curves_need_no_travel():
    folders = "training", "test", "voce", "reference", "checks", "cells/reference"
    for path in (path for folder in folders for path in (FEM / folder).glob("*.csv")):
        assert mdr.read_curve(path).curve.travel == "contact"


@pytest.mark.filterwarnings("error")
def test_a_workbook_is_read_without_a_warning(tmp_path):
    path = write_workbook(tmp_path, {"a": [HEADER.strip().split(","), *CONTROL.tolist()]})
    assert_allclose(read_curve(path).curve.force, CONTROL[:, 1])

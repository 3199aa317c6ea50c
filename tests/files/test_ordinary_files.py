"""Short files as people save them, each of which is read right or asked about."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests.files.curves import write

FORCES = np.array([0, 1, 3, 5, 8, 11, 15, 19])
ROWS = "".join(f"{i},{force}\n" for i, force in enumerate(FORCES))


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [
        ("Displacement (μm),Force (mN)", "utf-8"),
        ("Δh (μm),Force (mN)", "utf-8"),
        ("Displacement (μm),Force (mN)", "utf-16"),
        ("Displacement (um),Force (mN)", "utf-16-le"),
        ("Displacement (um),Force (mN)", "utf-16-be"),
        ("Displacement (µm),Force (mN)", "cp1252"),
        ("displacement-um,force-mN", "utf-8"),
        ("displacement.um,force.mN", "utf-8"),
    ],
)
def test_the_units_of_a_short_file(heading, encoding, read):
    curve = read(f"{heading}\n{ROWS}".encode(encoding)).curve
    assert_allclose([curve.displacement, curve.force], [1e-6 * np.arange(8), 1e-3 * FORCES])


@pytest.mark.parametrize("padding", ["", " "])  # an even length could pass for UTF-16
def test_another_code_page_is_asked_about(padding, read):
    content = f"Weg (µm),Kraft für (mN){padding}\n{ROWS}".encode("cp850")
    with pytest.raises(ValueError, match="`encoding`"):
        read(content)
    assert_allclose(read(content, encoding="cp850").curve.displacement, 1e-6 * np.arange(8))


def test_a_typographic_minus_and_a_force_in_tonnes(read):
    rows = "".join(f"−{i},−{force}\n" for i, force in enumerate(FORCES))
    assert_allclose(read(f"Travel (mm),Force (tonnes)\n{rows}").curve.force, 9806.65 * FORCES)


@pytest.mark.parametrize("heading", ["Timestamp Force(mN) Travel(um)", "Timestamp Force Travel"])
def test_a_heading_that_does_not_line_up_is_not_passed_over(heading, read):
    rows = "".join(f"2024-05-01 10:00:0{i} {force} {i}\n" for i, force in enumerate(FORCES))
    content = f"{heading}\n{rows}"
    with pytest.raises(ValueError, match=r"line 1 .* seems to be a heading"):
        read(content)
    assert_allclose(read(content, force_column="3", displacement_column="4").curve.force, FORCES)


def test_a_title_is_no_lost_heading(read):
    assert_allclose(read(f"Force displacement curve\n{ROWS}").curve.force, FORCES)


@pytest.mark.parametrize("placeholder", [9999, -9999])
def test_a_placeholder_among_few_rows(placeholder, read):
    content = "Displacement (mm),Force (N)\n" + ROWS.replace("3,5", f"3,{placeholder}")
    cleaned = mdr.clean(read(content), radius=0.1)
    assert_allclose(cleaned.record.force, np.delete(FORCES, 3))


def test_a_few_rows_may_rise_tenfold_each():
    force = np.geomspace(1e-4, 1e3, 8)
    assert_allclose(mdr.clean((force ** (2 / 3), force), radius=1e3).record.force, force)


def test_a_break_has_its_strength_without_a_fit():
    displacement = np.linspace(0, 0.3, 61)
    force = 5 + np.where(displacement < 0.2025, 100 * displacement, 2.0)
    (event,) = mdr.clean(mdr.Curve(displacement, force, baseline_offset=5.0), radius=1.0).events
    assert_allclose(event.strength, 2.8 * 20 / (4 * np.pi))


def test_a_row_of_means_is_no_further_tablet(tmp_path):
    path = write(
        tmp_path,
        "Compression force (kN),Weight (mg),Thickness (mm),Diameter (mm),Hardness (N)\n"
        "4,200,3.4,8,40\n8,201,3.1,8,80\n12,199,2.9,8,120\n16,200,2.8,8,150\n10,200,3.05,8,97.5\n",
    )
    with pytest.raises(ValueError, match="line 6 looks like a total"):
        mdr.powder.read_tablets(path, true_density=1560)
    assert len(mdr.powder.read_tablets(path, true_density=1560, rows=(1, 4)).pressure) == 4


def test_concave_punches_are_asked_about(tmp_path):
    rows = "".join(f"{force},{5 - 0.3 * i:.1f}\n" for i, force in enumerate(FORCES))
    path = write(
        tmp_path, f"Tooling: concave\nDie diameter: 8 mm\nForce (kN),Thickness (mm)\n{rows}"
    )
    with pytest.raises(ValueError, match="may not be flat and round"):
        mdr.powder.read_press(path, mass=200e-6, true_density=1560)

"""Files of dies and cells: which column is which flat's, and what is said of those that lack."""

import contextlib
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mdr_jax as mdr
from tests.files.curves import read_curve, write, write_workbook
from tests.helpers import FEM

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CELLS = FEM / "cells"
RUNS = sorted([*CELLS.glob("reference/*.csv"), *CELLS.glob("training/*.csv")])
SIZES = {"box": (3, 6), "fcc": (3, 12), "prism": (4, 10), "chamfered": (6, 18)}  # kinds and flats
DIE = np.loadtxt(CELLS / "reference" / "box_die_ey50.csv", delimiter=",", skiprows=2)
D, F, W, ZERO = DIE[:, 2], DIE[:, 5], DIE[:, 3], DIE[:, 0]
KINDS = "displacement_x,displacement_y,displacement_z,force_x,force_y,force_z"


def table(heading, *columns):
    rows = np.column_stack(columns).tolist()
    return heading + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(heading, *columns, **options):
        return read_curve(write(tmp_path, table(heading, *columns)), **options)

    return read


def assert_is_the_die(curve, wall_force=W, gap=0.0):
    assert (curve.cell, curve.flats) == (mdr.loading.die(0.1).cell, ("punch", "wall"))
    assert_array_equal(curve.multiplicity, [2, 4])
    assert_allclose(curve.displacement, np.c_[D, ZERO - gap])
    assert_allclose(curve.force, np.c_[F, wall_force])


@pytest.mark.parametrize("path", RUNS, ids=lambda path: path.stem)
def test_every_run_is_read_whole_without_its_comment(path, tmp_path):
    numbers = np.loadtxt(path, delimiter=",", skiprows=2)
    kinds, flats = SIZES[path.name.partition("_")[0]]
    has_areas = numbers.shape[1] > 2 * kinds + 1
    bare = write(tmp_path, path.read_text().partition("\n")[2])
    is_prism = path.name.startswith("prism")
    with pytest.warns(match="no column names yz or xz") if is_prism else contextlib.nullcontext():
        curve, same = (read_curve(x, area_column=has_areas, name="").curve for x in (path, bare))
    assert curve == same
    assert_allclose(np.c_[curve.displacement * 1e3, curve.force], numbers[:, : 2 * kinds])
    assert curve.multiplicity.sum() == flats
    volume = curve.cell.volume(1 - numbers[-1, :kinds])
    assert_allclose(4 / 3 * np.pi / volume, numbers[-1, 2 * kinds], rtol=1e-4)
    if has_areas:
        assert_allclose(curve.area * 1e6, numbers[:, 2 * kinds + 1 :])


def test_fourteen_flats_in_pairs_of_columns(read):
    heading = ",".join(f"Displacement {x},Force {x}" for x in ("XYZ", "X", "Y", "Z"))
    curve = read(heading, D / 3, F / 2, ZERO, W, ZERO, W, D, F).curve
    assert (curve.flats, curve.punch) == (("xyz", "x", "y", "z"), 3)
    assert_array_equal(curve.multiplicity, [8, 2, 2, 2])
    # An octahedron of height √3, less six tips of height √3 − 1.
    assert_allclose(curve.cell.volume(np.ones(4)), 4 * 3**0.5 - 4 * (3**0.5 - 1) ** 3)


DIES = {
    "displacement,punch force,wall force": (D, F, W),
    "displacement,force,wall force": (D, F, W),
    "displacement_z,force_z,force_x": (D, F, W),
    "force_y,displacement_x,force_x": (W, D, F),
    "displacement_x,displacement_z,force_x,force_z": (ZERO, D, W, F),
    "punch displacement,force_punch,force_wall": (D, F, W),
    "punch displacement,punch force,wall displacement,wall force": (D, F, ZERO, W),
    "time,RadialForce,AxialDisplacement,AxialForce": (np.arange(len(D)), W, D, F),
    "travel,axial load,radial load,wall friction force": (-D, -F, -W, ZERO),
    "stroke,load,die wall load": (-D, -F, W),
}


@pytest.mark.parametrize("heading", DIES)
def test_a_die_needs_no_option(read, heading):
    assert_is_the_die(read(heading, *DIES[heading]).curve)


def test_options_name_what_the_headings_do_not(read):
    assert_is_the_die(read("", W, D, F, wall_force_column=1).curve)
    assert_is_the_die(read("d,Force 1,Force 2", D, F, W, wall_force_column="Force 2").curve)
    two_punches = ("d,upper punch force,lower punch force,wall force", D, F, 0.9 * F, W)
    assert_is_the_die(read(*two_punches, force_column="upper").curve)
    file = read("displacement,force", D, F, loading="die", wall_gap=0.02)
    assert_is_the_die(file.curve, np.nan * W, gap=0.02)
    assert "force of wall: not measured" in file.understood
    cube = read("displacement,force", D, F, loading="triaxial").curve
    assert (cube.cell, cube.force.shape) == (mdr.loading.triaxial(0.1).cell, F.shape)


def test_each_column_has_its_own_unit(read):
    file = read("Travel (um),Punch force (kN),Wall force (N)", D * 1e6, F / 1e3, W)
    assert_is_the_die(file.curve)
    assert file.units["force"].symbol == "kN"


def test_a_flat_that_gives_way_keeps_its_sign(read):
    for sign in (1, -1):
        curve = read(KINDS, *(sign * np.array([-D / 4, D / 3, D, W / 9, W, F]))).curve
        assert_allclose(curve.displacement, np.c_[-D / 4, D / 3, D])
        assert_allclose(curve.force, np.c_[W / 9, W, F])


def test_what_lacks_is_said(read):
    file = read("displacement_z,displacement_y,force_z,force_x", D, D / 2, F, W)
    assert file.curve.flats == ("z", "y", "x")
    assert_allclose(file.curve.force, np.c_[F, np.nan * F, W])
    said = "\n".join(file.understood)
    assert "force of y: not measured" in said
    assert "displacement of x: no column, so it stands still" in said
    with pytest.warns(UserWarning, match="no column names yz"):
        read("displacement_xy,displacement_xz,force_xy,force_xz", D, D, F, F)


def test_a_column_without_numbers_is_not_taken_for_absent(tmp_path):
    box = table(KINDS, D, D, D, F, F, F).splitlines()
    in_cells = [box[0], *(row.replace(",", " mm,", 1) for row in box[1:])]
    with pytest.raises(ValueError, match="'displacement_x' has no plain numbers"):
        read_curve(write(tmp_path, "\n".join(in_cells)))
    empty = table("displacement_z,force_z,force_x", D, F, np.nan * W).replace("nan", "")
    with pytest.warns(UserWarning, match="'force_x' has no plain numbers"):
        read_curve(write(tmp_path, empty))


def test_rows_and_contact_point_are_the_punchs(read):
    curve = read(KINDS, ZERO, ZERO, 2 - D, W, W, F, contact_point=2.0, rows=(3, 30)).curve
    assert (curve.punch, curve.contact_point, len(curve.force)) == (2, -2.0, 30)
    curve = read(KINDS, ZERO, ZERO, D, W, W, F, displacement_range=(None, 0.2)).curve
    assert_allclose(curve.displacement[-1], [0, 0, 0.2])


def test_specimens_of_a_die(tmp_path):
    heading = "displacement,punch force,wall force"
    stacked = table(heading, *np.tile([D, F, W], 2))
    beside = table(f"{heading},{heading}", D, F, W, D, F, W)
    rows = [heading.split(","), *np.c_[D, F, W].tolist()]
    for content in (stacked, beside, {"A": rows, "B": rows}):
        path = (write if isinstance(content, str) else write_workbook)(tmp_path, content)
        first, second = read_curve(path, specimen="all", restarts="specimens")
        assert_is_the_die(first.curve)
        assert_is_the_die(second.curve)


PLATENS = {
    "one axis": (("displacement_z,force_z", D, F), {}),
    "a platen's vectors": ((KINDS, ZERO, ZERO, D, 1e-9 * W, ZERO, F), {}),
    "a platen called a wall": (("displacement,wall force", D, F), {}),
    "as asked": (("d,punch force,wall force", D, F, W), {"loading": "uniaxial", "force_column": 2}),
    "counted": (
        (KINDS, D, D, D, F, F, F),
        {"displacement_column": 1, "force_column": 4, "multiplicity": 6},
    ),
}


@pytest.mark.parametrize(("content", "options"), PLATENS.values(), ids=PLATENS)
def test_one_flat_stays_one(read, content, options):
    curve = read(*content, **options).curve
    assert curve.cell is None
    assert_allclose(np.c_[curve.displacement, curve.force], np.c_[D, F])


DOUBTFUL = {
    "a punch": (("displacement,punch force", D, F), {}),
    "a stress on the wall": (("displacement,force,radial stress", D, F, W), {}),
    "a density": (("displacement,force,relative_density", D, F, DIE[:, 6]), {}),
    "no other forces": (("displacement_x,displacement_z,force_z", ZERO, D, F), {}),
    "one flat of a cell": ((KINDS, ZERO, ZERO, D, W, W, F), {"force_column": "force_z"}),
    "a force of a die": (("displacement,force,wall force", D, F, W), {"force_column": "force"}),
}


@pytest.mark.parametrize(("content", "options"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_possible_die_is_never_silently_uniaxial(read, content, options):
    with pytest.warns(UserWarning, match="`loading`"):
        file = read(*content, **options)
    assert file.curve.cell is None
    assert "between two flats" in file.understood[-1]
    with warnings.catch_warnings(action="error"):
        assert read(*content, **options, loading="uniaxial").curve == file.curve
        assert read(*content, **options, loading="die").curve.flats == ("punch", "wall")


A_DIE = ("displacement,punch force,wall force", D, F, W)
A_BOX = (KINDS, D, D, D, F, F, F)
BAD = {
    "open: add displacement_y": (("displacement_x,displacement_z,force_x,force_z", D, D, F, F), {}),
    "add displacement_yz and displacement_xz": (("displacement_xy,force_xy", D, F), {}),
    "both the force of xz": (("displacement_xz,force_xz,force_zx", D, F, W), {}),
    "could each be the wall's force": (("d,force,wall force 1,wall force 2", D, F, W, W), {}),
    "with `wall_force_column`": (("displacement,top force,side force", D, F, W), {}),
    "`wall_force_column=9` does not pick": (A_DIE, {"wall_force_column": 9}),
    "two quantities": (A_DIE, {"wall_force_column": 2, "force_column": 2}),
    "force of wall has no unit": (("d (mm),force (N),wall force", D, F, W), {}),
    "is in MPa": (("displacement_z (mm),force_z (N),force_x (MPa)", D, F, W), {}),
    "line 7, column 3": ((*A_DIE[:3], np.where(np.arange(len(W)) == 5, np.nan, W)), {}),
    "six flats alike": (A_DIE, {"loading": "triaxial"}),
    "`loading` must be": (A_DIE, {"loading": "shear"}),
    "is for a die": (A_DIE, {"loading": "uniaxial", "wall_force_column": 3}),
    "leave out `multiplicity`": (A_DIE, {"loading": "die", "multiplicity": 6}),
    "names its flats": (A_BOX, {"multiplicity": 6}),
    "zero or more": (A_DIE, {"wall_gap": -0.1}),
    "give `loading='die'`": (("displacement,force", D, F), {"wall_gap": 0.1}),
    "several flats move": (A_BOX, {"travel": "platen"}),
    "no flat has an area": (A_BOX, {"area_column": True}),
    "leave out `area_column`": (A_BOX, {"area_column": "force_x"}),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_names_its_cause(read, cause):
    content, options = BAD[cause]
    with pytest.raises(ValueError, match=cause):
        read(*content, **options)

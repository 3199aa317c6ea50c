"""A record of each kind that laboratories and solvers write, with its right answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue
from tests.files.curves import CONTROL, CYCLIC, LOADING, RECORDS, assert_holds, read_curve
from tests.helpers import DATA


def read(name, **options):
    return read_curve(RECORDS / name, **options)


@pytest.mark.parametrize(
    "name",
    [
        *("control", "liftoff", "liftoff_zero", "break", "break_partial", "break_preload"),
        *("long_hold", "popin", "creep", "in_contact", "batch/a/s1", "batch/b/s1"),
    ],
)
def test_one_history_is_read_as_recorded(name):
    recorded = np.loadtxt(RECORDS / f"{name}.csv", delimiter=",", skiprows=1)
    assert_holds(read(f"{name}.csv"), recorded)


@pytest.mark.parametrize(
    ("name", "lengths"),
    [
        ("stack_blank", [81, 81, 81]),
        ("stack_id", [81, 81, 81]),
        ("stack_heading", [81, 81]),
        ("ragged", [81, 55]),
        ("ragged_short_major", [81, 30]),
    ],
)
def test_several_specimens(name, lengths):
    question = f"{len(lengths)} specimens.*`specimen=K`.*`specimen='all'`.*`fit_each`"
    answer = {"restarts": "specimens"} if name == "stack_blank" else {}
    with pytest.raises(ValueError, match=question):
        read(f"{name}.csv", **answer)
    files = read(f"{name}.csv", specimen="all", **answer)
    for number, (file, length) in enumerate(zip(files, lengths, strict=True), 1):
        assert_holds(file, CONTROL[:length])
        assert file.curve.name.startswith(f"{name}.csv #{number}")
        assert read(f"{name}.csv", specimen=number, **answer).understood == file.understood


def test_approach_and_retract_are_one_history():
    columns = np.loadtxt(RECORDS / "approach_retract.csv", delimiter=",", skiprows=1)
    assert_holds(read("approach_retract.csv"), np.vstack([columns[:, :2], columns[:, 2:]]))


@pytest.mark.parametrize("name", ["time_only.rpt", "time_height_pressure.rpt"])
def test_time_is_no_displacement(name):
    with pytest.raises(ValueError, match=r"`displacement_column`.*time is no displacement"):
        read(name)


def test_columns_beside_the_time_can_be_chosen():
    file = read("time_height_pressure.rpt", displacement_column="Height", force_column="Pressure")
    assert_holds(file, LOADING)


@pytest.mark.parametrize("options", [{}, {"displacement_column": "vy", "force_column": "fy"}])
def test_calculix(options):
    assert_holds(read("calculix.dat", **options), CONTROL[1:])


def test_lammps_log_of_two_runs():
    assert_holds(read("two_runs.lammps"), np.vstack([CONTROL[:61], CONTROL[60:]]))


@pytest.mark.parametrize("contact_point", [2e-3, -2e-3])
def test_contact_point_of_a_gap_with_either_sign(contact_point):
    curve = read("gap.csv", travel="platen", contact_point=contact_point).curve
    assert_allclose((curve.displacement - curve.contact_point) / 2e-3, CONTROL[:, 0], atol=1e-12)


def test_doubly_quoted():
    assert_holds(read("double_quoted.csv"), CONTROL)


def test_total_is_skipped_and_listed():
    file = read("total_row.csv")
    assert_holds(file, CONTROL)
    assert "skipped 1 line(s) of text: 83 ('Total,14.52,1801.21')" in file.understood[0]


@pytest.mark.parametrize("name", ["scale_slash.csv", "styled_far_cell.xlsx", "long_duration.xlsx"])
def test_holds_the_cyclic_curve(name):
    assert_holds(read(name), CYCLIC)


@pytest.mark.parametrize(
    ("name", "flag", "answer"),
    [
        ("scale_suffix.csv", "`force_unit`", {"force_unit": "mN"}),
        ("scale_suffix.csv", "`force_unit`", {"force_unit": "1e-3 N"}),
        ("thousands_dot.csv", "`decimal", {"decimal": ","}),
        ("meganewton_cp1251.csv", "`encoding`", {"force_unit": "MN", "encoding": "cp1251"}),
        ("meganewton_cp1251.csv", "`encoding`", {"force_unit": "МН", "encoding": "cp1251"}),
    ],
)
def test_asks_and_takes_the_answer(name, flag, answer):
    with pytest.raises(ValueError, match=flag):
        read(name)
    assert_holds(read(name, **answer), CYCLIC, atol=1e-3)


def test_a_heading_alone_is_refused():
    with pytest.raises(ValueError, match=r"empty\.csv: found no two columns"):
        read("batch/empty.csv")


def test_a_warning_under_a_lammps_heading_loses_no_run():
    file = read("warning_under_heading.lammps")
    assert "a LAMMPS log of 3 run(s)" in " ".join(file.understood)
    assert len(file.curve.force) == 99


def test_an_unfinished_last_number_is_dropped_and_named():
    file = read("cut_last_line.lammps")
    assert "unfinished number" in " ".join(file.understood)
    assert (np.diff(file.curve.force) >= 0).all()


def test_a_lammps_log_in_many_lines_names_its_style():
    with pytest.raises(ValueError, match="`thermo_modify line multi`"):
        read("multi_line.lammps")


def test_a_loop_that_was_sorted_is_refused():
    with pytest.raises(ValueError, match="loading and unloading are interleaved"):
        read("sorted_particle.csv")
    rows = np.loadtxt(RECORDS / "sorted_particle.csv", delimiter=",", skiprows=1)
    with pytest.raises(ValueError, match="loading and unloading are interleaved"):
        mdr.fit(tuple(rows.T), 500.0, mdr.Params(1.0, 0.3, 1.0))
    assert len(read("sorted_particle_control.csv").curve.force) == len(rows)


def test_a_saturated_record_that_begins_at_its_deepest_keeps_its_force_positive():
    recorded = np.loadtxt(RECORDS / "saturated_deepest_first.csv", delimiter=",", skiprows=1)
    with pytest.raises(ValueError, match="`force_sign`"):
        read("saturated_deepest_first.csv")
    with pytest.warns(UserWarning, match="saturated"):
        curve = read("saturated_deepest_first.csv", force_sign="positive").curve
    assert_allclose(np.c_[-1e6 * curve.displacement, curve.force], recorded)
    assert not curve.weight[curve.force == 6].any()


@pytest.mark.parametrize("name", ["logger_preamble.lvm", "name_with_space.txt"])
def test_awkward_headings_keep_their_units(name):
    curve = read(name).curve
    assert len(curve.force) == 121
    assert_allclose(curve.displacement.max(), 125e-6)
    expected = catalogue.simulate(curve.displacement[:, None], 5e-4, mdr.Params(2e9, 0.3, 4e7), 2)
    assert_allclose(curve.force, expected.force[:, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "depth", "force"),
    [
        ("comsol_table.txt", 125e-6, 23.67),
        ("units_in_preamble.lvm", 125e-6, 23.67),
        ("full_width_units.csv", 99.95e-6, 23.245),
    ],
)
def test_an_instruments_own_heading_gives_its_units(name, depth, force):
    curve = read_curve(DATA / "faults" / name).curve
    assert np.isclose(np.c_[curve.displacement, curve.force], [depth, force], 2e-4).all(1).any()

"""Factors wherever a file states them, totals however it sets them, and options given in vain."""

import warnings

import numpy as np
import pytest

from tests.files.curves import (
    CONTROL,
    HEADER,
    LOADING,
    assert_holds,
    read_curve,
    text,
    write,
    write_workbook,
)

ROWS = text(CONTROL)
IN_MILLI = text(CONTROL * [1, 1e3])
SUM, MEAN, PEAK = (text([x]) for x in (CONTROL.sum(0), CONTROL.mean(0), CONTROL.max(0)))
PLACES = {
    "above": lambda line, rows: f"{line}\n{HEADER}{rows}",
    "below": lambda line, rows: f"{HEADER}{rows}{line}\n",
    "in a comment": lambda line, rows: f"# {line}\n\n{HEADER}{rows}",
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "line",
    [
        *("Scale factor: displacement 1; force 0.001", "All forces x10^-3", "Force x 1000"),
        *("Force factor,0.001", "Force values in thousands", "Force (N) × 10⁻³", "Force in 1e-3 N"),
        *(
            "force_scaling = 1e-3",
            "Force unit: 0.001 N",
            "Note: loads are x 10 ^ -3",
            "Scale 1:1000",
        ),
        *("Force_in_1e-3 N", "Calibration factor: 0.001", "Scale factor,1,0.001", "Scale,0.001"),
    ],
)
def test_any_mention_of_a_factor_asks_for_the_units(read, line, place):
    content = PLACES[place](line, IN_MILLI)
    with pytest.raises(ValueError, match=r"line \d+ .* a scale factor.*`force_unit`"):
        read(content, displacement_unit="mm")
    with pytest.raises(ValueError, match=r"a scale factor.*`displacement_unit`"):
        read(content, force_unit="mN")
    assert_holds(read(content, displacement_unit="mm", force_unit="mN"), CONTROL)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "line",
    ["Load cell: 1000 N", "Gain: 100", "Load: 0.01 N", "Position X 12.5", "Data: 01/02/2020"],
)
def test_other_settings_are_no_factors(read, line, place):
    assert_holds(read(PLACES[place](line, ROWS)), CONTROL)


def test_a_factor_above_a_table_of_settings_is_seen(read):
    with pytest.raises(ValueError, match=r"line 1 .*a scale factor"):
        read(f"Scale: 0.001\nDiameter (mm),Speed (mm/s)\n2,0.5\n\n{HEADER}{ROWS}")


@pytest.mark.parametrize(
    "label",
    [
        *("Force (N) 10 ^ -3", "Force (N) scale 1000", "Force (N) factor 0.002", "Force 100 mN"),
        *("Force 0.5 N", "Force (N) [1:1000]", "Force (N) (000s)", "Force (N) scaled by 20"),
    ],
)
def test_a_factor_in_a_label_is_asked_about(read, label):
    content = f"Depth (mm),{label}\n{IN_MILLI}"
    with pytest.raises(ValueError, match=r"the factor in column 2.*`force_unit`"):
        read(content)
    assert_holds(read(content, force_unit="mN"), CONTROL)


@pytest.mark.parametrize("label", ["Force 2 N", "Force 100 (N)"])
def test_other_numbers_in_a_label_are_no_factors(read, label):
    assert_holds(read(f"Depth (mm),{label}\n{ROWS}"), CONTROL)


def test_a_factor_in_a_column_that_is_not_used_is_no_matter(read):
    assert_holds(read(f"{HEADER[:-1]},Strain x1000\n" + text(CONTROL, "{d},{f},{i}")), CONTROL)


@pytest.mark.parametrize("heading", [HEADER, "Displacement,Force\nmm,N\n"])
@pytest.mark.parametrize("row", ["1e-3,1e-3", "1,0.001", "1000,1000", "Scale factor,0.001"])
def test_a_row_of_factors_is_asked_about_and_is_no_data(read, heading, row):
    content = f"{heading}{row}\n{IN_MILLI}"
    with pytest.raises(ValueError, match=r"factor.*`force_unit`"):
        read(content, displacement_unit="mm")
    assert_holds(read(content, displacement_unit="mm", force_unit="mN"), CONTROL)


@pytest.mark.parametrize("first", ["0.001,0.01", "1e-05,1e-05", "0.001,0.01\n0.000,0.00"])
def test_a_curve_may_start_at_powers_of_ten(read, first):
    rows = np.array([row.split(",") for row in first.split()], float)
    assert_holds(read(f"{HEADER}{first}\n{text(CONTROL[1:])}"), np.r_[rows, CONTROL[1:]])


@pytest.mark.parametrize(
    "total",
    ["\nTotal\n0.36,66.7\n", "Mean values:\n0.2,22\n", f"\nAverage\n0.2,22\nMaximum\n{PEAK}"],
)
@pytest.mark.parametrize("specimens", [1, 3])
def test_titled_totals_under_each_specimen_are_skipped(read, total, specimens):
    content = "\n".join(f"Specimen {k}\n{HEADER}{ROWS}{total}" for k in range(specimens))
    files = read(content, specimen="all")
    assert len(files) == specimens
    for file in files:
        assert_holds(file, CONTROL)
        assert "skipped" in file.understood[0]


@pytest.mark.parametrize(
    "total", [SUM, MEAN, SUM + MEAN + PEAK, "\n" + SUM, PEAK.strip() + ",Peak"]
)
def test_a_total_without_a_label_is_asked_about(read, total):
    with pytest.raises(ValueError, match=r"looks like a total.*`rows` end at 81 "):
        read(HEADER + ROWS + total)
    assert_holds(read(HEADER + ROWS + total, rows=(None, 81)), CONTROL)


@pytest.mark.parametrize("curve", [CONTROL, LOADING])
@pytest.mark.parametrize("template", ["{t},{d},{f}", ",{d},{f}"])
def test_a_row_called_peak_below_the_curve_is_skipped(read, curve, template):
    footer = f"Peak,{PEAK}Range,{PEAK}Last,0.3,40\n"
    assert_holds(read(f"No,{HEADER}{text(curve, template)}{footer}"), curve)


@pytest.mark.parametrize("curve", [CONTROL, LOADING])
def test_a_real_row_may_be_marked_as_the_peak(read, curve):
    rows = text(curve, "{d},{f},").splitlines()
    rows[60] += "Peak"
    assert_holds(read(f"{HEADER[:-1]},Event\n" + "\n".join(rows)), curve)


def test_a_remark_at_the_peak_takes_no_row(read):
    assert_holds(read(f"{HEADER}{text(CONTROL[:60])}Maximum\n{text(CONTROL[60:])}"), CONTROL)


def test_a_force_that_sums_those_before_by_chance_is_data(read):
    curve = CONTROL.copy()
    curve[:7, 1] = [0, 0, 0.01, 0.01, 0.01, 0.01, 0.04]
    assert_holds(read(HEADER + text(curve)), curve)


@pytest.mark.parametrize("label", ["Time (m)", "Elapsed time [m]", "t (m)", "Time (mm)"])
def test_minutes_are_no_metres(read, label):
    with pytest.raises(ValueError, match="Time is no displacement"):
        read(f"{label},Force (N)\n" + text(CONTROL, "{t},{f}"))
    assert_holds(read(f"{label},{HEADER}" + text(CONTROL, "{t},{d},{f}")), CONTROL)


@pytest.mark.parametrize("label", ["Real-time position (mm)", "Depth vs time (mm)"])
def test_a_length_may_mention_time(read, label):
    assert_holds(read(f"{label},Force (N)\n{ROWS}"), CONTROL)


@pytest.mark.parametrize(("name", "value"), [("sheet", "Data"), ("area_unit", "mm^2")])
def test_an_option_without_effect_warns(tmp_path, name, value):
    with pytest.warns(UserWarning, match=f"`{name}` has no effect") as caught:
        assert_holds(read_curve(write(tmp_path, HEADER + ROWS), **{name: value}), CONTROL)
    assert caught[0].filename == __file__


def test_a_workbook_has_sheets_and_no_encoding(tmp_path):
    rows = [["Depth (mm)", "Force (N)", "Area"], *np.c_[CONTROL, CONTROL[:, 0]].tolist()]
    path = write_workbook(tmp_path, {"Data": rows})
    with pytest.warns(UserWarning, match="`encoding` has no effect"):
        read_curve(path, encoding="cp1250")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        read_curve(path, sheet="Data", area_column=True, area_unit="mm^2")


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    path = write(tmp_path, HEADER + ROWS)
    assert read_curve("~/curve.csv").path == path
    path.rename("~curve.csv")
    assert_holds(read_curve("~curve.csv"), CONTROL)
    with pytest.raises(FileNotFoundError):
        read_curve("~missing.csv")

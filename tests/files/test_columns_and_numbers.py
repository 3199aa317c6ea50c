"""Scale factors, totals, time, thousands, quotes, and the output of solvers."""

import csv
import io

import numpy as np
import pytest

from tests.files.curves import CONTROL, HEADER, LOADING, assert_holds, text

IN_MILLI = text(CONTROL * [1, 1e3])


@pytest.mark.parametrize(
    "label",
    [
        *("Force / 10^-3 N", "Force (10^-3 N)", "Force [1e-3 N]", "Force (×10⁻³ N)"),
        *(
            "Force (x 10^(-3) N)",
            "F/10**-6 kN",
            "Force (0.001 N)",
        ),
        *("Force in 1E-03 N", "Force\nmm,10^-3 N", "Force (мН)"),
    ],
)
def test_a_factor_before_the_unit_is_applied(read, label):
    first = "Depth" if "\n" in label else "Depth (mm)"
    assert_holds(read(f"{first},{label}\n{IN_MILLI}"), CONTROL)


@pytest.mark.parametrize(
    "heading",
    [
        *(
            f"Depth (mm),{label}"
            for label in (
                *("Force (N) x10^-3", "Force x1000 (N)", "Force*1000 [N]", "Force (N) × 10⁻³"),
                *("Force/1000 (N)", "Force (N/1000)", "Force (N x 10^3)", "Force (N) (x1e-3)"),
                *("10^3 Force (N)", "Force x 1000 N", "Force (N) x 0.001", "Force (N) E-3"),
                *("Force (N) x2.5", "Force (N) in thousands", "Force (1000 N)", "Forcex1000 (N)"),
                *("Force (N)\n,x10^-3", "Force / МН", "Force / 5e-3 N", "Force (МН)"),
            )
        ),
        "Depth,Force\nmm,N x10^-3",
        "Depth,Force\n(mm),(N) x1000",
        "Depth,Force x10^-3",
        "Force scale factor: 0.001\n" + HEADER.strip(),
    ],
)
def test_any_other_factor_is_asked_about(read, heading):
    with pytest.raises(ValueError, match="`force_unit`"):
        read(f"{heading}\n{IN_MILLI}", displacement_unit="mm")
    assert_holds(read(f"{heading}\n{IN_MILLI}", displacement_unit="mm", force_unit="mN"), CONTROL)


@pytest.mark.parametrize(
    "heading",
    [
        "Depth x1 (mm),Load cell 2 N",
        "Depth 10 (mm),Force PART-1 N: 100 (N)",
    ],
)
def test_other_numbers_in_a_heading_are_no_factors(read, heading):
    assert_holds(read(f"{heading}\n{text(CONTROL)}"), CONTROL)


@pytest.mark.parametrize(
    "footer",
    [
        *(
            "Sum,14.52,1801.21,",
            "Mean,0.18,22.2,\nStd. dev.,0.1,16,",
            "Summe:,,1801.21,",
            "A Total,9,99,",
            "Total,9,99,\nTotal,9,99,",
        ),
        ",0.3,46.7,maximum",
    ],
)
def test_totals_are_not_data(read, footer):
    file = read(f"Sample,{HEADER[:-1]},Remark\n{text(CONTROL, 'A,{d},{f},')}{footer}")
    assert_holds(file, CONTROL)
    assert "skipped" in file.understood[0]


def test_a_factor_is_seen_in_a_heading_split_by_blanks(read):
    content = "Depth (mm) Force (N) x10^-3\n" + text(CONTROL, "{d} {f}")
    with pytest.raises(ValueError, match=r"line 1 .*seems to be a heading.*with units"):
        read(content)
    with pytest.raises(ValueError, match=r"line 1 .*a scale factor"):
        read(content, displacement_column="1", force_column="2")


def test_thousands_beside_decimal_points_are_asked_about(read):
    rows = text(CONTROL * [1, 1e3], "{d};{f:_.0f}").replace("_", ".")
    with pytest.raises(ValueError, match="`decimal"):
        read("Weg (mm);Kraft (mN)\n" + rows)


def test_a_specimen_may_be_called_max(read):
    assert_holds(read("Operator," + HEADER + text(CONTROL, "Max,{d},{f}")), CONTROL)


@pytest.mark.parametrize("label", ["X", "Czas", "Elapsed", "Время", "t", "Seconds", "x (ms)"])
def test_time_is_never_the_displacement(read, label):
    with pytest.raises(ValueError, match=r"(?i)time.* no displacement"):
        read(f"{label},Force\n" + text(LOADING, "{t},{f}"))


@pytest.mark.parametrize("heading", ["x,F", "X,Y"])
def test_an_axis_may_be_the_displacement(read, heading):
    assert_holds(read(f"{heading}\n{text(LOADING)}"), LOADING)


def test_two_points_in_a_number_group_thousands(read):
    rows = text(CONTROL * [1e3, 1e6], "{d:.0f};{f:,.0f}").replace(",", ".")
    assert_holds(read("Weg (µm);Kraft (µN)\n" + rows), CONTROL)


def test_three_decimals_throughout_are_decimals(read):
    shifted = (CONTROL + 1).round(3)
    assert_holds(read(HEADER + text(shifted, "{d:.3f},{f:.3f}")), shifted)


def test_a_version_number_does_not_settle_the_point(read):
    rows = text(CONTROL * 1e3, "{d:.0f};{f:,.0f}").replace(",", ".")
    with pytest.raises(ValueError, match="`decimal"):
        read("Version;2.5\nWeg (µm);Kraft (mN)\n" + rows)


@pytest.mark.parametrize("template", ["{d},{f}", '"{d}","{f}"', '{d},"{f}"', '"{d}";"{f}"'])
def test_each_line_in_quotes(read, template):
    lines = template.format(d="Depth (mm)", f="Load (N)") + "\n" + text(CONTROL, template)
    quoted = io.StringIO()
    csv.writer(quoted, quoting=csv.QUOTE_ALL).writerows([line] for line in lines.splitlines())
    assert_holds(read(quoted.getvalue()), CONTROL)


def run(names, rows):
    return (
        f"run 100\nPer MPI rank memory allocation = 3 Mbytes\n{names}\n{rows}Loop time of 1 on 1\n"
    )


def test_lammps_log_with_other_output(read):
    warning = "WARNING: 2 lost atoms (src/thermo.cpp:488)\n"
    log = (
        "LAMMPS (2 Aug 2023)\nCreated orthogonal box = (0 0 0) to (1 1 1)\n  1 by 1 by 1 grid\n"
        + run("Step Temp Press", text(CONTROL[:30], "{i} 1.5 {t}"))
        + run(
            "Step v_disp v_force",
            warning.join(text(x, "{i} {d} {f}") for x in np.split(LOADING, [9])),
        )
        + "Pair | 0.1 | 0.1 | 0.1 | 0.0 | 12.5\nHistogram: 1 0 0 0 0 0\n"
        + run("Step KinEng v_force v_disp", text(CONTROL[61:], "{i} 0 {f} {d}"))
    )
    file = read(log)
    assert_holds(file, CONTROL)
    assert "a LAMMPS log of 2 run(s), besides 1 with other columns" in file.understood[0]


def block(title, node_set, time, *rows):
    return f"\n {title} for set {node_set} and time  {time:.7E}\n\n" + "".join(
        f"  {x}\n" for x in rows
    )


def test_calculix_with_many_nodes_and_other_output(read):
    blocks = [
        block(
            "forces (fx,fy,fz)", "TOP", t, *[f"{n} {f * 1e-9:E} 1.0-101 {-f / 2:E}" for n in (1, 2)]
        )
        + block("stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz)", "ALL", t, "1 1 1 2 3 4 5 6")
        + block("displacements (vx,vy,vz)", "TOP", t, *[f"{n} 0 0 {-d:E}" for n in (1, 2)])
        + block("displacements (vx,vy,vz)", "ALL", t, f"1 0 0 {-d:E}", "7 0 0 0")
        for t, (d, f) in enumerate(CONTROL)
    ]
    cut_short = block("forces (fx,fy,fz)", "TOP", 99, "1 0 0 5")
    assert_holds(read("".join(blocks) + cut_short), CONTROL)
    with pytest.raises(ValueError, match="NODE PRINT"):
        read(cut_short)

"""Several specimens in a file, and several cycles or branches of one."""

import itertools

import numpy as np
import pytest

from mdr_jax.lab.records.reading.curves import read_specimens
from tests.files.curves import (
    CONTROL,
    CYCLIC,
    HEADER,
    LOADING,
    UNLOADING,
    assert_holds,
    read_curve,
    text,
    write,
    write_workbook,
)

A, B, C = CONTROL, CONTROL[:45] * [1.2, 0.6], CONTROL * [0.7, 1.5]
RETURNED = np.vstack([CONTROL, [[d, 0] for d in np.linspace(0.235, 0, 48)]])
BROKEN = np.vstack([LOADING[:40], LOADING[40:] * [1, 0]])
ELASTIC = np.c_[LOADING[:, 0], 100 * LOADING[:, 0] ** 1.5]
LATE = np.vstack([[[d, 0] for d in np.linspace(0, 0.245, 50)], CONTROL + np.array([0.25, 0])])
LONG = np.c_[np.linspace(0, 0.3, 4000), np.interp(np.linspace(0, 0.3, 4000), *LOADING.T)]
NOISE = np.random.default_rng(0).normal(0, [3e-4, 0.2], (3, len(LATE), 2))
CYCLES = np.split(CYCLIC, [52, 124])
# Each cycle's record begins again at zero, though the particle keeps its dent.
FROM_ZERO = [
    CYCLES[0],
    *(np.vstack([[[d, 0] for d in np.linspace(0, x[0, 0], 20)], x]) for x in CYCLES[1:]),
]


def stack(curves, template="{d},{f}", above="", header=HEADER):
    """Both templates may use `K`, which stands for the number of the curve."""
    parts = (above + text(curve, template) for curve in curves)
    return header + "".join(part.replace("K", str(k)) for k, part in enumerate(parts, 1))


def beside(curves, template="{d},{f}", blank=","):
    columns = [text(curve, template).splitlines() for curve in curves]
    separator = "\t" if "\t" in template else ","
    rows = itertools.zip_longest(*columns, fillvalue=blank)
    return "".join(separator.join(row) + "\n" for row in rows)


THREE = [A, B, C]
ONWARDS = A + np.array([0.24, 0])
SEVERAL = {
    "nothing between": (stack(THREE), THREE),
    "a blank line": (stack(THREE, above="\n"), THREE),
    "no heading": (stack(THREE, above="\n", header=""), THREE),
    "returned to zero": (stack([RETURNED] * 3, above="\n"), [RETURNED] * 3),
    "broken": (stack([BROKEN, A, BROKEN]), [BROKEN, A, BROKEN]),
    "elastic": (stack([ELASTIC] * 2), [ELASTIC] * 2),
    "a later touch": (stack([A, LATE, A], above="\n"), [A, LATE, A]),
    "deep in contact": (stack([A[30:]] * 2, above="\n"), [A[30:]] * 2),
    "the travel goes on": (stack([A, ONWARDS], above=HEADER, header=""), [A, ONWARDS]),
    "a miss": (stack([A, A * [1, 0], C], above="\n"), [A, A * [1, 0], C]),
    "other titles": (stack(THREE, "{d} {f}", "\nRun K\n", "disp force\n"), THREE),
    "other titles and headings": (stack(THREE, above="Lactose,K\n" + HEADER, header=""), THREE),
    "beside, with titles": (
        "a,,b,,c,\n" + ",".join([HEADER[:-1]] * 3) + "\n" + beside([A[:20], A, C[:50]]),
        [A[:20], A, C[:50]],
    ),
    "noisy": (stack(LATE + NOISE), LATE + NOISE),
    "far weaker": (stack([A, A * [1, 0.01]]), [A, A * [1, 0.01]]),
    "far shorter": (stack([LONG, B, LONG], above=HEADER, header=""), [LONG, B, LONG]),
    "negative": (stack([-A, -B]), [A, B]),
    "repeated heading": (stack(THREE, above=HEADER, header=""), THREE),
    "numbered headings": (stack(THREE, above="Travel K (mm),Load K (N)\n", header=""), THREE),
    "new units": (HEADER + text(A) + "F (mN),s (µm)\n" + text(B * 1e3, "{f},{d}"), [A, B]),
    "a column fewer": ("t (s)," + HEADER + text(A, "{t},{d},{f}") + HEADER + text(B), [A, B]),
    "a column more": (HEADER + text(A) + "\nt (s)," + HEADER + text(B, "{t},{d},{f}"), [A, B]),
    "titles": (stack(THREE, above="Sample K\n"), THREE),
    "titles in cells": (stack(THREE, above="Specimen,K\n"), THREE),
    "titles in blanks": (stack(THREE, "{d} {f}", "Particle K\n", "disp force\n"), THREE),
    "titles in comments": (stack(THREE, "{d} {f}", "# another one\n", "# disp force\n"), THREE),
    "settings": (stack(THREE, above="\nName,gK\nDiameter,2.K\n\n" + HEADER, header=""), THREE),
    "totals between": (HEADER + "Max,46.7\n".join(map(text, THREE)), THREE),
    "time restarts": (
        stack([RETURNED] * 2, "{t},{d},{f}", header="Time (s)," + HEADER),
        [RETURNED] * 2,
    ),
    "number column": (stack(THREE, "K,{d},{f}", header="Particle no.," + HEADER), THREE),
    "text column": (stack(THREE, "{d},{f},gK", header=HEADER[:-1] + ",SampleID\n"), THREE),
    "unfamiliar column": (
        stack([RETURNED] * 2, "xK,{d},{f}", header="Lot," + HEADER),
        [RETURNED] * 2,
    ),
    "marks on first rows": (
        "Sample," + HEADER + "".join(f"g{k}" + text(x, ",{d},{f}") for k, x in enumerate(THREE)),
        THREE,
    ),
    "rows by turns": (
        "Specimen," + HEADER + "".join(f"a,{x},{f}\nb,{y},{g}\n" for x, f, y, g in np.c_[A, C]),
        [A, C],
    ),
    "cycles in each": (HEADER + text(CYCLIC) * 2, [CYCLIC] * 2),
    "phases in each": (
        "Phase," + HEADER + (text(A[:61], "load,{d},{f}") + text(A[61:], "unload,{d},{f}")) * 2,
        [A, A],
    ),
    "appended tables": (
        "".join("\nX U2\n" + text(x, "{t} {d}") + "\nX RF2\n" + text(x, "{t} {f}") for x in (A, C)),
        [A, C],
    ),
    "beside": (",".join([HEADER[:-1]] * 3) + "\n" + beside(THREE), THREE),
    "beside, short first": (HEADER[:-1] + "," + HEADER + beside([B[:9], A]), [B[:9], A]),
    "beside, rows cut short": (
        HEADER[:-1] + "," + HEADER + beside([A, B[:20]]).replace(",,", ""),
        [A, B[:20]],
    ),
    "beside, padded": ("d1,F1,d2,F2\n" + beside([B, A], blank="NaN,NaN"), [B, A]),
    "beside, with times": (
        "Time 1,Load 1,Depth 1,Time 2,Load 2,Depth 2\n" + beside([A, B], "{t},{f},{d}", ",,"),
        [A, B],
    ),
    "beside, with spacers": (
        "Weg\tKraft\t\t" * 2 + "\n" + beside([B, A], "{d}\t{f}\t", "\t\t"),
        [B, A],
    ),
    "one displacement": (
        "Stroke (mm),Force A (N),Force B (N)\n" + "".join(f"{d},{f},{2 * f}\n" for d, f in A),
        [A, A * [1, 2]],
    ),
}


UNTITLED = {
    *("nothing between", "a blank line", "no heading", "returned to zero", "broken", "elastic"),
    *("a later touch", "deep in contact", "the travel goes on", "a miss", "noisy", "far weaker"),
    *("far shorter", "negative", "repeated heading", "totals between", "time restarts"),
    *("unfamiliar column", "cycles in each", "phases in each"),
}


@pytest.mark.parametrize("layout", SEVERAL)
def test_finds_each_specimen(tmp_path, layout):
    content, curves = SEVERAL[layout]
    path, answer = write(tmp_path, content), {"restarts": "specimens"} if layout in UNTITLED else {}
    for file, curve in zip(read_curve(path, specimen="all", **answer), curves, strict=True):
        assert_holds(file, curve, atol=1e-6)
    with pytest.raises(ValueError, match=f"it holds {len(curves)} specimens"):
        read_curve(path, **answer)
    if answer:
        with pytest.raises(ValueError, match="starts afresh in line"):
            read_curve(path, specimen="all")


BRANCHES = np.vstack([LOADING, UNLOADING])
BACK = np.c_[LOADING[:, 0], np.interp(LOADING[:, 0], *UNLOADING[::-1].T)]
DROPOUT = np.vstack([A[:40], [[0, 0]], A[40:]])
THERE_AND_BACK = np.vstack([ELASTIC, ELASTIC[::-1]])
ONE = {
    "blank lines between cycles": (stack(CYCLES, above="\n"), CYCLIC),
    "a heading for each cycle": (stack(CYCLES, above=HEADER, header=""), CYCLIC),
    "a title for each cycle": (stack([A, A], above="Cycle K\n"), np.vstack([A, A])),
    "a cycle column": (stack([A, A], "K,{d},{f}", header="Cycle," + HEADER), np.vstack([A, A])),
    "time for each segment": (stack(CYCLES, "{t},{d},{f}", header="Time (s)," + HEADER), CYCLIC),
    "cycles from zero": (stack(FROM_ZERO, above="\n"), np.vstack(FROM_ZERO)),
    "elastic cycles": (stack([THERE_AND_BACK] * 2, above="\n"), np.vstack([THERE_AND_BACK] * 2)),
    "pages": (
        stack(np.array_split(LATE + NOISE[0], 12), above="Specimen 1\n" + HEADER, header=""),
        LATE + NOISE[0],
    ),
    "a stray row": (HEADER + text(DROPOUT), DROPOUT),
    "a quick return": (HEADER + text(A) + "0,0\n" * 9, np.vstack([A, np.zeros((9, 2))])),
    "samples are counted": ("Sample," + HEADER + text(A, "{i},{d},{f}"), A),
    "branches beside": (
        "Approach,,Retract,\nz (mm),F (N),z (mm),F (N)\n" + beside([LOADING, UNLOADING]),
        BRANCHES,
    ),
    "unnamed branches": (HEADER[:-1] + "," + HEADER + beside([LOADING, UNLOADING]), BRANCHES),
    "retraction first": (
        "Unload depth,Unload force,Loading depth,Loading force\n" + beside([UNLOADING, LOADING]),
        BRANCHES,
    ),
    "retraction listed backwards": (
        "Z (mm),Extend (N),Retract (N)\n"
        + "".join(f"{d},{f},{g}\n" for d, f, _, g in np.c_[LOADING, BACK]),
        np.vstack([LOADING, BACK[::-1]]),
    ),
    "branches stacked": (
        HEADER + text(LOADING) + "\nRetract (µm),Retract (N)\n" + text(UNLOADING * [1e3, 1]),
        BRANCHES,
    ),
    "cycles beside": (
        ",".join(f"Cycle {k} (mm),Cycle {k} (N)" for k in (1, 2, 3)) + "\n" + beside(CYCLES),
        CYCLIC,
    ),
    "results above": (
        "No,Peak force (N),Travel at peak (mm)\n"
        + text(B[1:13], "{i},{f},{d}")
        + "\n"
        + HEADER
        + text(A),
        A,
    ),
}


IN_DOUBT = (
    "a heading for each cycle",
    "a title for each cycle",
    "a cycle column",
    "time for each segment",
    "cycles from zero",
)


@pytest.mark.parametrize("layout", ONE)
def test_keeps_one_history_whole(read, layout):
    content, curve = ONE[layout]
    if layout in IN_DOUBT:
        with pytest.raises(ValueError, match="`restarts='cycles'`"):
            read(content)
    assert_holds(read(content, restarts="cycles" if layout in IN_DOUBT else None), curve)


def test_blank_cells_among_blanks_never_shift_a_column(read):
    rows = beside([B, A], "{d:12.6f}{f:12.6f}", " " * 24).replace(",", "")
    with pytest.raises(ValueError, match="line 47 has more cells than the other rows, or fewer"):
        read(f"{'disp':>12}{'force':>12}" * 2 + "\n" + rows, specimen=1)


@pytest.mark.parametrize(
    "heading", ["U1,RF1,U2,RF2", "Position (mm),Extension (mm),Load (N),Load (kN)"]
)
def test_axes_and_channels_are_no_specimens(tmp_path, heading):
    with pytest.raises(ValueError, match="could each be the displacement"):
        read_curve(write(tmp_path, heading + "\n" + beside([A, C])), specimen="all")


def test_columns_pick_within_every_group_or_pick_one(tmp_path):
    path = write(tmp_path, SEVERAL["beside, with times"][0])
    assert len(read_curve(path, force_column="load", specimen="all")) == 2
    assert_holds(read_curve(path, force_column="load 2"), B)
    assert_holds(read_curve(path, displacement_column=6, force_column=5), B)


def on_sheet(curve):
    return [["Depth (mm)", "Load (N)"], *curve.tolist()]


def test_a_specimen_on_each_sheet(tmp_path):
    results = [["Peak force (N)", "Depth at peak (mm)"], *B[1:7, ::-1].tolist()]
    path = write_workbook(tmp_path, {"Results": results, "Red": on_sheet(A), "Blue": on_sheet(B)})
    red, blue = read_curve(path, specimen="all")
    assert_holds(red, A)
    assert_holds(blue, B)
    assert blue.curve.name == "curves.xlsx #2 (Blue)"
    assert "of sheet 'Results', which shows no curve" in blue.understood[0]
    assert read_curve(path, sheet="Blue").curve.name == "curves.xlsx"


def test_a_branch_on_each_sheet(tmp_path):
    sheets = {"Loading": on_sheet(LOADING), "Unloading": on_sheet(UNLOADING)}
    assert_holds(read_curve(write_workbook(tmp_path, sheets)), BRANCHES)


def test_says_which_specimen_and_its_rows(tmp_path):
    file = read_curve(write(tmp_path, SEVERAL["text column"][0]), specimen=2)
    assert file.curve.name == "curve.csv #2 (g2)"
    assert "45 rows in lines 83 to 127" in file.understood[0]
    assert file.understood[1] == "specimen: 2 of 3 (g2)"


def test_a_file_of_one_keeps_its_name(tmp_path):
    [file] = read_curve(write(tmp_path, HEADER + text(A)), specimen="all")
    assert file.curve.name == read_curve(file.path, specimen=1).curve.name == "curve.csv"


@pytest.mark.parametrize("specimen", [0, 4, -1, "2", 1.5, True])
def test_refuses_a_specimen_that_is_not_there(tmp_path, specimen):
    with pytest.raises(ValueError, match="`specimen"):
        read_curve(write(tmp_path, stack(THREE, above="Test K\n")), specimen=specimen)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (text(B[:20]) + "0.1,oops\n" + text(B[20:]), "line 105, column 2: 'oops'"),
        (text(B[:20]) + "0,1,3.5\n" + text(B[20:]), "line 105 has more cells"),
        (text(B[:2]), "2 row"),
    ],
)
def test_a_bad_specimen_does_not_hide_the_others(tmp_path, bad, cause):
    path = write(tmp_path, f"{HEADER}Test 1\n{text(A)}Test 2\n{bad}Test 3\n{text(C)}")
    first, second, third = read_specimens(path, travel="contact")
    assert_holds(first, A)
    assert_holds(third, C)
    assert isinstance(second, ValueError)
    assert "curve.csv #2 (Test 2): " in str(second) and cause in str(second)
    with pytest.raises(ValueError, match=cause):
        read_curve(path, specimen="all")


def test_a_wholly_unreadable_file_raises(tmp_path):
    with pytest.raises(ValueError, match="`force_unit`"):
        read_specimens(write(tmp_path, stack(THREE, above="Test K\n", header="Depth (mm),Load\n")))

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mdr_jax.lab.records.reading.sheet import MAX_BYTES, MAX_ROWS
from mdr_jax.lab.units import parse_quantity
from tests.files.curves import read_curve
from tests.helpers import DATA, FEM

CLEAN = np.loadtxt(FEM / "reference" / "ey50.csv", delimiter=",", skiprows=2)[:, :2]
HEADER = "Displacement (mm),Force (N)\n"


def rows(template="{d},{f}", length=1.0, force=1.0):
    return "".join(
        template.format(d=d * length, f=f * force, i=i, t=i / 10) + "\n"
        for i, (d, f) in enumerate(CLEAN.tolist())
    )


def with_line(number, text):
    lines = (HEADER + rows()).splitlines()
    return "\n".join([*lines[: number - 1], text, *lines[number:]])


def assert_is_clean(file):
    in_mm = file.curve.displacement * (1e3 if file.units else 1)
    assert_allclose(np.c_[in_mm, file.curve.force], CLEAN, rtol=1e-5)


@pytest.mark.parametrize(
    "path",
    sorted(set((DATA / "exports").iterdir()) - {DATA / "exports/lab_platen.csv"}),
    ids=lambda p: p.name,
)
def test_reads_every_export(path):
    assert_is_clean(read_curve(path))


MICRONS = "Weg [µm];Kraft [N]\n" + rows("{d};{f}", 1e3).replace(".", ",")
LAYOUTS = {
    **{
        name: MICRONS.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")
    },
    "greek mu": MICRONS.replace("µ", "μ"),
    "cyrillic": "Ход, мм;Сила, кН\n" + rows("{d};{f}", force=1e-3),
    "full width": "変位（μｍ）,荷重（Ｎ）\n" + rows(length=1e3),
    "old mac": (HEADER + rows()).replace("\n", "\r"),
    "upper case": HEADER.upper() + rows(),
    "lower case": "displacement (mm),force (kn)\n" + rows(force=1e-3),
    "swapped and negative": "F/N,s/mm\n" + rows("{f},{d}", -1, -1),
    "grams": "Force\tDistance\tTime\ng\tmm\tsec\n" + rows("{f}\t{d}\t{t}", force=1000 / 9.80665),
    "imperial": "ext_in,load_lbf\n" + rows(length=1 / 25.4, force=1 / 4.4482216),
    "kgf": "Stroke in mm|Load in kgf\n" + rows("{d}|{f}", force=1 / 9.80665),
    "nanoindenter": "Points = 186\n\nDepth (nm)\tLoad (µN)\tTime (s)\tDepth (V)\tLoad (V)\n"
    + rows("{d}\t{f}\t{t}\t{i}\t{t}", 1e6, 1e6),
    "spaces and units": "Time (s) Depth (mm) Load (N)\n" + rows("{t} {d} {f}"),
    "named in a comment": "# a test\n# step force disp\n" + rows("{i} {f} {d}"),
    "nameless": rows("{d} {f}"),
    "thousands": "Depth (nm),Load (N)\n" + rows('"{d:,.2f}",{f}', 1e6),
    "european thousands": "Depth (nm);Load (N)\n"
    + rows("{d:_.2f};{f}", 1e6).replace(".", ",").replace("_", "."),
    "mixed decimal marks": "Depth (mm);Load (N)\n"
    + "".join(f"{d};" + str(f).replace(".", ",") + "\n" for d, f in CLEAN.tolist()),
    "fortran": "disp force\n" + rows("{d:.7E} {f:.7E}").replace("E", "D"),
    "text columns": "Stamp,Phase,Travel (mm),Load (N)\n"
    + rows("2026-01-01 10:00:{i},press,{d},{f}"),
    "titles and footers": "Sample,7\nSpeed,0.5,mm/s,2\n\n"
    + HEADER
    + rows()
    + "\nMax,73.8\nEnd of test\n",
    "blank and comment lines": HEADER + rows("{d},{f},\n,,\n# note"),
    "repeated header": with_line(40, HEADER + "{},{}".format(*CLEAN[38])),
    "units above names": "mm,N\nWeg,Kraft\n" + rows(),
    "constant diameter": "Dia (mm),Weg (mm),Kraft (N)\n" + rows("2,{d},{f}"),
    "bad cell in an unused column": "Time (s),"
    + HEADER
    + rows("{t},{d},{f}").replace("\n0.5,", "\nn/a,"),
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_reads_other_layouts(read, content):
    assert_is_clean(read(content))


REFUSALS = {
    "two lengths": ("A (mm),B (mm),F (N)\n" + rows("{t},{d},{f}"), "`displacement_column`"),
    "volts": ("Depth (mm),Load (V)\n" + rows(), "`force_column`"),
    "seconds": ("Time (s),Load (N)\n" + rows(), "`displacement_column`"),
    "time by name": ("time,force\n" + rows(), "`displacement_column`"),
    "nameless time": ("X,RF2\n" + rows("{t},{f}"), "as time would"),
    "three nameless": (rows("{t},{d},{f}"), "`displacement_column` and `force_column`"),
    "nameless and swapped": (rows("{f} {d}"), "`force_column`. The force seems to come first"),
    "marks are no force": ("Sample,depth\n" + rows("1,{d}") + rows("2,{d}"), "`force_column`"),
    "one unit": ("Depth (mm),Load\n" + rows(), "`force_unit`"),
    "unknown unit": ("Depth (mm),Load (bogus)\n" + rows(), "`force_unit`"),
    "milli or mega": ("DEPTH (MM),LOAD (MN)\n" + rows(), "`force_unit`"),
    "comma or thousands": ("d;f\n1,000;1\n2,000;2\n3,000;3\n4,000;5\n", "`decimal"),
    "word": (with_line(40, "0.1,oops"), "line 40, column 2: 'oops'"),
    "words": (with_line(40, "bad,row"), "line 40"),
    "empty cell": (with_line(40, ",3"), "line 40, column 1"),
    "nan": (with_line(40, "nan,nan"), "line 40"),
    "spreadsheet error": (with_line(40, "#N/A,#N/A"), "line 40"),
    "error in one cell": (with_line(40, "0.1,#DIV/0!"), "line 40, column 2: '#DIV/0!'"),
    "first row": (with_line(2, "0,x"), "line 2,"),
    "truncated": (with_line(187, "0.45"), "line 187"),
    "split number": (with_line(40, "0,1,3.5"), "line 40"),
    "split first number": (with_line(2, "0,0,0.0"), "line 2 "),
    "two tables": (HEADER + rows() + "\nA (mm),B (N)\n" + rows(length=2), "2 specimens"),
    "empty": ("\n", "empty"),
    "prose": ("Dear colleague,\nhere is the curve.", "no two columns"),
    "binary": (bytes(range(256)) * 9, "neither"),
    "broken workbook": (b"PK\x03\x04 nothing", "workbook"),
    "short": (HEADER + "0,0\n1,1\n", "2 row"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSALS.values(), ids=REFUSALS)
def test_refuses_with_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("layout", "encoding"), [("greek mu", "cp932"), ("cyrillic", "cp1251"), ("greek mu", "cp850")]
)
def test_another_code_page_is_asked_for_and_never_guessed(read, layout, encoding):
    content = LAYOUTS[layout].replace("μ", "µ" if encoding == "cp850" else "μ").encode(encoding)
    with pytest.raises(ValueError, match="`encoding`"):
        read(content)
    assert_is_clean(read(content, encoding=encoding))


def test_options_settle_ambiguities(read):
    assert_is_clean(read(REFUSALS["two lengths"][0], displacement_column="b"))
    assert_is_clean(read(REFUSALS["three nameless"][0], displacement_column=2, force_column=3))
    assert_is_clean(read(REFUSALS["one unit"][0], force_unit="N"))
    assert read(REFUSALS["comma or thousands"][0], decimal=",").curve.displacement[-1] == 4
    with pytest.raises(ValueError, match="no force"):
        read(REFUSALS["volts"][0], force_column=2)


def test_skipped_text_is_reported(read):
    file = read(with_line(50, "Segment 2\n{},{}".format(*CLEAN[48])))
    assert_is_clean(file)
    assert "50 ('Segment 2')" in file.understood[0]


def test_reads_the_sheet_that_holds_the_curve(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "curve.xlsx"
    book.active.append(["Operator's notes"])
    for name in ("First", "Second"):
        sheet = book.create_sheet(name)
        for row in [
            ["Title"],
            [],
            [None, "Weg", "Kraft"],
            [None, "mm", "N"],
            *([None, *x] for x in CLEAN.tolist()),
        ]:
            sheet.append(row)
        book.save(path)
        assert_is_clean(read_curve(path, sheet=None if name == "First" else name))
    with pytest.raises(ValueError, match="`sheet`"):
        read_curve(path)


def test_limits_are_enforced(read, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(ValueError, match="100,000,000"):
        read_curve(tmp_path / "sparse.xlsx")
    with pytest.raises(ValueError, match="5,000,000"):
        read(b"1,1\n" * (MAX_ROWS + 1))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="256 MiB"):
        read_curve(tmp_path / "huge.csv")


@given(
    st.sampled_from(sorted(LAYOUTS)),
    st.lists(st.tuples(st.integers(0, 400), st.binary(max_size=4)), max_size=6),
)
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_damaged_file_is_read_or_explained(read, layout, edits):
    content = bytearray(
        LAYOUTS[layout] if isinstance(LAYOUTS[layout], bytes) else LAYOUTS[layout].encode()
    )
    for place, replacement in edits:
        content[place : place + 2] = replacement
    try:
        assert np.isfinite(read(bytes(content)).curve.force).all()
    except ValueError as error:
        assert "curve.csv: " in str(error)


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("1.5 GPa", "stress", 1.5e9),
        ("20N/mm^2", "stress", 2e7),
        ("1e2µm", "length", 1e-4),
        ("50mJ/m²", "energy per area", 0.05),
        ("2um/N", "compliance", 2e-6),
    ],
)
def test_quantities(text, kind, value):
    assert_allclose(parse_quantity(text, kind, "--x").value, value)


@pytest.mark.parametrize("text", ["1kg", "mm", "1,5mm", "nan", "1e999", "1 m**9**9**9"])
def test_bad_quantities(text):
    with pytest.raises(ValueError, match="--radius"):
        parse_quantity(text, "length", "--radius")

"""The FEM curve that the reader's tests lay out in many ways, in mm and N."""

import functools

import numpy as np
import openpyxl
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests.helpers import DATA, FEM

RECORDS = DATA / "records"
HEADER = "Displacement (mm),Force (N)\n"
CYCLIC = np.loadtxt(FEM / "reference" / "ey50.csv", delimiter=",", skiprows=2)[:, :2]
CONTROL = np.loadtxt(RECORDS / "control.csv", delimiter=",", skiprows=1)
LOADING, UNLOADING = CONTROL[:61], CONTROL[60:]
read_curve = functools.partial(mdr.read_curve, travel="contact")


def text(curve, template="{d},{f}"):
    """A line for each row. The template may also use the row's index `i` and a time `t`."""
    rows = enumerate(np.asarray(curve).tolist())
    return "".join(template.format(d=d, f=f, i=i, t=i / 10) + "\n" for i, (d, f) in rows)


def write(folder, content):
    path = folder / "curve.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def write_workbook(folder, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(folder / "curves.xlsx")
    return folder / "curves.xlsx"


def assert_holds(file, expected, atol=0.0):
    in_mm = file.curve.displacement * (1e3 if file.units else 1)
    assert_allclose(np.c_[in_mm, file.curve.force], expected, rtol=1e-4, atol=atol + 1e-12)

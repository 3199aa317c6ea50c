"""Synthetic records of a press, whose right reading is known by construction."""

import numpy as np
from numpy.testing import assert_allclose

DIAMETER, MASS, TRUE_DENSITY = 8e-3, 200e-6, 1560.0
SIZES = {"diameter": DIAMETER, "mass": MASS, "true_density": TRUE_DENSITY}
AREA = np.pi * DIAMETER**2 / 4
SOLID_HEIGHT = 1e3 * MASS / (TRUE_DENSITY * AREA)  # mm
FILL = 0.4


def cycle(peak=0.92, start=0.3, rows=80):
    """Density, and stress in MPa: an approach, Heckel's law, and an elastic unloading."""
    loading = 1 / np.linspace(1 / start, 1 / peak, rows)
    stress = 90 * np.log((1 - FILL) / (1 - np.maximum(loading, FILL)))
    released = np.linspace(0, 1, 21)[1:]
    return np.r_[loading, peak - 0.05 * released], np.r_[stress, stress[-1] * (1 - released) ** 2]


def kilonewtons(stress):
    return stress * AREA * 1e3


DENSITY, STRESS = cycle()
GAP, FORCE = SOLID_HEIGHT / DENSITY, kilonewtons(STRESS)  # mm and kN


def table(heading, *columns, separator=","):
    rows = (separator.join(f"{x:.9g}" for x in row) for row in zip(*columns, strict=True))
    return "\n".join([heading, *rows, ""])


def assert_holds(tablet, density=DENSITY, stress=STRESS):
    assert_allclose(tablet.relative_density, density, rtol=1e-6)
    assert_allclose(tablet.axial_stress / 1e6, stress, rtol=1e-6, atol=1e-6)


def said(file):
    return "\n".join(file.understood)

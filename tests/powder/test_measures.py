"""Measures of curves that are built from their own equations."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mdr_jax.powder import Compaction, Tablet, cycle, measures

STRESS = 300 * np.linspace(0, 1, 120) ** 1.5


def heckel(stress, pressure=110.0, intercept=0.7):
    return 1 - np.exp(-stress / pressure - intercept)


def kawakita(stress, a=0.66, b=0.05, fill=0.32):
    return fill / (1 - a * b * stress / (1 + b * stress))


@pytest.mark.parametrize("stress_range", [None, (50, 150), (0, 1000)])
@pytest.mark.parametrize(("pressure", "intercept"), [(40.0, 0.5), (110.0, 0.7), (600.0, 0.9)])
def test_heckels_constants_are_recovered(pressure, intercept, stress_range):
    found = measures(Tablet(heckel(STRESS, pressure, intercept), STRESS), stress_range).heckel
    assert_allclose(found, (pressure, intercept, 1), rtol=1e-9)


@pytest.mark.parametrize("stress_range", [None, (50, 150)])
@pytest.mark.parametrize(("a", "b", "fill"), [(0.66, 0.05, 0.32), (0.42, 0.01, 0.58)])
def test_kawakitas_constants_are_recovered(a, b, fill, stress_range):
    found = measures(Tablet(kawakita(STRESS, a, b, fill), STRESS), stress_range).kawakita
    assert_allclose(found, (a, b, 1, fill), rtol=1e-9)


def test_an_approach_noise_and_unloading_hardly_move_them():
    random, back = np.random.default_rng(0), np.linspace(300, 0, 30)
    density = np.r_[
        np.linspace(0.1, 0.32, 40), kawakita(STRESS), kawakita(300) * (0.9 + back / 3e3)
    ]
    stress = np.r_[np.zeros(40), STRESS, back] + random.normal(0, 0.2, len(density))
    found = measures(Tablet(density, stress), (50, 250)).kawakita
    assert_allclose((found.a, found.b), (0.66, 0.05), rtol=0.03)


def test_a_curve_that_begins_under_load_needs_its_bulk_density():
    digitised = Tablet(kawakita(STRESS[30::8]), STRESS[30::8])
    assert np.isnan(measures(digitised).kawakita).all()
    assert_allclose(measures(digitised, bulk_density=0.32).kawakita[:2], (0.66, 0.05))


def test_only_first_loading_within_the_range_counts():
    loop = np.array([80.0, 20, 80])
    stress = np.insert(STRESS, 60, loop)
    density = np.insert(heckel(STRESS), 60, heckel(STRESS[59]) - 1e-4 * (STRESS[59] - loop))
    density[stress < 40] -= 0.002 * (40 - stress[stress < 40])
    assert_allclose(measures(Tablet(density, stress), (50, 200)).heckel.yield_pressure, 110)


def test_work_recovery_and_wall_stress_of_straight_lines():
    volume = np.r_[np.linspace(1.7, 1.1, 61), np.linspace(1.1, 1.2, 11)[1:]]
    axial = np.r_[np.linspace(0, 200, 61), np.maximum(np.linspace(200, -50, 11)[1:], 0)]
    radial = np.r_[0.6 * axial[:61], np.linspace(120, 20, 11)[1:]]
    found = measures(Tablet(1 / volume, axial, radial))
    assert_allclose((found.work, found.elastic_work), (200 * 0.6 / 2, 200 * 0.08 / 2))
    assert_allclose(found.radial_stress_ratio, 0.6)
    regained = 0.98 * 0.08  # when 2% of the stress is left
    assert_allclose(found.elastic_recovery, regained / 1.1)
    assert_allclose(found.residual_wall_stress, 120 - 1000 * regained)


def test_what_a_curve_does_not_show_is_nan():
    found = measures(Tablet(heckel(STRESS), STRESS), (400, 500))
    absent = found.elastic_recovery, found.elastic_work, found.radial_stress_ratio
    assert np.isnan([*absent, *found.heckel, *found.kawakita[:3]]).all()
    with pytest.raises(ValueError, match="must rise"):
        measures(Tablet(heckel(STRESS), STRESS), (100, 50))


def test_measures_can_be_differentiated():
    def yield_pressure(scale):
        curve = Compaction(heckel(STRESS), scale * STRESS, *[STRESS] * 6)
        return measures(curve).heckel.yield_pressure

    assert_allclose(jax.jit(jax.grad(yield_pressure))(2.0), 110)


def test_a_cycle_needs_a_peak_above_its_fill():
    assert_allclose(cycle(0.9, 0.6, 3, release=None), [0.6, 0.7, 0.8, 0.9])
    with pytest.raises(ValueError, match="above the fill"):
        cycle(0.5)

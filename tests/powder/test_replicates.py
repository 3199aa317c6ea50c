"""Tables with one tablet a row. The measured Avicel has three tablets at each of 15 pressures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibration.powder.measured import MEASURED
from calibration.powder.runs import load_runs
from mdr_jax.lab.powder.rows import rows_of
from mdr_jax.lab.records.cleaning.clean import clean_tablet
from mdr_jax.powder import Tablet, measures, read_press
from tests.helpers import DATA
from tests.powder.presses import AREA, SIZES, TRUE_DENSITY, said, table

PH200 = MEASURED / "avicel_ph200.csv"
PRESSURE, GRAMS_PER_CC = np.loadtxt(PH200, delimiter=",", skiprows=4).T
DENSITY = GRAMS_PER_CC / 1.6374
ORDERS = {"as published": np.arange(45), "hardest first": np.arange(45)[::-1]}
ORDERS |= {f"shuffled {seed}": np.random.default_rng(seed).permutation(45) for seed in range(8)}
orders = pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)


def test_the_scatter_of_replicates_is_no_unloading():
    tablet = read_press(PH200).tablet
    assert tablet.relative_density.argmax() < 44
    found = measures(tablet)
    assert np.isnan(found.elastic_work) and np.isnan(found.elastic_recovery)
    assert found.peak_stress == 1e6 * PRESSURE.max()


@orders
def test_any_order_of_the_rows_is_one_loading_curve(read, order):
    file = read(table("Pressure (MPa),Relative density", PRESSURE[order], DENSITY[order]))
    assert "one loading curve" in said(file)
    rows = rows_of(file.tablet, least_density=0.0)
    assert_allclose(rows.tablet.relative_density, np.sort(DENSITY), rtol=1e-8)
    assert_allclose(rows.tablet.axial_stress, 1e6 * PRESSURE[DENSITY.argsort()])
    assert rows.is_fitted.all() and not rows.is_denoised


@orders
@pytest.mark.filterwarnings("error::UserWarning")
def test_each_row_may_have_its_own_mass(read, order):
    milligrams = np.random.default_rng(0).normal(200, 2, 45)
    thickness = 1e-3 * milligrams / (TRUE_DENSITY * DENSITY[order] * AREA)
    heading = "Tablet,Weight (mg),Peak pressure (MPa),In-die thickness (mm)"
    content = table(heading, np.arange(45) + 1, milligrams, PRESSURE[order], thickness)
    file = read(content, **SIZES | {"mass": None})
    assert_allclose(file.tablet.relative_density, DENSITY[order], rtol=1e-7)


def test_close_replicates_at_the_lowest_pressures_are_no_offset_of_the_sensor(read):
    pressure = np.repeat([18.0, 25, 60, 120, 240], 3)
    density = np.repeat([0.5, 0.55, 0.7, 0.82, 0.92], 3)
    tablet = read(table("Pressure (MPa),Relative density", pressure, density)).tablet
    assert_allclose(tablet.axial_stress, 1e6 * pressure)


def test_a_record_in_time_is_never_taken_for_a_table():
    """Not even one that begins under load, and whose bulk response unloads almost as it loaded."""
    for run in load_runs("test"):
        assert not run.tablet.take(run.stress[0] > 0.02 * run.stress.max()).is_table_of_peaks
    one_row_of_unloading = Tablet(np.r_[np.sort(DENSITY), 0.9], np.r_[np.sort(PRESSURE), 10])
    assert not one_row_of_unloading.is_table_of_peaks


def test_replicates_that_scatter_widely_are_all_measured():
    file = read_press(DATA / "faults" / "replicates.csv")
    assert "one loading curve" in said(file) and len(file.tablet.weight) == 72
    assert measures(file.tablet).heckel.yield_pressure == pytest.approx(125e6, rel=0.03)


def replicates(rng):
    """Tablets that follow Heckel's line, with scatter within and between their pressures."""
    levels, count, top = rng.integers(4, 16), rng.integers(2, 11), rng.uniform(100, 400)
    spaced = rng.choice([np.linspace, np.geomspace])(top / rng.uniform(5, 15), top, levels)
    pressure = np.repeat(spaced, count) * rng.normal(1, rng.choice([0, 0.01, 0.03]), levels * count)
    scatter = rng.choice([0.001, 0.003, 0.005, 0.01])
    density = 1 - np.exp(-pressure / top * rng.uniform(1, 2.2) - rng.uniform(0.6, 1))
    density += rng.normal(0, scatter, len(density))
    density += np.repeat(rng.normal(0, rng.choice([0, scatter]), levels), count)
    orders = np.arange(len(density)), rng.permutation(len(density)), pressure.argsort()
    order = orders[rng.integers(3)]
    return Tablet(density[order], pressure[order])


def test_no_table_of_replicates_is_taken_for_a_reloading():
    rng = np.random.default_rng(1)
    assert not any(clean_tablet(replicates(rng)).reloading for _ in range(1000))


def test_a_table_of_granules_that_were_pressed_before_is_a_reloading():
    pressure = np.linspace(2, 200, 100)
    density = np.maximum(1 - np.exp(-pressure / 125 - 0.8), 0.715 + 1e-4 * pressure)
    tablet = Tablet(density + np.random.default_rng(0).normal(0, 0.0003, 100), pressure)
    assert tablet.is_table_of_peaks and clean_tablet(tablet).reloading.stress == pytest.approx(
        62, abs=8
    )


def test_a_loop_that_was_sorted_by_pressure_is_refused():
    with pytest.raises(ValueError, match="interleaved"):
        read_press(DATA / "faults" / "sorted_by_pressure.csv")
    pressure = np.r_[np.linspace(0, 200, 60), np.linspace(197, 0, 25)]
    loading = 1 - np.exp(-pressure[:60] / 125 - 0.8)
    tablet = Tablet(np.r_[loading, loading[-1] - 2e-4 * (200 - pressure[60:])], pressure)
    for order in (pressure.argsort(), pressure.argsort()[::-1]):
        with pytest.raises(ValueError, match="interleaved"):
            measures(tablet.take(order))

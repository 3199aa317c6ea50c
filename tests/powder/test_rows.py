"""What is fitted of a tablet, and what LAMMPS is led through."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mdr_jax.lab.lammps.turns import along, turns_of
from mdr_jax.lab.powder.rows import MAX_ROWS, rows_of
from mdr_jax.powder import Tablet


def strokes(*turns, rows=30):
    return np.interp(np.arange((len(turns) - 1) * rows + 1) / rows, range(len(turns)), turns)


def tablet(*turns, onset, rows=30):
    """Linear from `onset`, and ten times as steep in unloading."""
    density = strokes(*turns, rows=rows)
    densest = np.maximum.accumulate(density)
    return Tablet(density, np.maximum(densest - onset - 10 * (densest - density), 0))


def test_a_packing_of_spheres_keeps_its_fill_and_can_keep_every_row():
    rows = rows_of(tablet(0.55, 0.95, 0.915, onset=0.58), 0.0)
    assert rows.fill == 0.55 and rows.tablet.weight.all()


def test_rows_are_left_out_while_the_punch_is_clear_of_the_tablet():
    rows = rows_of(tablet(0.55, 0.8, 0.7, 0.95, 0.8, onset=0.58, rows=25), 0.0)
    density, densest = rows.tablet.relative_density, rows.densest_so_far
    lifts_at = densest - 0.098 * (densest - 0.58)  # where 2% of the stress is left
    assert rows.is_fitted[density >= lifts_at].all()
    assert not rows.is_fitted[density < lifts_at - 0.006].any()


def test_a_periodic_box_that_pulls_on_an_adhesive_powder_keeps_its_rows():
    pressed = tablet(0.55, 0.95, 0.7, onset=0.58)
    in_tension = pressed.axial_stress - 0.05 * (np.arange(61) > 35)
    rows = rows_of(pressed.replace(axial_stress=in_tension), None)
    assert_allclose(rows.tablet.relative_density[rows.is_fitted][-1], 0.95 / 1.25, atol=0.01)


def test_a_loose_powder_is_fitted_from_where_spheres_describe_it():
    rows = rows_of(tablet(0.1, 0.95, 0.3, onset=0.35, rows=60), None, has_curve=False)
    density, used = rows.tablet.relative_density, rows.tablet.weight > 0
    assert_allclose(density[0], 0.35, atol=0.015)  # the approach is gone
    assert_allclose([density[used][0], density[used][-1]], [0.7, 0.89], atol=0.015)
    assert rows.fill == rows.history.min() == 0.48
    assert rows.loose_rows == used.argmax()
    assert rows_of(rows.from_fill, None).least_density == 0.63  # a free curve follows it further
    assert rows_of(rows.from_fill, 0.8).tablet.weight.argmax() > used.argmax()


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_pre_compression_stays_when_the_approach_goes(noise):
    exact = tablet(0.25, 0.78, 0.7, 0.92, 0.85, onset=0.35, rows=200)
    stress = exact.axial_stress + np.random.default_rng(0).normal(0, noise, len(exact.weight))
    rows = rows_of(exact.replace(axial_stress=stress), None)
    assert_allclose(rows.from_fill.relative_density[0], 0.35, atol=0.01)
    assert_allclose(turns_of([rows.history]), (0.48, 0.78, 0.7, 0.92, 0.85), atol=0.003)


def test_a_press_has_an_approach_even_where_it_starts_as_dense_as_a_packing():
    rows = rows_of(tablet(0.46, 0.95, onset=0.6, rows=98).replace(has_approach=True), None)
    assert rows.approach_rows == pytest.approx(28, abs=1)
    assert_allclose(rows.fill, 0.59, atol=0.006)


def test_a_record_that_begins_under_load_gets_the_usual_fill():
    assert rows_of(tablet(0.7, 0.95, onset=0.58), None).fill == 0.58


def test_a_long_noisy_record_is_averaged_and_keeps_its_peak():
    exact = tablet(0.58, 0.95, 0.9, onset=0.58, rows=5000)
    noise = np.random.default_rng(0).normal(0, 1e-3, (2, len(exact.weight)))
    rows = rows_of(Tablet(exact.relative_density + noise[0], exact.axial_stress + noise[1]), None)
    assert rows.is_denoised and len(rows.tablet.weight) <= MAX_ROWS
    assert_allclose(rows.history.max(), 0.95, atol=2e-4)
    assert np.isnan(rows.tablet.radial_stress).all()


def test_a_tablet_that_stays_loose_is_refused():
    with pytest.raises(ValueError, match=r"only 0\.6\. The model cannot reach"):
        rows_of(tablet(0.3, 0.6, onset=0.3), None)


@pytest.mark.parametrize(
    ("histories", "expected"),
    [
        ([(0.58, 0.9)], (0.58, 0.9)),
        ([(0.58, 0.8, 0.75, 0.79, 0.77, 0.95, 0.9)], (0.58, 0.8, 0.75, 0.95, 0.9)),
        ([(0.6, 0.95, 0.9), (0.56, 0.8, 0.75)], (0.58, 0.8, 0.75, 0.95, 0.9)),
        ([(0.58, 0.95, 0.9), (0.58, 0.8), (0.58, 0.951, 0.92)], (0.58, 0.951, 0.9)),
        ([(0.58, x, 0.85) for x in (0.9, 0.903, 0.906)], (0.58, 0.903, 0.85, 0.906, 0.85)),
        ([(0.58, 0.8, 0.799, 0.9, 0.85, 0.88)], (0.58, 0.9, 0.85)),
    ],
)
def test_one_history_takes_in_every_tablets_peaks(histories, expected):
    assert_allclose(turns_of([strokes(*turns) for turns in histories]), expected)


def test_a_runs_values_are_found_at_the_like_points_of_each_tablet():
    run = tablet(0.58, 0.8, 0.78, 0.95, 0.92, onset=0.58, rows=200)
    for turns in [(0.58, 0.8, 0.785), (0.58, 0.95, 0.925), (0.58, 0.8, 0.79, 0.9)]:
        other = tablet(*turns, onset=0.58, rows=17)
        found = along(other.relative_density, run.relative_density, run.axial_stress[None])
        assert_allclose(found[0], other.axial_stress, atol=2e-3)

"""What is fitted of a tablet, and what LAMMPS is led through."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mdr_jax.powder import Tablet
from mdr_jax.powder.lammps.strokes import along, turns_of
from mdr_jax.powder.rows import MAX_ROWS, rows_of


def strokes(*turns, rows=30):
    return np.interp(np.arange((len(turns) - 1) * rows + 1) / rows, range(len(turns)), turns)


def tablet(*turns, onset, rows=30):
    """Linear from `onset`, and ten times as steep in unloading."""
    density = strokes(*turns, rows=rows)
    densest = np.maximum.accumulate(density)
    return Tablet(density, np.maximum(densest - onset - 10 * (densest - density), 0))


def test_a_packing_of_spheres_keeps_its_fill_and_every_row():
    rows = rows_of(tablet(0.55, 0.95, 0.88, onset=0.58), None)
    assert rows.fill == 0.55 and rows.tablet.weight.all()


def test_a_loose_powder_is_fitted_from_where_spheres_describe_it():
    rows = rows_of(tablet(0.1, 0.95, 0.3, onset=0.35, rows=60), None)
    density, used = rows.tablet.relative_density, rows.tablet.weight > 0
    assert_allclose(density[0], 0.35, atol=0.015)  # the approach is gone
    assert_allclose([density[used][0], density[used][-1]], [0.7, 0.95 / 1.25], atol=0.015)
    assert rows.fill == rows.history.min() == 0.48
    assert rows.is_too_loose.sum() == used.argmax()
    assert rows_of(rows.recorded, 0.8).tablet.weight.argmax() > used.argmax()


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
    with pytest.raises(ValueError, match=r"reaches 0\.6\. Check the mass"):
        rows_of(tablet(0.3, 0.6, onset=0.3), None)


@pytest.mark.parametrize(
    ("histories", "expected"),
    [
        ([(0.58, 0.9)], (0.58, 0.9)),
        ([(0.58, 0.8, 0.75, 0.79, 0.77, 0.95, 0.9)], (0.58, 0.8, 0.75, 0.95, 0.9)),
        ([(0.6, 0.95, 0.9), (0.56, 0.8, 0.75)], (0.58, 0.8, 0.75, 0.95, 0.9)),
        ([(0.58, 0.95, 0.9), (0.58, 0.8), (0.58, 0.951, 0.92)], (0.58, 0.951, 0.9)),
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

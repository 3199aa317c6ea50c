"""Noise of known size and colour, and stray rows at known places."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mdr_jax.lab.records.cleaning.faults import stray_rows, strays_in
from mdr_jax.lab.records.cleaning.smoothing import noise_of, smoothed
from tests.helpers import NOISES, unit_noise

ROWS = 20_000
DEPTH = np.interp(np.arange(ROWS), [0, 0.7 * ROWS, ROWS], [0, 1, 0.9])
LOAD = np.maximum(
    np.maximum.accumulate(DEPTH) ** 3 - 12 * (np.maximum.accumulate(DEPTH) - DEPTH), 0
)


@pytest.mark.parametrize("kind", NOISES)
def test_the_level_of_noise_is_found_whatever_its_colour(kind):
    assert_allclose(noise_of(LOAD + 0.004 * unit_noise(kind, ROWS)).level, 0.004, rtol=0.15)


def test_a_filter_makes_many_rows_worth_one_sample():
    white, filtered = (noise_of(LOAD + 0.004 * unit_noise(x, ROWS)) for x in ("white", "filtered"))
    assert white.rows < 2 and 15 < filtered.rows < 60  # the filter averages 30 rows


@pytest.mark.parametrize("kind", NOISES)
def test_smoothing_keeps_a_sharp_peak(kind):
    smooth = smoothed(LOAD + 0.004 * unit_noise(kind, ROWS))
    assert abs(smooth.max() - 1) < 0.004 and np.std(smooth - LOAD) < 0.002


@pytest.mark.parametrize("kind", NOISES)
def test_noise_and_corners_are_no_spikes(kind):
    assert not stray_rows(DEPTH, LOAD + 0.004 * unit_noise(kind, ROWS)).any()


@pytest.mark.parametrize("height", [0.1, -0.3, 9999])
@pytest.mark.parametrize("rows", [[40], [139], [60, 61, 62], [20, 90, 170]])
def test_spikes_are_found_and_no_other_row(rows, height):
    load = LOAD[::100].copy()
    load[rows] += height
    assert np.flatnonzero(strays_in(load)).tolist() == rows


def test_a_dip_in_force_is_a_spike_unless_the_displacement_goes_back_with_it():
    depth, load = DEPTH[::100].copy(), LOAD[::100].copy()
    load[[100, 140]] = 0  # the second is the peak
    depth[100] -= 0.03
    assert np.flatnonzero(stray_rows(depth, load)).tolist() == [140]


def test_a_step_is_no_spike():
    assert not strays_in(LOAD[:14_000:100] * np.where(np.arange(140) < 120, 1, 0.3)).any()

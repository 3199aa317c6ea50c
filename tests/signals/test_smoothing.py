import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.records.cleaning.smoothing import denoise, is_jittery, noise_of, turning_points
from tests import catalogue
from tests.files.curves import read_curve
from tests.helpers import FEM, through


def test_turning_points_ignore_small_reversals():
    signal = np.array([0, 5, 4.9, 10, 10, 3, 3.1, 2, 8.0])
    assert turning_points(signal, 1.0) == [0, 3, 7, 8]


def test_denoising_keeps_corners_and_holds():
    path = through(0.1, 0.05, 0.3, 0.3, 0.2, steps=500)[:, 0]
    noise = 1e-3 * np.random.default_rng(0).standard_normal(len(path))
    assert abs(denoise(path + noise, noise_of(path + noise)) - path).max() < 5e-4


def test_uneven_steps_are_not_taken_for_noise():
    steps = np.sort(np.random.default_rng(0).uniform(0, 0.3, 500))
    assert not is_jittery(steps, steps**1.5)
    for path in (FEM / "reference").glob("*.csv"):
        curve = read_curve(path).curve
        assert not is_jittery(curve.displacement, curve.force), path.name


@pytest.mark.exhaustive
def test_a_long_noisy_record_keeps_its_reversals_and_pull_off():
    true = mdr.Params(1000.0, 0.3, 10.0, 0.05)
    path = through(0.1, 0.05, 0.3, 0.2, steps=50_000)[:, 0]
    clean = np.asarray(catalogue.simulate(path[:, None], 1.0, true, 2).force[:, 0])
    noise = np.random.default_rng(0).standard_normal((2, len(path)))
    curve = mdr.Curve(path + 1e-4 * noise[0], clean + 0.05 * noise[1])
    result = mdr.fit(
        curve, 1.0, mdr.Params(1, 0.3, 1), ["youngs_modulus", "yield_stress", "surface_energy"]
    )
    reduced = result.curves[0].curve
    assert len(reduced.force) < 2048
    assert_allclose(result.curves[0].contact_displacement.max(), 0.3, atol=1e-5)
    assert_allclose(reduced.force.min(), clean.min(), atol=0.25)
    assert_allclose(
        list(result.params.scalars().values()), list(true.scalars().values()), rtol=5e-3
    )
    assert result.converged

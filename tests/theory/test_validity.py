import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import mdr_jax as mdr
from mdr_jax import theory

PARAMS = mdr.Params(1000.0, 0.0, 20.0, 0.01)
ONSET = brentq(lambda d: 4000 / (3 * np.pi) * np.sqrt(d) - 20 * (1.75 * np.exp(-4.4 * d) + 1), 0, 1)


def test_the_papers_fits():
    depth = 2 * (ONSET + np.array([0.1, 0.135 + 1 / 81, 0.135 + 0.125]))
    assert_allclose(theory.peak_radius(depth, 2.0, PARAMS)[:2], [0, 2 * 1.75 / 27])
    assert_allclose(
        theory.peak_radius(depth, 2.0, PARAMS, max_contact_radius=0.8)[2], 1.1 * 0.8 / 2
    )
    heights = theory.peak_height(ONSET + 0.15 + np.array([-0.1, 0, 0.18, 0.36, 0.4]), 1.0, PARAMS)
    assert_allclose(heights * 50**1.175, [0, 0, 0.1025, 0, 0], atol=1e-9)


def test_fracture_mechanics():
    assert_allclose(theory.fracture_toughness(PARAMS), np.sqrt(20))
    assert_allclose(theory.plastic_zone_size(PARAMS), 10 / (400 * np.pi))


def test_each_way_to_fail_is_named():
    verdicts = [
        theory.adhesion_validity(depth, 1.0, PARAMS.replace(surface_energy=work)).explain()
        for depth, work in ((0.1, 1e-3), (0.5, 1e-4), (0.1, 1.0))
    ]
    assert "is covered" in verdicts[0]
    assert "NOT covered" in verdicts[1] and "rim" in verdicts[1] and "tension" not in verdicts[1]
    assert "NOT covered" in verdicts[2] and "tension" in verdicts[2]


def test_the_phase_diagram_depends_on_two_groups_alone():
    diagram = theory.phase_diagram([1e4, 1e5, 1e6], [1e2, 2e3], 0.4, poisson_ratio=0.0)
    same = theory.adhesion_validity(0.4e-6, 1e-6, mdr.Params(1e9, 0.0, 2e7, 0.01))
    assert diagram.valid.shape == (2, 3)
    assert_allclose(diagram.critical_radius[1, 1], same.critical_radius * 1e6, rtol=1e-8)

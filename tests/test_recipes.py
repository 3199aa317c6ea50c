"""The programs in `docs/guides/recipes.md`, checked by other routes."""

import contextlib
import re
import shutil
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests.helpers import FEM, ROOT


@pytest.mark.manual
def test_the_recipes(tmp_path):
    shutil.copytree(FEM, tmp_path / "calibration" / "data")
    names, page = {}, (ROOT / "docs" / "guides" / "recipes.md").read_text()
    with (
        contextlib.chdir(tmp_path),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
            exec(code, names)
        for check in (unequal_curves, posterior, sobol_indices, loading_by_force, restitution):
            check(SimpleNamespace(**names))


def unequal_curves(x):
    def loss(yield_stress):
        params = x.params.replace(yield_stress=yield_stress)
        whole = np.asarray(x.force_along(x.fem.displacement, params))
        return sum(np.sum((whole[: len(f)] - f) ** 2) / f.max() ** 2 for _, f in x.curves)

    assert_allclose(x.value, loss(2e7), 1e-6)
    assert_allclose(x.gradient.yield_stress, (loss(2e7 + 100) - loss(2e7 - 100)) / 200, 1e-3)


def posterior(x):
    for name, true, widest in (("youngs_modulus", 1e9, 0.15), ("yield_stress", 2e7, 0.05)):
        low, high = np.quantile(x.posterior[name], [0.025, 0.975])
        assert low < true < high < low + widest * true


def sobol_indices(x):
    """The force is proportional to Y, and the spring-back to Y/E, whose two factors vary alike."""
    assert_allclose(x.indices.first_order, [[0, 1], [0.5, 0.5]], atol=0.05)


def loading_by_force(x):
    history = mdr.simulate(x.displacements[:, None], x.radius, x.params, 2)
    assert_allclose(history.force[:, 0], x.loads, 1e-6)
    assert history.regime[2, 0] != history.regime[1, 0]


def restitution(x):
    """An elastic impact loses nothing. A plastic one gives back what FEM does on unloading."""
    assert_allclose(x.restitution[0], 1, 1e-5)  # the trapezoidal rule's error in 400 steps
    path, force = x.fem.displacement, x.fem.force
    top = np.argmax(np.diff(path) < 0)
    bottom = top + np.argmax(np.diff(path[top:]) > 0)
    loading, unloading = slice(top + 1), slice(top, bottom + 1)
    given, taken = (np.trapezoid(force[rows], path[rows]) for rows in (loading, unloading))
    assert_allclose(x.impact(path[top], x.params)[1], np.sqrt(-taken / given), 0.03)

    # A JKR contact loses this much work between its first touch and its pull-off.
    sticky = x.params.replace(surface_energy=1.0)
    to_part = 7.09 * (x.radius**4 / sticky.plane_strain_modulus**2) ** (1 / 3)
    for depth, sticks in ((1e-4, True), (1e-2, False)):
        speed, restitution, _ = x.impact(depth * x.radius, sticky)
        assert (x.mass * speed**2 / 2 < to_part) == sticks == (restitution == 0)

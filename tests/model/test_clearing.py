"""`State.cleared`, against a particle that has a spare column for its new neighbour."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import through

PARAMS = mdr.Params(1000.0, 0.3, 20.0, surface_energy=0.3)
AWAY = -0.5


def along(state, path, params):
    state, history = catalogue.follow(state, path, params, 2, mdr.loading.Cell.of(np.eye(3)))
    return state, history.force


def used_state(params):
    """The first neighbour has pressed and left, and the second still presses."""
    return along(mdr.init(1.0, 3), through([0.25, 0.1, AWAY], [AWAY, 0.1, AWAY]), params)[0]


@pytest.mark.parametrize("columns", [0, [0], -3, [True, False, False]])
def test_a_cleared_column_is_as_good_as_a_spare_one(columns):
    used = used_state(PARAMS)
    new = np.r_[np.linspace(-0.1, 0.15, 26), np.linspace(0.15, 0.1, 26)]
    others = np.full_like(new, 0.1), np.full_like(new, AWAY)
    _, spare = along(used, np.column_stack([others[1], others[0], new]), PARAMS)
    _, reused = along(used.cleared(columns), np.column_stack([new, *others]), PARAMS)
    _, uncleared = along(used, np.column_stack([new, *others]), PARAMS)
    assert spare[:, 2].max() > 10 and spare[:, 2].min() < 0 and not uncleared[:, 0].any()
    assert_allclose(reused, spare[:, ::-1], atol=1e-6 * spare.max())


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "params", [PARAMS.replace(confinement_ratio=0.3), mdr.refined(PARAMS, mdr.PowerLawFlow(0.0))]
)
def test_a_new_neighbour_feels_a_force_under_every_solver(params):
    used = used_state(params)
    _, reused = along(used.cleared(0), [[0.15, 0.1, AWAY]], params)
    _, fresh = along(mdr.init(1.0, 3), [[0.15, 0.1, AWAY]], params)
    assert fresh[0, 0] < reused[0, 0] < 1.3 * fresh[0, 0]  # the particle has grown meanwhile


def test_each_particle_of_a_batch_clears_its_own_columns():
    used = used_state(PARAMS)
    cleared = jax.jit(jax.vmap(used.cleared))(np.array([0, 1]))
    assert (cleared.overlap_max > 0).tolist() == [[False, True, False], [True, False, False]]
    assert_allclose(cleared.radius, used.radius)
    assert used.cleared([]) == used


@pytest.mark.parametrize(
    ("count", "columns", "message"),
    [
        (3, 3, "indices below 3"),
        (3, 0.5, "indices"),
        (3, [True], "3 booleans"),
        (1, 0, "only column"),
    ],
)
def test_a_bad_choice_of_columns_is_explained(count, columns, message):
    with pytest.raises(ValueError, match=message):
        mdr.init(1.0, count).cleared(columns)

import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, HalfspaceIntersection

import mdr_jax as mdr
from tests import catalogue

PARAMS = mdr.Params(1000.0, 0.3, 20.0)
FCC = [(1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)]
BCC = [(1, 1, 1), (1, 1, -1), (1, -1, 1), (-1, 1, 1), *np.eye(3)]
SCATTERED = np.random.default_rng(0).normal(size=(9, 3))
CELLS = {"skew": SCATTERED[:3], "fcc": FCC, "bcc": BCC, "scattered": SCATTERED}


def hull_volume(cell, distance):
    normals = np.array(cell.normals)
    planes = np.c_[np.r_[normals, -normals], -np.tile(distance, 2)]
    return ConvexHull(HalfspaceIntersection(planes, np.zeros(3)).intersections).volume


@jax.jit
def volume_faces_and_gradient(cell, distance):
    return cell.volume_and_faces(distance), jax.grad(cell.volume)(distance)


@pytest.mark.parametrize("name", CELLS)
@pytest.mark.parametrize("unevenness", [0, 0.1, 0.6])
def test_volume_and_faces_are_those_of_the_convex_hull(name, unevenness):
    cell = mdr.loading.Cell.of(CELLS[name])
    distance = 1 + unevenness * np.random.default_rng(1).uniform(-1, 1, len(cell.normals))
    (volume, faces), gradient = volume_faces_and_gradient(cell, distance)
    assert_allclose(volume, hull_volume(cell, distance), rtol=1e-10)
    slopes = [
        (hull_volume(cell, distance + step) - hull_volume(cell, distance - step)) / 2e-5
        for step in 1e-5 * np.eye(len(distance))
    ]
    assert_allclose(2 * faces, slopes, atol=1e-7)
    assert_allclose(gradient, slopes, atol=1e-7)


def test_a_die_reports_its_density_and_mean_stress():
    path = mdr.loading.die(0.6, steps=10, gap=0.02)
    history = catalogue.simulate(path, 2.0, PARAMS)
    height, width = 2 * (2 - path.displacement.T)
    assert_allclose(history.relative_density, 32 * np.pi / 3 / (height * width**2))
    punch, wall = history.force.T * np.stack([height, width]) / history.volume[None]
    assert_allclose(history.mean_stress[-1], np.diag([wall[-1], wall[-1], punch[-1]]), atol=1e-12)
    bare = catalogue.simulate(path.displacement, 2.0, PARAMS, path.multiplicity)
    assert bare.relative_density is None and bare.mean_stress is None
    assert_allclose(bare.force, history.force)


def test_an_open_cell_has_no_density_but_a_stress_along_its_normal():
    depth = np.linspace(0, 0.2, 5)[:, None]
    history = catalogue.simulate(mdr.loading.cell([(3, 4, 0)], depth, 1.0), 1.0, PARAMS)
    assert not history.relative_density.any()
    size = 2 * history.force[-1, 0] * 0.8 / history.volume[-1]
    assert_allclose(history.mean_stress[-1], size * np.outer([0.6, 0.8, 0], [0.6, 0.8, 0]))


def test_a_path_keeps_its_cell():
    path = mdr.loading.die(0.3, steps=3)
    displacement, multiplicity, _ = path
    assert isinstance(path, mdr.loading.Path) and multiplicity.tolist() == [2, 4]
    copies = (
        jax.jit(lambda path: path)(path),
        pickle.loads(pickle.dumps(path)),
        path._replace(displacement=displacement / 2),
    )
    assert all(copy.cell == path.cell for copy in copies)
    with pytest.raises(ValueError, match="not that of its cell"):
        mdr.simulate(path._replace(multiplicity=[2, 2]), 1.0, mdr.Params(1000.0, 0.3, 20.0))
    assert mdr.loading.uniaxial(0.3).cell is None


@pytest.mark.parametrize(
    ("normals", "displacement", "options", "message"),
    [
        ([1, 0, 0], [[0.1]], {}, r"shape \[pairs, 3\]"),
        ([(0, 0, 0)], [[0.1]], {}, "normal 0 is zero"),
        ([(0, 0, np.nan)], [[0.1]], {}, "normals must be finite"),
        ([(0, 0, 1), (0, 0, -2)], [[0.1, 0.1]], {}, "normals 0 and 1 are parallel"),
        (np.eye(3), [[0.1, 0.1]], {}, r"shape \[steps, 3\]"),
        (np.eye(3), [[0.1, 0.1, 1.0]], {}, "less than the radius"),
        (np.eye(3), [[0.1, 0.1]], {"columns": [0, 2, 2]}, "leave none out"),
        (np.eye(3), [[0.1, 0.1]], {"columns": [0, 1]}, "for each normal"),
    ],
)
def test_a_bad_cell_is_refused(normals, displacement, options, message):
    with pytest.raises(ValueError, match=message):
        mdr.loading.cell(normals, displacement, 1.0, **options)

"""Packings, lists of neighbours, screening and polyhedra, against SciPy and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, HalfspaceIntersection, KDTree

import mdr_jax as mdr
from mdr_jax.core.mechanics.packed import face_areas
from mdr_jax.core.numerics.groups import Members
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.neighbours import branch_vectors, screening, tidied


@pytest.mark.parametrize("box", [(9, 9, 9), (2.9, 4.5, 40), (60, 60, 2.9), (3, 3, 3), None])
@pytest.mark.parametrize("spread", [0.0, 0.9])
def test_every_near_pair_is_listed_once(box, spread):
    generator = np.random.default_rng(0)
    sides = np.array(box or (9, 5, 1e-3), float)
    positions = generator.uniform(-1, 2, (120, 3)) * sides
    reach = 0.7 * (1 + spread * generator.uniform(-1, 1, 120))
    apart = positions[:, None] - positions
    apart -= 0 if box is None else sides * np.round(apart / sides)
    expected = np.argwhere(np.triu(np.linalg.norm(apart, axis=-1) < reach[:, None] + reach, 1))

    listed, count = mdr.dem.find_neighbours(positions, reach, 5000, box=box and sides)
    assert count == len(expected) > 0
    assert np.array_equal(listed[:count], expected)
    assert (listed[count:] == -1).all()


def test_a_list_that_is_too_short_is_an_error():
    with pytest.raises(ValueError, match=r"there are 7140 pairs .* `pairs` is only 5000"):
        mdr.dem.find_neighbours(np.zeros((120, 3)), np.ones(120), 5000)


screened = jax.jit(screening)


def weights_of(positions, radii):
    """Those of the contacts 0-1, 0-2 and 1-2."""
    pairs = tidied(jnp.array([[0, 1], [0, 2], [1, 2]]), 3, 3)
    branches = branch_vectors(Vectors.of(jnp.array(positions, float)), pairs, None)
    return screened(pairs, branches, jnp.array(radii, float))


@pytest.mark.parametrize("degrees", [70, 88, 90, 93, 150])
def test_equal_spheres_are_screened_by_the_opposite_angle(degrees):
    angle = np.radians(degrees)
    weights = weights_of([[1, 0, 0], [0, 0, 0], [np.cos(angle), np.sin(angle), 0]], [1, 1, 1])
    opposite = np.array([180 - degrees, 2 * degrees, 180 - degrees]) / 360
    assert_allclose(weights, 1 - 1 / (1 + np.exp(-50 * (opposite - 0.5))), atol=1e-12)


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [2, 0, 1]])
def test_a_fine_sphere_in_a_crevice_screens_nothing(order):
    """The angle at its centre is obtuse, but it lies far outside the large spheres' contact."""
    height = np.sqrt(1.199**2 - 0.975**2)
    positions, radii = np.array([[-0.975, 0, 0], [0.975, 0, 0], [0, 0, height]]), np.r_[1, 1, 0.2]
    assert weights_of(positions[order], radii[order]).min() > 0.98


@pytest.mark.exhaustive
def test_pairs_are_listed_among_more_spheres_than_fit_one_key():
    positions = np.random.default_rng(0).uniform(0, 100, (70_000, 3))
    expected = KDTree(positions, boxsize=100).query_pairs(1.4, output_type="ndarray")
    listed, count = mdr.dem.find_neighbours(positions, np.full(70_000, 0.7), 40_000, box=[100] * 3)
    assert np.array_equal(listed[:count], np.unique(expected, axis=0))


def test_faces_of_polyhedra_are_those_of_qhull():
    generator, group = np.random.default_rng(1), np.repeat(np.arange(3), [26, 20, 31])
    normals = generator.normal(size=(len(group), 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    distance = generator.uniform(0.8, 1.4, len(group))
    members = Members.of(jnp.asarray(group), jnp.ones(len(group), bool), 3)
    areas = np.asarray(
        jax.jit(face_areas)(Vectors.of(jnp.asarray(normals)), jnp.asarray(distance), members)
    )
    for own in (group == number for number in range(3)):
        corners = HalfspaceIntersection(np.c_[normals, -distance][own], np.zeros(3)).intersections
        hull = ConvexHull(corners)
        assert_allclose(
            [areas[own].sum(), areas[own] @ distance[own] / 3], [hull.area, hull.volume]
        )
    assert (areas == 0).any()


def test_a_random_packing_has_the_sizes_and_the_blend_that_were_asked_for():
    radii = np.r_[np.full(190, 1e-5), np.full(10, 2.5e-5)]
    packing = mdr.dem.random_packing(radii, fill=0.55, fractions=(0.6, 0.4))
    assert_allclose(packing.radii, radii)
    assert_allclose(np.sum(4 / 3 * np.pi * radii**3) / np.prod(packing.box), 0.55)
    assert np.average(packing.kinds, weights=radii**3) == pytest.approx(0.4, abs=0.025)
    tree = KDTree(packing.positions, boxsize=packing.box)
    for (first, second), distance in tree.sparse_distance_matrix(tree, 5e-5).items():
        assert first == second or distance > radii[first] + radii[second]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mdr.dem.random_packing(10**8), "at most 1,000,000 spheres"),
        (lambda: mdr.dem.random_packing(5), "5 spheres are too few"),
        (lambda: mdr.dem.random_packing(100, fill=0.7), "do not pack at a density of 0.7"),
        (lambda: mdr.dem.random_packing(100, fill=58), "fill must be between 0 and 1"),
        (lambda: mdr.dem.random_packing(100.5), "spheres must be a whole number or an array"),
        (lambda: mdr.dem.random_packing(100, fractions=(70, 30)), "adds up to 1"),
        (lambda: mdr.dem.Packing(np.zeros((2, 2)), [1, 1], [9, 9, 9]), r"positions .* \(2, 3\)"),
        (lambda: mdr.dem.Packing(np.eye(3), [1, 1, 0], [9, 9, 9]), "radii must be positive"),
        (lambda: mdr.dem.Packing(np.eye(3), [1, 1, 1], 9), r"box must have the shape \(3,\)"),
        (
            lambda: mdr.dem.Packing(np.eye(3), [1] * 3, [9] * 3, [0.5] * 3),
            "kinds must hold a whole",
        ),
    ],
)
def test_a_bad_packing_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()

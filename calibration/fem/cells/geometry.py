"""The cells. Every flat touches the unit sphere at zero displacement, and never turns."""

import itertools

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, HalfspaceIntersection

# A kind of flat is named by the axes that its normal has equal parts of. It stands for all its
# mirror images in the coordinate planes: "z" for two flats, "xy" for four and "xyz" for eight.
FLATS = {
    "box": ("x", "y", "z"),
    "fcc": ("yz", "xz", "xy"),
    "bcc": ("xyz", "x", "y", "z"),
    "prism": ("x", "y", "xy", "z"),
    "chamfered": ("x", "y", "z", "yz", "xz", "xy"),
}
SPHERE_VOLUME = 4 / 3 * np.pi


def normals(cell: str) -> np.ndarray:
    """The outward unit normal of each kind of flat in the first octant, [kinds, 3]."""
    directions = np.array([[axis in flat for axis in "xyz"] for flat in FLATS[cell]], float)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def mirror_images(normal: np.ndarray) -> np.ndarray:
    """The normals of all the flats of one kind."""
    signs = np.array(list(itertools.product((1, -1), repeat=3)))
    return np.unique(signs * normal, axis=0)


def share_in_octant(normal: np.ndarray) -> float:
    """The part of one flat that lies in the first octant."""
    return len(mirror_images(normal)) / 8


def cell_volume(cell: str, displacement: ArrayLike) -> float:
    planes = [
        [*image, travel - 1]
        for normal, travel in zip(normals(cell), np.asarray(displacement), strict=True)
        for image in mirror_images(normal)
    ]
    corners = HalfspaceIntersection(np.array(planes), np.zeros(3)).intersections
    return ConvexHull(corners).volume


def relative_density(cell: str, displacement: ArrayLike) -> float:
    """The undeformed sphere's volume over the cell's. It passes 1 as the solid is compressed."""
    return SPHERE_VOLUME / cell_volume(cell, displacement)

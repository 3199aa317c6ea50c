from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
FEM = ROOT / "calibration" / "data"


def through(*waypoints, steps=20):
    """A path of straight legs from zero, as [steps, n]."""
    points = np.array(waypoints, float).reshape(len(waypoints), -1)
    starts = np.vstack([0 * points[:1], points[:-1]])
    legs = [np.linspace(a, b, steps + 1)[1:] for a, b in zip(starts, points, strict=True)]
    return np.concatenate(legs)


def peak_error(actual, expected):
    """The largest difference in any column, as a share of that column's peak."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    peak = abs(expected).max(axis=0)
    return (abs(actual - expected).max(axis=0) / np.where(peak > 0, peak, 1)).max()

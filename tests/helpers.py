from pathlib import Path

import jax
import numpy as np

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
FEM = ROOT / "calibration" / "data"
FCC = [[1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1], [0, 1, 1], [0, 1, -1]]  # a cell's normals


def jit_quickly(function):
    """Compile without optimising, for a large program that runs only a few times."""
    options = {"xla_backend_optimization_level": 0}
    if jax.__version_info__ < (0, 11):  # these still have the older, quicker code generator
        options["xla_cpu_use_fusion_emitters"] = False
    return jax.jit(function, compiler_options=options)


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


def lammps_curve(path):
    """The numbers on a file's first line, by name, and its table."""
    facts = (word.split("=") for word in path.read_text().partition("\n")[0].split()[1:])
    return {name: float(value) for name, value in facts}, np.loadtxt(
        path, delimiter=",", skiprows=2
    )


def held(path, rows):
    """The path with its last row repeated, so that paths of any length share compiled code."""
    return np.concatenate([path, np.repeat(path[-1:], rows - len(path), axis=0)])


NOISES = ("white", "filtered", "hum")


def unit_noise(kind, rows, seed=0):
    """Noise with a standard deviation of 1: white, a mean of 30 samples, or hum of 97 rows."""
    white = np.random.default_rng(seed).standard_normal(rows + 29)
    if kind == "hum":
        return np.sqrt(2) * np.sin(2 * np.pi * np.arange(rows) / 97 + seed)
    return white[:rows] if kind == "white" else np.convolve(white, np.ones(30), "valid") / 30**0.5

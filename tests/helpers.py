import contextlib
import os
from pathlib import Path

import jax
import numpy as np

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
FEM = ROOT / "calibration" / "data"
FCC = [[1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1], [0, 1, 1], [0, 1, -1]]  # a cell's normals


# XLA's older code generator optimises too, in 15 to 45% less time. JAX 0.11 no longer has it.
OLDER_GENERATOR = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
USERS_GENERATOR = dict.fromkeys(OLDER_GENERATOR, True)
SOONER = OLDER_GENERATOR | {"xla_cpu_parallel_codegen_split_count": 1}
LOOP_PASSES = "simplify-while-loops,while-loop-invariant-code-motion,while-loop-constant-sinking"


def jit_quickly(function):
    """Compile without optimising, for a large program that runs only a few times."""
    options = {"xla_backend_optimization_level": 0, "xla_disable_hlo_passes": LOOP_PASSES}
    return jax.jit(function, compiler_options=options)


def in_one_program(function):
    """The results of a function without arguments, each of whose steps would be compiled alone."""
    return jax.device_get(jit_quickly(function)())


def jit_as_users_do(function):
    """Compile with XLA's default code generator, whatever `budget.py` has set."""
    return jax.jit(function, compiler_options=USERS_GENERATOR)


def users_environment():
    """For a new process that has XLA's defaults."""
    return {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}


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


@contextlib.contextmanager
def compilations():
    """A list of the names of the programs that JAX compiles meanwhile, or finds on disk."""
    names = []

    def listen(event, duration, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)

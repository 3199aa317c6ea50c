"""A powder's curve, against 300 spheres in LAMMPS: to a density of 0.97 and back, in 91 rows."""

import tempfile
import time
from pathlib import Path

import jax
import numpy as np

import mdr_jax as mdr
from benchmarks.timing import best_times, compiled, report
from mdr_jax.lab.lammps.deck import Sample, deck_files
from mdr_jax.lab.lammps.runner import find_command, run_deck

MATERIAL = mdr.Params(1e9, 0.3, 1.5e7, confinement_ratio=0.35)
BATCH = 64


def in_lammps() -> tuple[np.ndarray, float]:
    """Its rows of density, and the seconds that it takes on one core."""
    files = deck_files([0.58, 0.97, 0.97 / 1.12], MATERIAL, 0.3, "die", Sample())
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        curve = run_deck(files, Path(folder), find_command())
        return curve[:, 0], time.perf_counter() - start


def main() -> None:
    density, seconds = in_lammps()

    def stresses(yield_stress: float, trigger: float, friction: float) -> tuple:
        params = MATERIAL.replace(yield_stress=yield_stress, confinement_ratio=trigger)
        curve = mdr.powder.compact(density, params, friction)
        return curve.axial_stress, curve.radial_stress

    one = compiled("a curve", stresses, 1.5e7, 0.35, 0.3)
    low, high = np.array([[1e9 / 300, 0.1, 0.1], [1e9 / 20, 0.7, 1.0]])
    powders = np.random.default_rng(0).uniform(low, high, (BATCH, 3)).T
    many = compiled("a batch", jax.vmap(stresses), *powders)
    times = best_times({"one": one, "many": many}, rounds=4)
    report(
        {
            "LAMMPS, one core": seconds,
            "compact, one curve": times["one"],
            f"  in a batch of {BATCH} powders from all over the range": times["many"] / BATCH,
        },
        "ms",
        1e3,
    )

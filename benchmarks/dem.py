"""A packing by `mdr.dem`, against LAMMPS from the same spheres in the same time steps."""

import multiprocessing
import os
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import mdr_jax as mdr
from benchmarks.timing import best_times, compiled, report
from mdr_jax.dem import pressing
from mdr_jax.dem.compaction import USUAL_SLOTS, slot_count
from mdr_jax.dem.interaction import USUAL_DAMPING, Properties
from mdr_jax.lammps.deck import STEPS_A_ROW, Sample, deck_files
from mdr_jax.lammps.runner import find_command, run_deck
from mdr_jax.numerics.backend import tuning

MATERIAL = mdr.Params(1e9, 0.3, 1.5e7, confinement_ratio=0.35)
HARD = mdr.Params(5e9, 0.3, 1e8, confinement_ratio=0.35)
TURNS = [0.58, 0.95, 0.95 / 1.12]
SPLINE = mdr.SplineHardening.like(MATERIAL.hardening, tuple(np.linspace(0, 0.75, 16)))


def in_lammps(params: mdr.Params, sample: Sample) -> tuple[int, float]:
    """Its number of time steps, and the seconds that they take."""
    files = deck_files(TURNS, params, 0.3, "die", sample)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        curve = run_deck(files, Path(folder), find_command())
        return STEPS_A_ROW * (len(curve) - 1), time.perf_counter() - start


def pressing_of(params: Any, packing: Any, steps: int, rolling: float = 0.0) -> Callable[[], Any]:
    def press() -> Any:
        return mdr.dem.compact(TURNS, params, packing, 0.3, rolling, steps=steps, progress=False)

    start = time.perf_counter()
    press()
    print(f"  a first run, with its compilation: {time.perf_counter() - start:.1f} s", flush=True)
    return press


def against_lammps() -> None:
    packing = Sample().packing(TURNS[0], "die")
    steps, seconds = in_lammps(MATERIAL, Sample())
    usual = pressing_of(MATERIAL, packing, steps)

    in_float32 = jax.tree.map(lambda x: x.astype(np.float32) if x.dtype == float else x, packing)

    def single() -> Any:
        with jax.enable_x64(False):
            return mdr.dem.compact(TURNS, MATERIAL, in_float32, steps=steps, progress=False)

    def traced(params: mdr.Params) -> Any:
        return mdr.dem.compact(TURNS, params, packing, steps=steps).stress

    blend = Sample().packing(TURNS[0], "die", (0.7, 0.3))
    work = {
        f"compact, 300 spheres in {steps:,} steps": usual,
        "  inside jit": compiled("jit", traced, MATERIAL),
        "  in float32": single,
        "  as a blend of two materials": pressing_of((MATERIAL, HARD), blend, steps),
        "  with the refined model": pressing_of(mdr.refined(MATERIAL), packing, steps),
    }
    report({"LAMMPS": seconds} | best_times(work, rounds=2, repeats=1), "s", 1)

    sticky = MATERIAL.replace(surface_energy=5.0)
    steps, seconds = in_lammps(sticky, Sample(rolling_friction=0.3))
    general = {"compact, the same": pressing_of(sticky, packing, steps, rolling=0.3)}
    report({"LAMMPS, with adhesion and rolling": seconds} | best_times(general, 2, 1), "s", 1)


def bytes_of(packing: Any) -> int:
    """The memory of the compiled loop: its arguments, its results and its working arrays."""
    properties = Properties.checked(MATERIAL, 0.3, 0.0, USUAL_DAMPING)
    slots = slot_count(USUAL_SLOTS, packing)
    start = pressing.begin(np.array(TURNS), packing, properties, 0.0, 1.0, slots, False)
    run_chunk: Any = pressing.chunk_runner(**tuning().loop_options)
    sizes = run_chunk.lower(*start, np.int32(0)).compile().memory_analysis()
    return sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes


def scaling() -> None:
    """The small packing runs several times around the large one, so both meet the same machine."""
    small, large = (mdr.dem.random_packing(spheres) for spheres in (300, 10_000))

    def seconds_a_sphere(packing: Any, steps: int | None = None) -> float:
        start = time.perf_counter()
        mdr.dem.compact(TURNS, MATERIAL, packing, steps=steps, progress=False)
        return (time.perf_counter() - start) / len(packing.radii)

    for packing in (small, large):
        seconds_a_sphere(packing, steps=100)  # this compiles
    times = [seconds_a_sphere(x) for x in (small, small, small, large, small, small, small)]
    of_large = times.pop(3)
    report({"300 spheres": float(np.mean(times)), "10,000 spheres": of_large}, "ms a sphere", 1e3)
    sizes = (bytes_of(packing) / len(packing.radii) / 1e3 for packing in (small, large))
    print("  They need {:.1f} and {:.1f} kB a sphere.".format(*sizes))


def gradient() -> None:
    packing = mdr.dem.random_packing(300)

    def stress(values: Any) -> Any:
        params = MATERIAL.replace(hardening=SPLINE.replace(values=values))
        return jnp.mean(mdr.dem.compact(np.linspace(0.58, 0.8, 12), params, packing).axial_stress)

    value = compiled("the value", stress, SPLINE.values)
    reverse = compiled("the gradient", jax.grad(stress), SPLINE.values)
    times = best_times({"value": value, "reverse": reverse}, rounds=2, repeats=1)
    differences = (len(SPLINE.knots) + 1) * times["value"]
    report(
        {"16 slopes by one-sided differences": differences, "  by grad": times["reverse"]}, "s", 1
    )


def on_one_core() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with jax.enable_x64(True), warnings.catch_warnings(action="ignore"):
        against_lammps()
        gradient()
        scaling()


def main() -> None:
    # XLA counts the cores when it starts, so they are limited in a new process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(on_one_core).result()

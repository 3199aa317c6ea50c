"""A packing by `mdr.dem`, against LAMMPS from the same spheres at the same accuracy."""

import multiprocessing
import os
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import mdr_jax as mdr
from benchmarks.timing import best_times, compiled, report
from mdr_jax.core.numerics.backend import tuning
from mdr_jax.dem import pressing
from mdr_jax.dem.attempts import USUAL_SLOTS
from mdr_jax.dem.compaction import begin, slot_count
from mdr_jax.dem.interaction import USUAL_DAMPING, Properties
from mdr_jax.lab.lammps import deck
from mdr_jax.lab.lammps.deck import Sample
from mdr_jax.lab.lammps.runner import find_command, run_deck

MATERIAL = mdr.Params(1e9, 0.3, 1.5e7, confinement_ratio=0.35)
HARD = mdr.Params(5e9, 0.3, 1e8, confinement_ratio=0.35)
TURNS = [0.58, 0.95, 0.95 / 1.12]
JUDGED = np.linspace(0.65, 0.95, 31)  # the densities at which a run is compared with a slower one
SEEDS, SLOWER = range(3), 4
SPLINE = mdr.SplineHardening.like(MATERIAL.hardening, tuple(np.linspace(0, 0.75, 16)))


def in_lammps(params: mdr.Params, sample: Sample, slower: float) -> tuple[np.ndarray, float]:
    """The stresses at `JUDGED` with so many times the deck's time steps, and the seconds."""
    with mock.patch.object(deck, "STEPS", slower * deck.STEPS):
        files = deck.deck_files(TURNS, params, 0.3, "die", sample)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        curve = run_deck(files, Path(folder), find_command())
        seconds = time.perf_counter() - start
    density, stress = curve[: curve[:, 0].argmax() + 1, :2].T
    return np.interp(JUDGED, density, stress), seconds


def error_of(stresses: Any, slow: Any) -> float:
    return float(np.sqrt(np.mean((np.array(stresses) / np.array(slow) - 1) ** 2)))


def equally_accurate() -> float:
    """How many times its deck's time steps LAMMPS needs to be as close to its limit as we are."""
    samples, history = [Sample(seed=seed) for seed in SEEDS], np.r_[JUDGED, TURNS[-1]]

    def ours(steps: int | None) -> list[Any]:
        packings = (sample.packing(TURNS[0], "die") for sample in samples)
        curves = (mdr.dem.compact(history, MATERIAL, x, steps=steps) for x in packings)
        return [curve.axial_stress[:-1] for curve in curves]

    def theirs(slower: float) -> list[Any]:
        return [in_lammps(MATERIAL, sample, slower)[0] for sample in samples]

    target, slow = error_of(ours(None), ours(40_000)), theirs(SLOWER)
    tried = np.array([0.25, 0.5, 1])
    errors = np.array([error_of(theirs(slower), slow) for slower in tried])
    print(f"  RMS error: {target:.2%}. In LAMMPS, at {tried} of its steps: {errors.round(4)}")
    return float(np.exp(np.interp(-np.log(target), -np.log(errors), np.log(tried))))


def pressing_of(params: Any, packing: Any, rolling: float = 0.0) -> Callable[[], Any]:
    def press() -> Any:
        return mdr.dem.compact(TURNS, params, packing, 0.3, rolling, progress=False)

    start = time.perf_counter()
    press()
    print(f"  a first run, with its compilation: {time.perf_counter() - start:.1f} s", flush=True)
    return press


def against_lammps() -> None:
    packing = Sample().packing(TURNS[0], "die")
    usual, slower = pressing_of(MATERIAL, packing), equally_accurate()
    in_float32 = jax.tree.map(lambda x: x.astype(np.float32) if x.dtype == float else x, packing)

    def single() -> Any:
        with jax.enable_x64(False):
            return mdr.dem.compact(TURNS, MATERIAL, in_float32, progress=False)

    def traced(params: mdr.Params) -> Any:
        return mdr.dem.compact(TURNS, params, packing).stress

    blend = Sample().packing(TURNS[0], "die", (0.7, 0.3))
    work = {
        "compact, 300 spheres": usual,
        "  inside jit": compiled("jit", traced, MATERIAL),
        "  in float32": single,
        "  as a blend of two materials": pressing_of((MATERIAL, HARD), blend),
        "  with the refined model": pressing_of(mdr.refined(MATERIAL), packing),
    }
    seconds = in_lammps(MATERIAL, Sample(), slower)[1]
    lammps = {f"LAMMPS, in {slower:.0%} of its deck's steps": seconds}
    report(lammps | best_times(work, rounds=2, repeats=1), "s", 1)

    sticky = MATERIAL.replace(surface_energy=5.0)
    seconds = in_lammps(sticky, Sample(rolling_friction=0.3), slower)[1]
    general = {"compact, the same": pressing_of(sticky, packing, rolling=0.3)}
    report({"LAMMPS, with adhesion and rolling": seconds} | best_times(general, 2, 1), "s", 1)


def unequal_spheres() -> None:
    radii = {
        "300 equal spheres": np.ones(300),
        "  evenly from 1 to 4": np.linspace(1, 4, 300),
        "  half of 1 and half of 4": np.repeat([1.0, 4.0], [150, 150]),
        "  280 of 1 and 20 of 4": np.repeat([1.0, 4.0], [280, 20]),
    }
    work = {name: pressing_of(MATERIAL, mdr.dem.random_packing(x)) for name, x in radii.items()}
    report(best_times(work, rounds=2, repeats=1), "s", 1)


def bytes_of(packing: Any) -> int:
    """The memory of the compiled loop: its arguments, its results and its working arrays."""
    properties = Properties.checked(MATERIAL, 0.3, 0.0, USUAL_DAMPING)
    slots = slot_count(USUAL_SLOTS, packing)
    start = begin(np.array(TURNS), packing, properties, 0.0, 1.0, slots, False, False)
    run_chunk: Any = pressing.chunk_runner(**tuning().loop_options)
    sizes = run_chunk.lower(*start).compile().memory_analysis()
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
        unequal_spheres()
        gradient()
        scaling()


def main() -> None:
    # XLA counts the cores when it starts, so they are limited in a new process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(on_one_core).result()

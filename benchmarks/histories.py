"""Histories of 100,000 materials with E/Y from 10 to 1000, each to 0.1% of its peak force."""

# Keeping every force is slow, since the C library maps large buffers anew on each call, unless
# MALLOC_MMAP_THRESHOLD_ and MALLOC_TRIM_THRESHOLD_ are raised and MALLOC_ARENA_MAX is 1.

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import mdr_jax as mdr
from benchmarks import scalar
from benchmarks.lammps_sphere import compress
from benchmarks.timing import best_times, compiled, report

CURVES, SAMPLE, ACCURACY = 100_000, 2000, 1e-3
STRESSES = np.geomspace(1, 100, CURVES)
LOADING = np.linspace(0, 0.5, 51)[1:]
CYCLE = np.r_[np.linspace(0, 0.5, 26)[1:], 0.5 - np.geomspace(1e-4, 0.1, 25)]
BASE = mdr.Params(1000.0, 0.3, 20.0)


def forces(path: np.ndarray, params: mdr.Params) -> Callable:
    def one(stress: Any) -> Any:
        return mdr.simulate(
            path[:, None].astype(stress.dtype), 1.0, params.replace(yield_stress=stress), 2
        ).force[:, 0]

    return one


def fewest_substeps(
    path: np.ndarray, exact: np.ndarray, peer: Callable, stresses: np.ndarray
) -> np.ndarray:
    """The coarsest steps at which an explicit peer is accurate. Unloading needs none extra."""
    loading = np.diff(path.reshape(len(path), -1)[:, 0], prepend=0) > 0
    exact = exact.reshape(len(stresses), -1)
    for count in np.unique(np.geomspace(4, 400, 50).astype(int)):
        substeps = np.where(loading, count, 1)
        # Nine materials in ten, since the step at yield makes a few look worse than they are.
        found = peer(path, substeps, stresses).reshape(exact.shape)
        error = np.quantile(abs(found - exact).max(axis=1) / exact.max(axis=1), 0.9)
        if error <= ACCURACY:
            print(f"  the peer needs {substeps.sum()} steps for an error of {error:.3%}")
            return substeps
    raise RuntimeError("the peer does not converge to this model")


def explicit(work: float, run: Callable = scalar.histories) -> Callable:
    def peer(path: np.ndarray, substeps: np.ndarray, stresses: np.ndarray) -> np.ndarray:
        out = np.empty((len(stresses), len(path)))
        run(path, substeps, 1000.0, 0.3, stresses, work, out)
        return out

    return peer


def lammps(path: np.ndarray, substeps: np.ndarray, stresses: np.ndarray) -> np.ndarray:
    lines = (mdr.to_lammps(BASE.replace(yield_stress=stress)).line for stress in stresses)
    return np.array([compress(line, 1.0, path, substeps) for line in lines])


def compare(path: np.ndarray, work: float, ours: dict[str, Callable], with_lammps: bool) -> None:
    params, few = BASE.replace(surface_energy=work), STRESSES[:: CURVES // SAMPLE]
    exact = np.asarray(jax.vmap(forces(path, params))(few))
    substeps = fewest_substeps(path, exact, explicit(work), few)
    peers = {
        "explicit scalar, one core": (explicit(work), substeps, few),
        "explicit scalar, all cores": (
            explicit(work, scalar.histories_on_all_cores),
            substeps,
            few,
        ),
    }
    if with_lammps:
        peers["LAMMPS"] = (
            lammps,
            fewest_substeps(path, exact[::400], lammps, few[::400]),
            few[::400],
        )
    jobs = {name: lambda peer=peer: peer[0](path, *peer[1:]) for name, peer in peers.items()}
    times = best_times(jobs | ours, rounds=2)
    report(
        {n: t / (len(peers[n][2]) if n in peers else CURVES) for n, t in times.items()}, "µs", 1e6
    )


def batched(name: str, function: Callable, stresses: np.ndarray = STRESSES) -> dict[str, Callable]:
    return {name: compiled(name, jax.vmap(function), stresses)}


def main() -> None:
    plain, sticky = forces(LOADING, BASE), BASE.replace(surface_energy=0.01)
    print("50 steps of loading to 0.5R")
    ours = batched("vmap(simulate), every force", plain)
    ours |= batched("  adhesive", forces(LOADING, sticky))
    ours |= batched(
        "  refined with a power law", forces(LOADING, mdr.refined(BASE, mdr.PowerLawFlow(0.2)))
    )
    ours |= batched("  float32", plain, STRESSES.astype(np.float32))
    ours |= batched("vmap(simulate), last force", lambda stress: plain(stress)[-1])
    ours |= batched("  value and gradient", jax.value_and_grad(lambda stress: plain(stress)[-1]))
    ours |= batched("memory floor: write every force", lambda stress: stress * LOADING)
    compare(LOADING, 0.0, ours, with_lammps=True)
    print("25 steps of loading and 25 of unloading, through pull-off")
    ours = batched("vmap(simulate), every force, adhesive", forces(CYCLE, sticky))
    compare(
        CYCLE, 0.01, ours | batched("  without adhesion", forces(CYCLE, BASE)), with_lammps=False
    )

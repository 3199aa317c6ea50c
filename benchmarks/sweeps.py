"""`mdr.sweep` of the same histories, from one million to ten million curves."""

import multiprocessing
import re
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np

import mdr_jax as mdr
from benchmarks.histories import BASE, CURVES, LOADING, STRESSES, forces
from benchmarks.timing import best_times, compiled, report


def measure(curves: int, output: str, folder: str) -> tuple[float, int]:
    """Seconds once it is compiled, and peak bytes. Meant for a fresh process."""

    def run(curves: int, name: str) -> float:
        over = {
            "youngs_modulus": np.linspace(900, 1000, curves // 1000),
            "yield_stress": np.geomspace(1, 90, 1000),
        }
        start = time.perf_counter()
        mdr.sweep(BASE, 1.0, over, relative_depth=0.5, outputs=output, store=f"{folder}/{name}")
        return time.perf_counter() - start

    total = min(run(curves, f"sweep{i}") for i in range(4 if curves <= 10**6 else 2))
    # Linux's ru_maxrss starts at the parent's, so read the high-water mark where there is one.
    status = Path("/proc/self/status")
    mark = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return total, int(mark[1]) * 1024 if mark else resource.getrusage(0).ru_maxrss


def main() -> None:
    plain = {
        "vmap(simulate), every force": compiled(
            "vmap(simulate)", jax.vmap(forces(LOADING, BASE)), STRESSES
        )
    }
    times = {name: seconds / CURVES for name, seconds in best_times(plain, rounds=2).items()}
    for output in ("peak_force", "force"):
        for curves in (10**6, 10**7):
            fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            with tempfile.TemporaryDirectory() as folder, fresh:
                total, peak = fresh.submit(measure, curves, output, folder).result()
            name = f"sweep of {output} to disk, {curves:,} curves"
            print(f"  {name}: {total:.1f} s, and {peak / 1e9:.2f} GB at most")
            times[name] = total / curves
    report(times, "µs", 1e6)

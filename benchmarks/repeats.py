"""A first sweep and a first fit, which compile, and others after them."""

import jax
import numpy as np

import mdr_jax as mdr
from benchmarks.timing import best_times, report

PARAMS, UNKNOWN = mdr.Params(1000.0, 0.3, 20.0), mdr.Params(1.0, 0.3, 1.0)
MACHINE = "youngs_modulus", "yield_stress", "contact_point", "baseline"


def record(rows: int) -> mdr.Curve:
    """A synthetic curve with an approach, an unloading and 0.3% noise."""
    path = np.interp(np.linspace(0, 1, rows), [0, 0.8, 1], [-0.05, 0.3, 0.27])
    force = np.asarray(mdr.simulate(path[:, None], 1.0, PARAMS, 2).force[:, 0])
    return mdr.Curve(path, force + 0.003 * force.max() * np.random.default_rng(0).normal(size=rows))


def main() -> None:
    short, longer, longest = map(record, (168, 303, 2000))
    over, stiffer = {"yield_stress": np.geomspace(1, 90, 1024)}, PARAMS.replace(youngs_modulus=2e3)
    sweeps = {
        "a sweep of 1,024 points": lambda: mdr.sweep(PARAMS, 1.0, over),
        "  the same again": lambda: mdr.sweep(PARAMS, 1.0, over),
        "  with another modulus, radius and depth": lambda: mdr.sweep(
            stiffer, 2.0, over, relative_depth=0.2
        ),
    }
    refined, with_flow = mdr.refined(UNKNOWN), [*MACHINE[:2], "flow"]
    fits = {
        "a fit of E and Y to 168 rows": lambda: mdr.fit(short, 1.0, UNKNOWN),
        "  to 303 rows": lambda: mdr.fit(longer, 1.0, UNKNOWN),
        "  to 2,000 rows": lambda: mdr.fit(longest, 1.0, UNKNOWN),
        "  to 168 rows, with contact point and baseline": lambda: mdr.fit(
            short, 1.0, UNKNOWN, MACHINE
        ),
    }
    splines = {
        "a fit of E, Y and a spline to 168 rows": lambda: mdr.fit(short, 1.0, refined, with_flow),
        "  to 303 rows": lambda: mdr.fit(longer, 1.0, refined, with_flow),
        "  to 2,000 rows": lambda: mdr.fit(longest, 1.0, refined, with_flow),
    }
    jax.clear_caches()
    for work in (sweeps, fits, splines):
        report(best_times(work, rounds=1, repeats=1), "s", 1)

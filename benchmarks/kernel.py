"""The force on a million contacts, half of them loading and half unloading."""

import jax
import numpy as np

import mdr_jax as mdr
from benchmarks import scalar
from benchmarks.timing import best_times, compiled, report

CONTACTS = 10**6


def main() -> None:
    random, params = np.random.default_rng(0), mdr.Params(1000.0, 0.3, 20.0, 0.0)
    peak = random.uniform(0, 0.5, CONTACTS)
    spring_back = peak - np.asarray(mdr.contact(peak, peak, 1.0, params).plastic_displacement)
    delta, out = peak - spring_back * random.uniform(-1, 1, CONTACTS).clip(0), np.empty(CONTACTS)
    work = {
        "scalar, one core": lambda: scalar.forces(delta, peak, 1000.0, 0.3, 20.0, out),
        "scalar, all cores": lambda: scalar.forces_on_all_cores(
            delta, peak, 1000.0, 0.3, 20.0, out
        ),
    }
    materials = {
        "force, Δγ = 0 traced": params,
        "force, adhesive": params.replace(surface_energy=0.05),
        "force, refined with a power law": mdr.refined(params, mdr.PowerLawFlow(0.2)),
    }
    work |= {name: compiled(name, mdr.force, delta, peak, 1.0, p) for name, p in materials.items()}
    single = jax.tree.map(np.float32, (delta, peak, 1.0, params))
    work["force, float32"] = compiled("float32", mdr.force, *single)
    work["memory floor: read two arrays, write one"] = compiled(
        "the floor", lambda a, b: a + b, delta, peak
    )
    report(best_times(work, rounds=4, repeats=8), "ns", 1e9 / CONTACTS)
    difference = abs(mdr.force(delta, peak, 1.0, params) - out).max() / out.max()
    print(f"  largest difference: {difference:.1e} of the peak")

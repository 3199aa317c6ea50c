"""E and Y of 1,000 particles from synthetic noisy curves of 200 rows, and one fit two ways."""

import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optimistix
from scipy.optimize import least_squares

import mdr_jax as mdr
from benchmarks import scalar
from benchmarks.histories import BASE, explicit, fewest_substeps, forces
from benchmarks.timing import best_times, compiled, report
from mdr_jax.lab.particle.data import from_arrays
from mdr_jax.lab.particle.starts import estimate

PARTICLES = 1000
PATH = np.r_[np.linspace(0, 0.5, 141)[1:], np.linspace(0.5, 0.46, 61)[1:]]


def by_optimistix(start: jax.Array, measured: jax.Array) -> jax.Array:
    """E and Y of one particle by a library's Levenberg-Marquardt, with no uncertainties."""

    def residual(logs: jax.Array, _: None) -> jax.Array:
        params = mdr.Params(jnp.exp(logs[0]), 0.3, jnp.exp(logs[1]))
        return (mdr.simulate(PATH[:, None], 1.0, params, 2).force[:, 0] - measured) / measured.max()

    solver: Any = optimistix.LevenbergMarquardt(rtol=1e-3, atol=1e-3)
    return jnp.exp(optimistix.least_squares(residual, solver, start, throw=False).value)


def main() -> None:
    random = np.random.default_rng(0)
    true = np.exp(random.normal(np.log([1000, 20]), 0.25, (PARTICLES, 2)))
    clean = jax.vmap(
        lambda x: mdr.simulate(PATH[:, None], 1.0, mdr.Params(x[0], 0.3, x[1]), 2).force[:, 0]
    )(true)
    force = np.asarray(
        clean + 0.003 * clean.max(axis=1, keepdims=True) * random.standard_normal(clean.shape)
    )
    exact = np.asarray(jax.vmap(forces(PATH, BASE))(true[:, 1]))
    substeps = fewest_substeps(PATH, exact, explicit(0.0), true[:, 1])
    # The peer is given our starting values for free, and computes no uncertainties.
    guess = estimate(from_arrays(PATH, force, 1.0, 0), set(), mdr.Params(1.0, 0.3, 1.0), starts=1)
    starts = np.log([guess["youngs_modulus"][0], guess["yield_stress"][0]]).T
    found = {}

    def residual(x: np.ndarray, measured: np.ndarray) -> np.ndarray:
        out = np.empty(len(PATH))
        scalar.follow(PATH, substeps, np.exp(x[0]), 0.3, np.exp(x[1]), 0.0, out)
        return out - measured

    def loop(method: str) -> None:
        fits = (
            least_squares(residual, x, args=(f,), method=method)
            for x, f in zip(starts, force, strict=True)
        )
        found[f"least_squares, {method}"] = np.exp([fit.x for fit in fits])

    def vectorised() -> None:
        table = mdr.fit_each((PATH, force), 1.0, BASE)
        found["fit_each"] = np.c_[table.youngs_modulus, table.yield_stress]

    start = time.perf_counter()
    vectorised()
    print(f"  first call of fit_each, with compilation: {time.perf_counter() - start:.1f} s")
    library = compiled("optimistix", jax.vmap(by_optimistix), starts, force)
    found["optimistix"] = np.asarray(library())
    work = {
        "loop of least_squares": lambda: loop("trf"),
        "  with method='lm'": lambda: loop("lm"),
        "vmap of optimistix's Levenberg-Marquardt": library,
        "fit_each": vectorised,
        "  without the search for events": lambda: mdr.fit_each(
            (PATH, force), 1.0, BASE, detect_events=False
        ),
    }
    report(best_times(work, rounds=2), "ms", 1e3)
    for name, values in found.items():
        errors = np.sqrt(np.mean((values / true - 1) ** 2, axis=0))
        print(f"  RMS error of {name}: {errors[0]:.3%} in E, {errors[1]:.3%} in Y")

    one = (PATH, force[0])
    ways = {
        "one fit, L-BFGS alone": lambda: mdr.fit(one, 1.0, BASE, gauss_newton=False),
        "one fit, with Gauss-Newton steps": lambda: mdr.fit(one, 1.0, BASE),
    }
    report(best_times(ways, rounds=1), "ms", 1e3)

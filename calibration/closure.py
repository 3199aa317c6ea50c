"""Fit the refined closure's constants to the training runs: `python -m calibration.closure`.

The loss has three parts: the misfit in force and area; the error that a user's fit of E, Y and
the flow exponent would inherit from that misfit; and a penalty on unloading curves that cross,
which would let a cycle give energy back. The apparent radius depends only weakly on the constants,
so it is held during each round of L-BFGS, and found again by `simulate` between rounds.
"""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import mdr_jax as mdr
from calibration.descent import descent, write_constants
from calibration.runs import Run, load_runs
from mdr_jax.core.models.refined import constants as refined_constants
from mdr_jax.core.models.refined.constants import Constants
from mdr_jax.core.models.refined.flow import Flow
from mdr_jax.core.models.refined.model import RefinedModel
from mdr_jax.core.numerics.pytree import Pytree

START = Constants(
    strain_shallow=0.18, strain_deep=1, constraint=1.7, constraint_decay=3.3,
    constraint_hardening=0.5, elastic_slope=0.6, elastic_curvature=3, area_lag=4,
    area_lag_hardening=3, area_slope=0.6, sink_in=2, sink_in_poisson=2, deep_area=1.1, pile_up=1.6,
    pile_up_depth=0.14, pile_up_hardening=3, compliance_drop=0.8, compliance_recovery=0.6,
    compliance_late_drop=0.3, flattening=5, flattening_elasticity=14, flattening_poisson=2,
    submersion=0.5, submersion_deep=1,
)  # fmt: skip
ROUNDS, ITERATIONS = 5, 25
AREA_WEIGHT, RECOVERY_WEIGHT, CROSSING_WEIGHT = 0.55, 0.018, 0.3
# The errors in ln E, ln Y and the exponent that count as one unit.
RECOVERY_UNITS = {"perfect": (0.06, 0.03), "power": (0.08, 0.1, 0.03), "linear": (0.1, 0.1)}
# The materials whose unloading curves must not cross reach beyond the campaign's: E/Y, ν, (n, H/Y).
GUARDED = (
    [8, 10, 14, 20, 50, 200, 3000],
    [0.15, 0.3, 0.47],
    [(0, 0), (0.15, 0), (0.33, 0), (0, 2), (0, 6)],
)
GUARD_ROWS, CROSSING_MARGIN = 30, 0.01


class EitherFlow(Pytree, Flow):
    """A power law or a linear flow curve, so that all runs fit in one array."""

    power: mdr.PowerLawFlow
    linear: mdr.LinearFlow

    def stress(self, *arguments: Any) -> tuple[Any, Any]:
        (power, n), (linear, m) = self.power.stress(*arguments), self.linear.stress(*arguments)
        return power * linear, n + m

    def is_covered(self, solid: Any) -> Any:
        return True


class States(NamedTuple):
    """Rows of simulated histories, each `[runs, rows]`."""

    material: Any  # ln E, ln Y, exponent, ν and linear modulus, stacked in front
    delta: Any
    delta_max: Any
    radius: Any


def material_of(values: Any, constants: Constants | None) -> mdr.Params:
    log_modulus, log_stress, exponent, nu, modulus = values
    flow: Any = EitherFlow(mdr.PowerLawFlow(exponent), mdr.LinearFlow(modulus))
    closure = RefinedModel(flow, constants)
    return mdr.Params(jnp.exp(log_modulus), nu, jnp.exp(log_stress), closure=closure)


@jax.jit
def simulate_all(materials: Any, paths: Any, constants: Constants) -> States:
    def one(values: Any, path: Any) -> mdr.History:
        return mdr.simulate(path[:, None], 1.0, material_of(values, constants), multiplicity=2)

    history = jax.vmap(one)(materials, paths)
    return States(
        materials.T[..., None], history.delta[..., 0], history.delta_max[..., 0], history.radius
    )


def contacts(states: States, constants: Constants) -> mdr.Contact:
    return mdr.contact(*states[1:], material_of(states.material, constants), yield_radius=1.0)


def crossings(states: States, constants: Constants) -> Any:
    """How far each unloading curve rises above the one before it, at the same displacement."""
    rest = contacts(states, constants).plastic_displacement
    shares = jnp.array([0.0, 0.3, 0.6, 0.85])[:, None, None]
    delta = states.delta - shares * (states.delta - rest)
    on_the_next = jnp.roll(delta - states.radius, 1, axis=-1) + states.radius
    own, later = contacts(states._replace(delta=jnp.stack([delta, on_the_next])), constants).force
    rise = (later[..., 1:] - own[..., :-1]) / own[0, :, :-1] / jnp.diff(jnp.log(states.delta))
    return jnp.maximum(rise + CROSSING_MARGIN, 0)


def recovery_map(
    runs: list[Run], states: States, constants: Constants, used: np.ndarray
) -> np.ndarray:
    """`[runs, 3, rows]`: from force residuals to the errors of a fit, in their units."""

    def force(shift: Any) -> Any:
        return contacts(
            states._replace(material=states.material.at[:3].add(shift[:, None, None])), constants
        ).force

    slopes, result = (
        np.asarray(jax.jit(jax.jacfwd(force))(jnp.zeros(3))),
        np.zeros((len(runs), 3, used.shape[1])),
    )
    for i, run in enumerate(runs):
        units = np.array(
            RECOVERY_UNITS["power" if run.exponent else "linear" if run.modulus else "perfect"]
        )
        result[i, : len(units)] = np.linalg.pinv(
            slopes[i, :, : len(units)] * used[i, :, None] * units
        )
    return result


def fit_constants(runs: list[Run]) -> Constants:
    rows = max(len(run.force) for run in runs)
    path, force, area = (
        np.array([np.pad(getattr(run, name), (0, rows - len(run.force)), "edge") for run in runs])
        for name in ("displacement", "force", "area")
    )
    used = (force > 0) & (np.arange(rows) < np.array([[len(run.force)] for run in runs]))
    materials = np.array(
        [
            [
                *np.log([r.params.youngs_modulus, r.params.yield_stress]),
                r.exponent,
                r.params.poisson_ratio,
                r.modulus,
            ]
            for r in runs
        ]
    )
    guarded = np.array(
        [[np.log(ratio), 0, n, nu, h] for ratio, nu, (n, h) in itertools.product(*GUARDED)]
    )
    onset = (3 * np.pi / 4 * (1 - guarded[:, 3] ** 2) / np.exp(guarded[:, 0])) ** 2
    guard_paths = onset[:, None] * (0.52 / onset[:, None]) ** np.linspace(1e-3, 1, GUARD_ROWS) ** 2

    def weights(data: np.ndarray) -> np.ndarray:
        """Between absolute and relative errors, so that shallow tests are served too."""
        peak = data.max(axis=1, keepdims=True)
        return used / np.sqrt(
            used.sum(axis=1, keepdims=True)
            * peak
            * (np.maximum.accumulate(data, axis=1) + 0.05 * peak)
        )

    def residuals(values: Any, states: States, guards: States, recovery: Any) -> Any:
        constants = Constants(*values)
        model = contacts(states, constants)
        parts = (
            weights(force) * (model.force - force),
            AREA_WEIGHT * weights(area) * (model.area - area),
            RECOVERY_WEIGHT * jnp.einsum("rpn,rn->rp", recovery, model.force - force),
            CROSSING_WEIGHT * crossings(guards, constants),
        )
        return jnp.concatenate([part.ravel() for part in parts])

    values, improve = np.array(START, float), descent(residuals, ITERATIONS)
    for round_number in range(1, ROUNDS + 1):
        constants = Constants(*values)
        states, guards = (
            simulate_all(materials, path, constants),
            simulate_all(guarded, guard_paths, constants),
        )
        values, loss = improve(values, states, guards, recovery_map(runs, states, constants, used))
        print(f"Round {round_number} of {ROUNDS}: loss {loss:.6f}", flush=True)
    return Constants(*values.tolist())


if __name__ == "__main__":
    with jax.enable_x64(True):
        write_constants(refined_constants, fit_constants(load_runs("training")))

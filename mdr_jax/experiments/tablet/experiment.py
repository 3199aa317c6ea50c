"""The `Experiment` behind `mdr.powder.fit`: a powder that a press compacts into tablets.

The residual compares the axial and radial stress of each tablet with those of the surrogate, which
is a fast regression on LAMMPS simulations. The file also chooses the starting values and the
default bounds, and searches for several minima to see whether the best one is unique.

E is Young's modulus, Y the yield stress, Δγ the work of adhesion and R the mean radius of the
particles. ψ_b is the free fraction of a particle's surface below which the bulk response sets in.
`calibrate/driver.py` defines θ.

Every combination of E/Y from `FIRST_RATIOS`, ψ_b from `FIRST_CONFINEMENT_RATIOS` and Δγ·E/(Y²·R)
from `FIRST_ADHESIONS` is a candidate start. The default bounds of Y and E are `PLAUSIBLE`
times the yield stress that the curve suggests, and no good fit comes near them.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from mdr_jax.calibrate.driver import Method, usual_starts
from mdr_jax.calibrate.experiment import Doubts, Experiment, Flags, Minimum
from mdr_jax.calibrate.least_squares.covariance import systematic_rms
from mdr_jax.calibrate.least_squares.linearisation import Linearisation, by_differences, linearise
from mdr_jax.calibrate.least_squares.problem import Problem
from mdr_jax.calibrate.least_squares.search import Settings, solve_each
from mdr_jax.calibrate.least_squares.uncertainty import Uncertainty
from mdr_jax.calibrate.unknowns import Bounds
from mdr_jax.compaction import Loading
from mdr_jax.experiments.tablet.model_error import GREATEST_ERROR, error_scale, model_error
from mdr_jax.experiments.tablet.pressing import press
from mdr_jax.experiments.tablet.rows import TabletRows
from mdr_jax.models.params import Params
from mdr_jax.numerics.pytree import Pytree, static
from mdr_jax.parameters import FRICTION
from mdr_jax.surrogate.packing import LIMITS

PLAUSIBLE = {"yield_stress": (0.01, 100.0), "youngs_modulus": (1.0, 5000.0)}
# If the bulk response carries less of the peak pressure, ψ_b only absorbs the surrogate's error.
LEAST_BULK_FRACTION = 0.07
FIRST_RATIOS, FIRST_CONFINEMENT_RATIOS = (30.0, 90.0, 270.0), (0.15, 0.3, 0.45, 0.6)
FIRST_ADHESIONS = (0.03, 1.0)
FOLLOWED_STARTS = 3  # the number of starts from which a minimum is sought, if ψ_b is fixed


class Setup(NamedTuple):
    """The settings of a powder's fit, apart from its tablets and their material.

    Attributes:
        method: the free parameters, their bounds and the settings of the optimiser.
        is_friction_assumed: whether the friction has its default value, being neither given nor
            free.
        loading: "die" or "isostatic".
        radius: the mean radius of the particles, or None if it was not given.
        spread: the half-width of the distribution of their radii, as a fraction of the mean.
        on_packing: whether runs on a packing have corrected the surrogate.
    """

    method: Method
    is_friction_assumed: bool
    loading: Loading
    radius: float | None
    spread: float
    on_packing: bool = False

    @property
    def packing(self) -> dict[str, Any]:
        """The keyword arguments that make `mdr.powder.compact` simulate this powder."""
        return {"loading": self.loading, "radius": self.radius, "spread": self.spread}


class Friction(NamedTuple):
    friction: Any


class TabletData(Pytree):
    history: Any  # [1 + rows] the fill density, and then the relative density of each row
    target: Any  # [2, rows] the axial and radial stress, less any correction to the surrogate
    peak: Any  # the greatest axial stress among the fitted rows
    spread: Any
    radius: Any
    isostatic: bool = static()


class Tableting(Experiment):
    """Curves of stress against density, all from one powder."""

    parameters = (FRICTION,)
    cannot_free = ("hardening", "flow")

    def __init__(self, tablets: Sequence[TabletRows], friction: float, setup: Setup) -> None:
        rows = max(len(each.history) for each in tablets)

        def data_of(each: TabletRows) -> TabletData:
            history = np.pad(each.history, (0, rows - len(each.history)), "edge")
            stress = padded(np.nan_to_num(each.tablet.stress), rows - 1)
            isostatic = setup.loading == "isostatic"
            return TabletData(history, stress, each.peak, setup.spread, setup.radius, isostatic)

        self.tablets, self.setup = tablets, setup
        self.jacobian = by_differences  # its own derivatives take three times as long to compile
        self.settings = Friction(np.full(len(tablets), float(friction)))
        self.data = jax.tree.map(lambda *each: np.array(each, float), *map(data_of, tablets))
        self.weight = np.array([padded(_weight(each), rows - 1) for each in tablets])
        self.recorded_rows = np.count_nonzero(self.weight, axis=(1, 2))
        self.typical_sizes = {"stress": tablets[0].peak}

    @staticmethod
    def residual(params: Params, settings: Friction, data: TabletData) -> tuple[Any, Flags]:
        """The surrogate minus the data, `[2, rows]`: the axial and radial stress over the peak.

        The flag "lacks_bulk" says that the bulk response is too weak to determine ψ_b.
        """
        model = press(
            data.history, params, settings.friction, data.spread, data.radius, data.isostatic
        )
        flags = {"in_range": model.in_range[-1], "solved": model.converged[-1]}
        flags["lacks_bulk"] = model.bulk_share[data.history.argmax()] < LEAST_BULK_FRACTION
        return (model.stress[:, 1:] - data.target) / data.peak, flags

    def default_bounds(self) -> Bounds:
        yield_stress = _suggested_yield_stress(self.tablets[0])
        return {
            x: (low * yield_stress, high * yield_stress) for x, (low, high) in PLAUSIBLE.items()
        } | LIMITS

    def starts(self, params: Params, given: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return starts around the yield stress that the curve suggests, then the user's own."""
        given_values = {name: values[0] for name, values in given.items()}
        yield_stress = _suggested_yield_stress(self.tablets[0])
        yield_stress = yield_stress if "yield_stress" in given else params.yield_stress[0]
        choices = itertools.product(FIRST_RATIOS, FIRST_CONFINEMENT_RATIOS, FIRST_ADHESIONS)
        grid = [
            {
                "yield_stress": yield_stress,
                "youngs_modulus": ratio * yield_stress,
                "confinement_ratio": confinement,
                "surface_energy": adhesion * yield_stress * (self.setup.radius or 0) / ratio,
            }
            for ratio, confinement, adhesion in choices
        ]
        defaults = given_values | usual_starts(params, yield_stress)
        distinct = dict.fromkeys(tuple((defaults | start)[x] for x in given) for start in grid)
        starts = np.array([*distinct, tuple(given_values.values())], float)
        return np.repeat(starts[:, None], len(self.tablets), axis=1)

    def search(self, problem: Problem, starts: np.ndarray, settings: Settings) -> Minimum:
        return best_of_several_minima(problem, starts, settings)

    def doubts(self, minimum: Minimum, best: Linearisation, uncertainty: Uncertainty) -> Doubts:
        """Combine the surrogate's error with half the distance to any equally good minimum.

        An unknown is undetermined if its total error in θ exceeds `GREATEST_ERROR`. So is ψ_b if
        the bulk response carries too little of the pressure. A user's own model gets no total
        error, since nothing is known of its accuracy.
        """
        problem = minimum.problem
        weighted_misfit = systematic_rms(best.residual, problem.weight)[0]
        of_surrogate = model_error(uncertainty.sensitivity, weighted_misfit, self.setup.on_packing)
        error = np.hypot(of_surrogate, minimum.ambiguity / 2)
        is_imprecise = np.hypot(uncertainty.stderr, error) > GREATEST_ERROR
        if problem.inputs.params.closure.accuracy is None:
            error = np.full_like(error, np.nan)
        is_unseen = (np.array(problem.names) == "confinement_ratio") & best.flags["lacks_bulk"][0]
        return Doubts(
            error, is_imprecise | is_unseen, systematic_rms(best.residual, problem.weight > 0)
        )


def best_of_several_minima(problem: Problem, starts: np.ndarray, settings: Settings) -> Minimum:
    """Minimise from each of the most promising starts, and return the best minimum.

    Its `ambiguity` is the distance to the farthest other minimum that fits as well within the
    noise. That means a χ² that is higher by at most four, as it is at two standard errors.
    """
    first, *others = _likeliest(problem, starts)
    problem, solution = solve_each(problem, first[None], settings)
    settings = settings._replace(loss_scale=float(problem.loss_scale[0]))
    found = [solution, *(solve_each(problem, start[None], settings)[1] for start in others)]
    costs = np.nan_to_num([each.cost[0] for each in found], nan=np.inf)
    best = found[costs.argmin()]

    degrees_of_freedom = max(problem.rows[0] - len(problem.names), 1)
    is_as_close = costs <= costs.min() * (1 + 4 / degrees_of_freedom)
    distances = abs(np.concatenate([each.theta for each in found]) - best.theta)
    return Minimum(problem, best, distances[is_as_close].max(axis=0))


def _likeliest(problem: Problem, starts: np.ndarray) -> np.ndarray:
    """Choose the starts with the least cost, or, if ψ_b is free, the best start for each ψ_b.

    Every ψ_b is tried because the optimiser cannot move one that is too low for the bulk response
    to set in. The cost then has no gradient with respect to it.
    """
    ranked = starts[np.argsort([linearise(problem, start).point.cost[0] for start in starts])]
    if "confinement_ratio" not in problem.names:
        return ranked[:FOLLOWED_STARTS]
    ratios = ranked[:, 0, problem.names.index("confinement_ratio")]
    return ranked[np.sort(np.unique(ratios, return_index=True)[1])]


def padded(stress: np.ndarray, rows: int) -> np.ndarray:
    return np.pad(stress, ((0, 0), (0, rows - stress.shape[1])))


def _weight(rows: TabletRows) -> np.ndarray:
    """`[2, rows]`: the user's weights, divided by the square of the surrogate's usual error."""
    tablet = rows.tablet
    scale = error_scale(np.minimum(tablet.axial_stress, rows.peak))
    return ~np.isnan(tablet.stress) * tablet.weight / scale**2


def _suggested_yield_stress(rows: TabletRows) -> float:
    """Estimate Y from the axial stress at a relative density D as near to 0.78 as there is.

    Before the bulk response sets in, the axial stress is close to 3·Y·(D − 0.59).
    """
    density = rows.densest_so_far
    probe_density = np.clip(0.78, density[0], density[-1])
    stress = np.interp(probe_density, density, np.maximum.accumulate(rows.tablet.axial_stress))
    return max(stress, 0.01 * rows.peak) / (3 * (probe_density - 0.59))

"""The `Experiment` behind `mdr.powder.fit`: a powder that a press compacts into tablets.

The residuals are those of a packing of spheres. The surrogate, which is a fast regression on such
packings, gives the start and the first slopes, in milliseconds where the packing needs a run for
each.

E is Young's modulus, Y the yield stress, Δγ the work of adhesion and R the mean radius of the
particles. ψ_b is the free fraction of a particle's surface below which the bulk response sets in.
`fitting/driver.py` defines θ.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.core.compaction import Loading
from mdr_jax.core.models.params import Params
from mdr_jax.core.parameters import FRICTION
from mdr_jax.dem.attempts import Shown
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.tablets import MadeTablets
from mdr_jax.fitting.driver import Method, usual_starts
from mdr_jax.fitting.experiment import Doubts, Experiment, Flags, Minimum, material_at
from mdr_jax.fitting.least_squares.linearisation import Linearisation, by_differences
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.uncertainty import Uncertainty, systematic_rms
from mdr_jax.fitting.material_curve import RESOLUTION, fitted_curve
from mdr_jax.fitting.unknowns import Bounds
from mdr_jax.lab.lammps.deck import Sample
from mdr_jax.lab.lammps.turns import turns_of
from mdr_jax.lab.powder.packed import PackedPowder
from mdr_jax.lab.powder.priors import (
    CONFINEMENT,
    GREATEST_ERROR,
    STIFFNESS,
    model_covariance,
    not_shown,
)
from mdr_jax.lab.powder.rows import TabletRows
from mdr_jax.lab.powder.specimens import (
    DENSEST,
    InDie,
    OutOfDie,
    Specimen,
    pressed_through,
    tablets_at,
)
from mdr_jax.lab.powder.surrogate.packing import LIMITS
from mdr_jax.lab.records.tablet import FinishedTablets

# The default bounds, in units of the yield stress that the curve suggests. No good fit nears them.
PLAUSIBLE = {"yield_stress": (0.01, 100.0), "youngs_modulus": (1.0, 5000.0)}
# If the bulk response carries less of the peak pressure, ψ_b only absorbs the packing's scatter.
LEAST_BULK_FRACTION = 0.07
# Every combination of these values of E/Y, ψ_b and Δγ·E/(Y²·R) is a candidate start.
FIRST_RATIOS, FIRST_CONFINEMENT_RATIOS = (STIFFNESS, 30.0, 75.0), (CONFINEMENT, 0.3, 0.45, 0.6)
FIRST_ADHESIONS = (0.03, 1.0)
REACHED = 90  # per cent of the contacts at the peak are shallower than the end of the fitted curve
USUAL_SPRING_BACK = 1.05


class Setup(NamedTuple):
    """The settings of a powder's fit, apart from its tablets and their material.

    Attributes:
        method: the free parameters, their bounds and the settings of the optimiser.
        is_friction_assumed: whether the friction has its default value, being neither given nor
            free.
        loading: "die" or "isostatic".
        radius: the mean radius of the particles, or None if it was not given.
        sample: the spheres of the packing, and their rolling friction.
        fill: their relative density before they are pressed.
        least_density: the relative density below which finished tablets are left out.
        true_density: the density of the solid in kg/m³, or None if it is not known.
    """

    method: Method
    is_friction_assumed: bool
    loading: Loading
    radius: float | None
    sample: Sample
    fill: float
    least_density: float
    true_density: float | None = None

    @property
    def spread(self) -> float:
        """The half-width of the distribution of the radii, as a fraction of their mean."""
        return self.sample.spread

    def powder(self, params: Params, friction: float) -> PackedPowder:
        """Put a material on the packing of this fit.

        Args:
            params: the material.
            friction: the coefficient of sliding friction.

        Returns:
            The powder.
        """
        return PackedPowder(
            params, friction, self.fill, self.loading, self.sample, self.true_density
        )


class Friction(NamedTuple):
    friction: Any


class Run(NamedTuple):
    """The model at one θ."""

    residual: np.ndarray  # [specimens, 2, rows]
    curve: PackingCurve | None  # None if LAMMPS has made the run
    made: MadeTablets | None


InLammps = Callable[[PackedPowder], np.ndarray]  # gives the columns of density and both stresses


class Tableting(Experiment):
    """Records in the die and densities out of it, all from one powder."""

    parameters = (FRICTION,)

    def __init__(
        self,
        tablets: Sequence[TabletRows],
        finished: FinishedTablets | None,
        friction: float,
        setup: Setup,
        progress: Shown = False,
        in_lammps: InLammps | None = None,
    ) -> None:
        self.tablets, self.finished, self.setup = tablets, finished, setup
        self.progress, self.in_lammps = progress, in_lammps
        self.out_of_die = densities_of(finished, setup.least_density) if finished else None
        self.specimens: list[Specimen] = [*map(InDie, tablets), *filter(None, [self.out_of_die])]
        self.not_shown = not_shown(tablets, bool(self.out_of_die))
        self.runs: dict[bytes, Run] = {}

        self.length = max(x.weight.shape[1] for x in self.specimens)
        self.jacobian = by_differences  # its own derivatives take three times as long to compile
        self.settings = Friction(np.full(len(self.specimens), float(friction)))
        self.data = np.array([_Padded(x, self) for x in self.specimens], object)
        self.weight = np.array([self.padded(x.weight) for x in self.specimens])
        self.recorded_rows = np.count_nonzero(self.weight, axis=(1, 2))
        self.suggested_yield_stress = _suggested_yield_stress(self.specimens[0])
        self.typical_sizes = {"stress": self.suggested_yield_stress}

    def padded(self, rows: np.ndarray) -> np.ndarray:
        return np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, self.length - rows.shape[-1])])

    @property
    def turns(self) -> np.ndarray:
        """The turning points of one history that holds the cycles of all the tablets."""
        if self.tablets:
            return turns_of([rows.history for rows in self.tablets])
        assert self.out_of_die
        peak = min(USUAL_SPRING_BACK * self.out_of_die.density.max(), DENSEST)
        return np.array([self.setup.fill, peak])

    @staticmethod
    def residual(params: Params, settings: Friction, data: "_Padded") -> tuple[Any, Flags]:
        """That of the surrogate. The flag "lacks_bulk" says that ψ_b has too little effect."""
        experiment = data.experiment
        powder = experiment.setup.powder(params, settings.friction)
        residual, curve = data.specimen.by_surrogate(powder)
        flags = {"in_range": curve.in_range[-1], "solved": curve.converged[-1]}
        flags["lacks_bulk"] = curve.bulk_share[curve.stress[0].argmax()] < LEAST_BULK_FRACTION
        return experiment.padded(residual), flags

    def by_surrogate(self, powder: PackedPowder, shift: float = 0.0) -> np.ndarray:
        return np.array([self.padded(x.by_surrogate(powder, shift)[0]) for x in self.specimens])

    def on_packing(self, problem: Problem, theta: np.ndarray) -> tuple[Any, Any, dict[str, Any]]:
        """The fit's `Jacobian`: the packing's residuals, with the surrogate's slopes."""
        rough, slopes, flags = by_differences(problem, theta)
        run = self.run_at(problem, theta)
        for number, specimen in enumerate(self.specimens):
            own = slice(specimen.weight.shape[1])
            gain = specimen.gain(run.residual[number, :, own], rough[0, number, :, own])
            slopes[0, number, ..., own] *= gain
        for name, field in {"in_range": "in_range", "solved": "converged"}.items():
            holds = all(getattr(x, field).all() for x in (run.curve, run.made) if x)
            flags[name] = np.full_like(flags[name], holds)
        return run.residual[None], slopes, flags

    def powder_at(self, problem: Problem, theta: np.ndarray) -> PackedPowder:
        params, (friction,) = material_at(problem, theta)
        return self.setup.powder(params, friction)

    def run_at(self, problem: Problem, theta: np.ndarray) -> Run:
        """No θ is run twice."""
        if (key := theta.tobytes()) not in self.runs:
            self.runs[key] = self._run(self.powder_at(problem, theta))
        return self.runs[key]

    def _run(self, powder: PackedPowder) -> Run:
        curve, made = None, None
        if self.in_lammps:
            density, *stress = self.in_lammps(powder).T[:3]
        else:
            curve = pressed_through(self.turns, powder, self.progress)
            density, *stress = curve.relative_density, curve.axial_stress, curve.radial_stress
        residuals = [InDie(x).in_run(np.array(density), np.array(stress)) for x in self.tablets]
        if self.out_of_die:
            made = tablets_at(self.out_of_die.simulated, powder, self.progress)
            residuals.append(self.out_of_die.residual(np.array(made.out_of_die_density)))
        return Run(np.nan_to_num(list(map(self.padded, residuals)), nan=1.0), curve, made)

    def default_bounds(self) -> Bounds:
        unit = self.suggested_yield_stress
        return {x: (low * unit, high * unit) for x, (low, high) in PLAUSIBLE.items()} | LIMITS

    def starts(self, params: Params, given: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return starts around the yield stress that the curve suggests, then the user's own."""
        given_values = {name: values[0] for name, values in given.items()}
        is_free = "yield_stress" in given
        yield_stress = self.suggested_yield_stress if is_free else params.yield_stress[0]
        choices = itertools.product(FIRST_RATIOS, FIRST_CONFINEMENT_RATIOS, FIRST_ADHESIONS)
        grid = [
            {
                "yield_stress": yield_stress,
                "youngs_modulus": ratio * yield_stress,
                "confinement_ratio": confinement,
                "surface_energy": adhesion * yield_stress * self.setup.sample.radius / ratio,
            }
            for ratio, confinement, adhesion in choices
        ]
        defaults = given_values | usual_starts(params, yield_stress)
        distinct = dict.fromkeys(tuple((defaults | start)[x] for x in given) for start in grid)
        starts = np.array([*distinct, tuple(given_values.values())], float)
        return np.repeat(starts[:, None], len(self.specimens), axis=1)

    def doubts(self, minimum: Minimum, best: Linearisation, uncertainty: Uncertainty) -> Doubts:
        """Combine the errors of `priors.py` with half the distance to any as good minimum.

        An unknown is undetermined if these data cannot show it, or if its total error in θ exceeds
        `GREATEST_ERROR`. A user's own model gets no total error, since its accuracy is not known.
        """
        problem, theta = minimum.problem, minimum.solution.theta
        powder, misfit = (
            self.powder_at(problem, theta),
            systematic_rms(best.residual, problem.weight),
        )
        covariance = model_covariance(
            self.by_surrogate, powder, problem, best, uncertainty, misfit[0]
        )
        error = np.hypot(np.sqrt(abs(np.diag(covariance))), minimum.ambiguity / 2).reshape(1, -1)
        unseen = self.not_shown | ({"confinement_ratio"} if best.flags["lacks_bulk"][0] else set())
        is_imprecise = np.hypot(uncertainty.stderr, error) > GREATEST_ERROR
        size = np.nan if powder.params.closure.accuracy is None else 1.0
        curve = fitted_curve(
            minimum,
            uncertainty._replace(systematic=covariance[None] / RESOLUTION**2),
            np.array([_depth_reached(self.run_at(problem, theta).curve)]),
            lambda name, sensitivity: size * RESOLUTION * sensitivity,
        )
        return Doubts(
            size * error, is_imprecise | np.isin(problem.names, list(unseen)), misfit, curve
        )


class _Padded:
    """A specimen as one element of a NumPy array, which is how the driver hands data on."""

    def __init__(self, specimen: Specimen, experiment: Tableting) -> None:
        self.specimen, self.experiment = specimen, experiment


def densities_of(finished: FinishedTablets, least_density: float) -> OutOfDie | None:
    kept = has_fitted_density(finished, least_density)
    return (
        OutOfDie(finished.pressure[kept], finished.relative_density[kept]) if kept.any() else None
    )


def has_fitted_density(finished: FinishedTablets, least_density: float) -> np.ndarray:
    return ~np.isnan(finished.pressure) & (finished.relative_density >= least_density)


def _depth_reached(curve: PackingCurve | None) -> float:
    """The depth δ/R that few contacts exceed, from their areas of about 2π·R·δ."""
    if curve is None:
        return 0.0
    radii, pairs, area = map(np.asarray, (curve.peak.radii, curve.peak.pairs, curve.peak.area))
    depths = area[area > 0] / (2 * np.pi * radii[pairs[area > 0]].mean(axis=1) ** 2)
    return float(np.percentile(depths, REACHED)) if depths.size else 0.0


def _suggested_yield_stress(specimen: Specimen) -> float:
    """Estimate Y from the axial stress at a relative density D as near to 0.78 as there is.

    Before the bulk response sets in, the axial stress is close to 3·Y·(D − 0.59).
    """
    if isinstance(specimen, InDie):
        density = specimen.rows.densest_so_far
        stress = np.maximum.accumulate(specimen.rows.tablet.axial_stress)
    else:
        density, stress = np.sort(specimen.density), np.sort(specimen.pressure)
    probe_density = np.clip(0.78, density[0], density[-1])
    probe_stress = max(np.interp(probe_density, density, stress), 0.01 * stress[-1])
    return probe_stress / (3 * max(probe_density - 0.59, 0.02))

"""`Experiment`: what the driver needs to know about a test in order to fit a material to it.

The file also holds the types that the driver and an experiment exchange. The terms specimen, fit,
unknown, start and θ are defined in `driver.py`. Three more are used here:

- The settings are the parameters that belong to the experiment and not to the material, such as the
  contact point of a test machine. They are not the optimiser's `Settings`.
- A series is one measured quantity of a specimen, such as the force on one flat.
- Flags are named booleans that the model returns with the residual. "solved" says that the model
  has a solution in every row, and "in_range" that it is within its validated range.
"""

import abc
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, cast

import jax
import numpy as np
from jaxtyping import Array

from mdr_jax.core.models.params import Params
from mdr_jax.core.parameters import Parameter
from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.problem import Jacobian, Problem
from mdr_jax.fitting.least_squares.search import Settings, Solution, solve_one
from mdr_jax.fitting.least_squares.uncertainty import Uncertainty
from mdr_jax.fitting.result import FittedCurve
from mdr_jax.fitting.unknowns import Bounds, Unknown, places_of, with_unknowns

Flags = dict[str, Array]


class Inputs(NamedTuple):
    """All that is known about one specimen.

    In a `Problem`, every array has two further leading axes, `[fits, specimens]`.
    """

    params: Params
    settings: Any  # a named tuple, with a value for each of the experiment's own parameters
    data: Any


@dataclass(frozen=True)
class SpecimenResidual:
    """The residual of one specimen, as a function of the values of the unknowns.

    It is a frozen dataclass because JAX must hash it to find its compiled code.

    Attributes:
        kind: the class of the experiment, whose `residual` is called.
        unknowns: which numbers of the material and of the settings the values replace.
        adhesive: whether the work of adhesion can be other than zero in this fit.
    """

    kind: type["Experiment"]
    unknowns: tuple[Unknown, ...]
    adhesive: bool

    def __call__(self, values: Array, inputs: Inputs) -> tuple[Array, Flags]:
        params, settings = with_unknowns(self.unknowns, values, inputs[:2])
        if not self.adhesive:  # with a Python zero, the code for adhesion is not compiled
            params = params.replace(surface_energy=0.0)
        return self.kind.residual(params, settings, inputs.data)


class Minimum(NamedTuple):
    """The outcome of the search for the least cost.

    Attributes:
        problem: the problem that was solved, with the final scale of its loss function.
        solution: the best θ of each fit.
        ambiguity: for each element of θ, the greatest distance to another minimum that fits the
            data as well, within the noise. It is zero if the search does not look for other minima.
    """

    problem: Problem
    solution: Solution
    ambiguity: np.ndarray | float = 0.0

    @property
    def values(self) -> np.ndarray:
        """`[fits, θ]`: the unknowns in the user's units."""
        return self.problem.transform.values(self.solution.theta)

    @property
    def places(self) -> dict[str, np.ndarray]:
        """For each unknown, its index in θ for each specimen. A shared one repeats one index."""
        names = [unknown.name for unknown in unknowns_of(self.problem)]
        return dict(zip(names, self.problem.positions.T, strict=True))

    @property
    def settings(self) -> Any:
        """The experiment's own parameters as fitted, each `[fits, specimens]`."""
        given, places = self.problem.inputs.settings, self.places
        fitted = {name: self.values[:, places[name]] for name in given._fields if name in places}
        return given._replace(**fitted)


def material_at(problem: Problem, theta: np.ndarray) -> tuple[Params, Any]:
    """Return the material and the settings that θ stands for, as floats and NumPy arrays.

    They are those of the first specimen of the first fit.
    """
    given = jax.tree.map(lambda x: x[0, 0], problem.inputs[:2])
    values = problem.transform.values(theta)[0, problem.positions[0]]
    fitted = with_unknowns(unknowns_of(problem), values, given)
    return jax.tree.map(lambda x: np.array(x) if np.ndim(x) else float(x), fitted)


def numbers_at(problem: Problem, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all the numbers of the materials and the settings, `[fits, specimens, numbers]`.

    The second result says where the unknowns are among them. A program that takes all the numbers
    serves whichever of them are free.
    """
    given, shape = problem.inputs[:2], problem.weight.shape[:2]
    numbers = np.concatenate([x.reshape(*shape, -1) for x in jax.tree.leaves(given)], axis=-1)
    places = places_of(unknowns_of(problem), jax.tree.map(lambda x: x[0, 0], given))
    numbers[..., places] = problem.transform.values(theta)[:, problem.positions]
    return numbers, places


def unknowns_of(problem: Problem) -> tuple[Unknown, ...]:
    return cast(SpecimenResidual, problem.residual).unknowns


class Doubts(NamedTuple):
    """What an experiment knows about the reliability of a fit, beyond the effect of noise.

    Attributes:
        model_error: `[fits, θ]`, one standard deviation of the error in θ that the model's own
            inaccuracy causes. It is NaN if that inaccuracy has not been measured.
        undetermined: `[fits, θ]`, true where the data cannot determine the unknown, as with a work
            of adhesion when they show no tension.
        misfit: `[fits]`, the systematic part of the RMS residual, as a fraction of the peak.
        material_curve: the flow curve or hardening curve of each fit with its error, if it is free.
    """

    model_error: np.ndarray
    undetermined: np.ndarray
    misfit: np.ndarray
    material_curve: FittedCurve | None = None


class Experiment(abc.ABC):
    """A set of specimens that were all tested in the same way.

    A subclass sets the attributes, and defines `residual`, `starts` and `doubts`. Every array
    has a leading axis of specimens.

    Attributes:
        parameters: the descriptions of the experiment's own parameters, its settings.
        shares_settings: whether the specimens of a fit share the values of the settings.
        jacobian: its own way to differentiate `residual`, such as `by_differences`. Without one,
            JAX compiles the derivatives for each new problem.
        settings: a named tuple of the given values of `parameters`.
        data: a pytree of arrays, from which `residual` gets one specimen at a time.
        weight: `[specimens, series, rows]`, the weights of the squared residuals. They are zero in
            the rows that only pad a record to the common length.
        recorded_rows: the number of rows of each specimen before any were averaged.
        typical_sizes: the typical magnitude in these data of each kind of quantity, such as
            "stress". `Parameter.scale` is a multiple of it.
    """

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    shares_settings: ClassVar[bool] = True

    jacobian: Jacobian | None = None
    settings: Any
    data: Any
    weight: np.ndarray
    recorded_rows: np.ndarray
    typical_sizes: dict[str, Any]

    @staticmethod
    @abc.abstractmethod
    def residual(params: Params, settings: Any, data: Any) -> tuple[Array, Flags]:
        """Return the model minus the data for one specimen, `[series, rows]`, and the flags.

        The residual is divided by the specimen's peak value. The flags must include "solved" and
        "in_range".
        """

    @abc.abstractmethod
    def starts(self, params: Params, given: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return the starting values, `[starts, specimens, unknowns]`, with the likeliest first.

        `given` holds the value that the user gave for each unknown, by name and in order.
        """

    @abc.abstractmethod
    def doubts(self, minimum: Minimum, best: Linearisation, uncertainty: Uncertainty) -> Doubts:
        """Judge how far the minimum can be trusted, apart from the effect of noise."""

    def default_bounds(self) -> Bounds:
        """Return any bounds that are narrower than the parameters' own. A user's come first."""
        return {}

    def search(self, problem: Problem, starts: np.ndarray, settings: Settings) -> Minimum:
        """Search from all the starts, and return the minimum with the least cost."""
        return Minimum(*solve_one(problem, starts, settings))

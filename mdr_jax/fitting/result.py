"""`FitResult` and `Estimate`, which every kind of fit returns, and the sentences that they print.

A fit describes its data if its misfit is at most `MAX_MISFIT`, and the RMS error of every single
flat is at most `MAX_RMS_ERROR`. Both are fractions of the peak force, and the misfit is the
systematic part of the error. The limits are wide because the model of Zunker and Kamrin (2024a)
misses FEM runs with strong strain hardening by up to 0.12, and those fits must pass.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from mdr_jax.core.models.params import Params, material_values
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.parameters import Parameter, find_parameter, label_of

FITTED, UNDETERMINED, AT_BOUND = "fitted", "undetermined", "at bound"
TOTAL_ERROR = "Each ± is one standard deviation. The total error includes the model's own error."
NOISE_ALONE = (
    "Each ± is one standard deviation, from noise alone. "
    "It leaves out the model's own error, which has not been measured against FEM."
)
NOT_CONVERGED = "The fit did not converge, so its numbers mean little."
MAX_MISFIT, MAX_RMS_ERROR = 0.15, 0.3
ROUND_ARGUMENTS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4)


class Estimate(Pytree):
    """The fitted value of one free parameter, with its errors.

    The value and the errors are in the parameter's own unit. Each error is one standard deviation,
    and is NaN unless `status` is "fitted".

    Attributes:
        value: the value at which the fit ended.
        stderr: the standard error that the noise in the data causes.
        status: "fitted", "undetermined" if the data do not constrain the parameter, or "at bound"
            if it ended at one of its bounds.
        total_error: the error from the noise and from the model's own inaccuracy together. The
            latter was measured against FEM for a particle, and between packings for a powder. Under
            a model whose accuracy has not been measured, the total error is NaN.
    """

    value: float
    stderr: float
    status: str = static()
    total_error: float = math.nan

    def describe(self, unit: str = "", unit_size: float = 1.0) -> str:
        """Write the value and its error as text, to the digits that the error supports.

        Args:
            unit: the symbol of the unit to show, such as "MPa".
            unit_size: the size of that unit in the unit of `value`, such as 1e6.

        Returns:
            Text such as "20.00 ± 0.15 MPa". The error is the total error, or `stderr` if there is
            none. For a parameter that is undetermined or at a bound, the text says so instead.
        """
        value, unit = self.value / unit_size, f" {unit}".rstrip()
        if self.status == UNDETERMINED:
            return "undetermined by these data"
        if self.status == AT_BOUND:
            return f"at its bound of {value:.4g}{unit}"
        error = self.stderr if math.isnan(self.total_error) else self.total_error
        return with_error(value, error / unit_size) + unit


def with_error(value: float, error: float) -> str:
    """Write "value ± error", with two significant digits of the error and the value to match."""
    if math.isnan(error):
        return f"{value:.3g}"
    resolved = max(error, 1e-7 * abs(value), 1e-300)
    last_digit, size = math.floor(math.log10(resolved)) - 1, math.log10(max(abs(value), resolved))
    if -4 < size < 6:
        decimals = max(-last_digit, 0)
        value, error = round(value, -last_digit), round(error, -last_digit)
        return f"{value:.{decimals}f} ± {error:.{decimals}f}"
    return f"{value:.{math.floor(size) - last_digit}e} ± {error:.1e}"


def describes_data(misfit: Any, rms_error: Any) -> Any:
    """Whether the misfit, and the greatest RMS error of any flat, are within their limits."""
    return (misfit <= MAX_MISFIT) & (rms_error <= MAX_RMS_ERROR)


class FittedCurve(Pytree):
    """The flow curve or the hardening curve that a fit has found, with its error.

    It runs from zero to the greatest deformation that the test has reached. Its stresses are in the
    unit of the yield stress, and each error is one standard deviation.

    Attributes:
        argument: the plastic strain for a flow curve, or the overlap δ_max/R for a hardening curve.
        stress: the flow stress σ or the mean pressure p_Y, at each argument.
        stderr: the error in that stress which the noise in the data causes.
        total_error: the error from the noise and from the model's own inaccuracy together. It is
            NaN under a model whose accuracy has not been measured.
        is_determined: whether the data constrain the curve at all.
        name: "flow_stress" or "pressure".
        labels: what reports call the curve, its argument and its stress.
        coefficients: the names of the fitted numbers that mean nothing by themselves.
    """

    argument: np.ndarray
    stress: np.ndarray
    stderr: np.ndarray
    total_error: np.ndarray
    is_determined: Any
    name: str = static()
    labels: tuple[str, str, str] = static()
    coefficients: tuple[str, ...] = static()

    @property
    def band(self) -> np.ndarray:
        """The half-width of the 95% band: twice `total_error`, or else twice `stderr`."""
        return 2 * np.where(np.isnan(self.total_error), self.stderr, self.total_error)

    def at(self, argument: float) -> Estimate:
        """Interpolate the stress and its errors.

        Args:
            argument: a plastic strain or an overlap, within the range that the test has reached.

        Returns:
            The stress there. Beyond that range its status is "undetermined".
        """
        stress, stderr, total_error = (
            float(np.interp(argument, self.argument, column, np.nan, np.nan))
            for column in (self.stress, self.stderr, self.total_error)
        )
        is_known = self.is_determined and not math.isnan(stress)
        return Estimate(stress, stderr, FITTED if is_known else UNDETERMINED, total_error)

    def round_arguments(self) -> list[float]:
        """Choose the arguments at which a report gives the stress.

        Returns:
            Up to five round numbers within the range that the test has reached.
        """
        return [x for x in ROUND_ARGUMENTS if x <= self.argument[-1]][-5:]


class FitResult(Pytree):
    """The fitted material, and how far it can be trusted. Printing it gives a report.

    Check `failure` before you use any of the numbers.

    Attributes:
        params: the fitted material, with its fixed parameters included.
        estimates: the `Estimate` of each free parameter, by name.
        correlation: the correlation matrix of the free parameters, in the order of `names`. It is
            NaN for a parameter that is undetermined or at a bound.
        rms_error: the RMS error in force over the rows in which a flat is in contact, as a fraction
            of each curve's peak force.
        converged: whether a minimum was reached. If not, use none of the numbers.
        in_range: whether the material and the depth are within the model's validated range.
        iterations: the number of steps that the optimiser took from the best starting values.
        names: the names of the fitted numbers. With several curves, a parameter that each curve has
            for itself carries the curve's index, as in "contact_point[1]".
        notes: sentences on what was done to the data, and on any reasons for doubt.
        misfit: the systematic part of the RMS error in force, which leaves out the noise, as a
            fraction of the peak force.
        material_curve: the flow curve or the hardening curve with its error, as a `FittedCurve`, if
            it was free. `mdr.plots.plot_material_curve` draws it.
    """

    params: Params
    estimates: dict[str, Estimate]
    correlation: np.ndarray
    rms_error: float
    converged: bool
    in_range: bool
    iterations: int
    names: tuple[str, ...] = static()
    notes: tuple[str, ...] = static()
    misfit: float = 0.0
    material_curve: FittedCurve | None = dataclasses.field(default=None, kw_only=True)

    QUANTITY: ClassVar[str] = "force"  # the name of the measured quantity, for messages
    SETTINGS: ClassVar[tuple[Parameter, ...]] = ()  # the experiment's own parameters

    @property
    def values(self) -> dict[str, float]:
        """The value of every parameter of the material, free or fixed, by name."""
        return material_values(self.params)

    @property
    def coefficients(self) -> tuple[str, ...]:
        """The `names` that only shape the `material_curve`. Quote the curve in place of them."""
        return self.material_curve.coefficients if self.material_curve else ()

    @property
    def worst_error(self) -> float:
        """The greatest RMS error of any one series of the data, as a fraction of its peak."""
        return self.rms_error

    @property
    def stderr(self) -> dict[str, float]:
        """For each free parameter, the standard error that noise in the data causes."""
        return {name: self.estimates[name].stderr for name in self.names}

    @property
    def total_error(self) -> dict[str, float]:
        """For each free parameter, the error from noise and from the model's own inaccuracy.

        It is one standard deviation. See `Estimate.total_error` for when it is NaN.
        """
        return {name: self.estimates[name].total_error for name in self.names}

    @property
    def describes_data(self) -> bool:
        """Whether the fitted curve follows the data. If not, use none of the numbers."""
        return bool(describes_data(self.misfit, self.worst_error))

    @property
    def failure(self) -> str | None:
        """Why none of the numbers can be used, or None if they can."""
        if not self.describes_data:
            error = max(self.misfit, self.worst_error)
            return (
                f"does not describe the data: it is off by {error:.0%} of the peak {self.QUANTITY}"
            )
        return None if self.converged else "did not converge"

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The names of the free parameters that the data do not constrain.

        Their values stay in `params` so that the fitted curve can be drawn, but mean nothing.
        """
        return tuple(name for name in self.names if self.estimates[name].status == UNDETERMINED)

    @property
    def verdict(self) -> str:
        """One sentence that says whether the fit succeeded, and how closely it follows the data."""
        if self.failure:
            return f"The fit FAILED: it {self.failure}. Use none of its numbers."
        names = " or ".join(map(_in_a_sentence, _undetermined_parameters(self)))
        doubt = f", but it does not determine {names}" * bool(names)
        return f"The fit converged, and follows {self._closeness()}{doubt}."

    def _closeness(self) -> str:
        return f"the data within {self.rms_error:.2%} of the peak {self.QUANTITY} (RMS)"

    def parameter(self, name: str) -> Parameter:
        """Look up the description of a parameter.

        Args:
            name: one of `names`, or a key of `values`.

        Returns:
            Its `Parameter`, or that of the curve to which it belongs.
        """
        return find_parameter(name, (*self.params.parameters, *self.SETTINGS))

    def label(self, name: str) -> str:
        """Give the name that reports use for a parameter.

        Args:
            name: one of `names`, or a key of `values`.

        Returns:
            A plain name, such as "Yield stress Y".
        """
        return label_of(name, [self.parameter(name)])

    def _record(self) -> dict[str, Any]:
        """What this kind of experiment adds to `fit.json`."""
        return {"curves": []}

    def _remarks(self) -> list[str]:
        """What this kind of experiment adds to the printed result."""
        return []

    def __repr__(self) -> str:
        estimates = {
            self.label(x): self.estimates[x] for x in self.names if x not in self.coefficients
        }
        estimates |= points_of_curve(self)
        width = max(map(len, estimates), default=0)
        values = [f"  {label:{width}}  {each.describe()}" for label, each in estimates.items()]
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([self.verdict, *values, meaning_of_errors(self), *self._remarks(), *notes])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def points_of_curve(result: FitResult) -> dict[str, Estimate]:
    """The fitted curve's stress at a few round arguments, by the labels that reports give them."""
    curve = result.material_curve
    if curve is None or not curve.is_determined:
        return {}
    quantity, symbol = curve.labels[2].rpartition(" ")[0], curve.labels[1].split()[-1]
    return {f"{quantity}, {symbol} = {x:g}": curve.at(x) for x in curve.round_arguments()}


def has_model_error(result: FitResult) -> bool:
    """Whether the fit has total errors. It has none if its model's accuracy was never measured."""
    fitted = [estimate for estimate in result.estimates.values() if estimate.status == FITTED]
    return not any(math.isnan(estimate.total_error) for estimate in fitted)


def meaning_of_errors(result: FitResult) -> str:
    """The sentence that tells a reader what the ± of this fit includes."""
    return TOTAL_ERROR if has_model_error(result) else NOISE_ALONE


def notes_on_undetermined(result: FitResult) -> Iterator[str]:
    """Yield one note for each undetermined parameter, however many curves or elements it has."""
    for parameter in _undetermined_parameters(result):
        needs = f" That needs {parameter.needs}." if parameter.needs else ""
        yield f"These data do not determine {_in_a_sentence(parameter)}.{needs}"


def _undetermined_parameters(result: FitResult) -> list[Parameter]:
    """Each undetermined parameter once. A curve stands for all its coefficients."""
    parameters = [
        result.parameter((name in result.coefficients and result.parameter(name).part_of) or name)
        for name in result.undetermined
    ]
    return list({parameter.free_name: parameter for parameter in parameters}.values())


def _in_a_sentence(parameter: Parameter) -> str:
    """Such as "the yield stress Y". A label that begins with a person's name stays as it is."""
    label = parameter.freed_as or parameter.label or parameter.name
    return label if "'s " in label else f"the {label[0].lower()}{label[1:]}"

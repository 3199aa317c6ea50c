"""The usual measures of a compaction curve, such as Heckel's yield pressure and elastic recovery.

P is the axial stress. D is the relative density, which is always the in-die density, under load.
"First loading" means the rows in which the stress is at least as high as in every earlier row. A
measure that a curve does not show is NaN.

By default, the equations of Heckel and Kawakita are fitted over a range of stress. Its ends are the
fractions `USUAL_RANGE` of the greatest stress at a density of up to `LAST_PLASTIC_DENSITY`. Beyond
that density, the elastic compression of the solid bends Heckel's plot.

The functions compute with `xp`, which is NumPy or JAX, whichever their arrays belong to. The
measures of a record therefore need no compilation, and those of a simulation have derivatives.
"""

from math import nan
from typing import Any, NamedTuple

import jax
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import between
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.rules import NON_NEGATIVE

LOADED = 0.02  # below this fraction of the peak stress, the punch counts as clear of the powder
USUAL_RANGE = (0.2, 0.8)
LAST_PLASTIC_DENSITY = 0.95


class Heckel(NamedTuple):
    """The constants of the equation of Heckel (1961), fitted to the first loading of a powder.

    With the axial stress P and the in-die relative density D, the equation is

        ln(1/(1 − D)) = P/yield_pressure + intercept.

    Attributes:
        yield_pressure: the inverse of the line's slope, in the unit of the stress.
        intercept: the line's value at zero stress, which is dimensionless.
        r_squared: the coefficient of determination R² of the line.
    """

    yield_pressure: Array
    intercept: Array
    r_squared: Array


class Kawakita(NamedTuple):
    """The constants of the equation of Kawakita & Lüdde (1971), fitted to the first loading.

    With the axial stress P and the in-die relative density D, the degree of compression is

        C = 1 − D₀/D = a·b·P/(1 + b·P).

    It is fitted as a straight line of P/C against P.

    Attributes:
        a: the limit of C at infinite stress, which is dimensionless.
        b: the inverse of the stress at which C reaches a/2, in the inverse unit of the stress.
        r_squared: the coefficient of determination R² of the line.
        bulk_density: D₀, the relative density of the powder as it was poured.
    """

    a: Array
    b: Array
    r_squared: Array
    bulk_density: Array


class Measures(Pytree):
    """The measures of one compaction curve, as `mdr.powder.measures` returns them.

    Stresses are in the unit of the curve. Work is per unit volume of solid, so it has that unit
    too. Divide it by the true density to get the work per unit mass. A measure that the curve does
    not show is NaN.

    Attributes:
        heckel: the constants of Heckel's equation.
        kawakita: the constants of Kawakita's equation.
        stress_range: the lower and upper limits of the axial stress between which both equations
            were fitted to the first loading.
        peak_stress: the greatest axial stress.
        peak_density: the greatest relative density.
        radial_stress_ratio: the radial stress divided by the axial stress, at the peak stress.
        work: the work done on the powder up to the greatest density.
        elastic_work: the work that the powder returns after the greatest density.
        elastic_recovery: the relative gain in volume from the greatest density until the axial
            stress has fallen to 2% of its peak.
        residual_wall_stress: the radial stress when the axial stress has fallen to 2% of its peak.
        transmission_ratio: the stress on the lower punch divided by that on the upper, at the peak.
        wall_friction: the coefficient of friction on the die's wall near the peak, which is the
            difference between the punches' forces divided by the radial force on the wall.
        ejection_force: the greatest force that pushed the tablet out of the die.
        ejection_work: the work of that force, which is not divided by any volume.
        relaxation: the fraction of the axial stress that is lost in a dwell at the peak.
        dwell_time: how long that dwell lasts.
    """

    heckel: Heckel
    kawakita: Kawakita
    stress_range: tuple[Array, Array]
    peak_stress: Array
    peak_density: Array
    radial_stress_ratio: Array
    work: Array
    elastic_work: Array
    elastic_recovery: Array
    residual_wall_stress: Array
    transmission_ratio: Array | float = nan
    wall_friction: Array | float = nan
    ejection_force: Array | float = nan
    ejection_work: Array | float = nan
    relaxation: Array | float = nan
    dwell_time: Array | float = nan


def check_range(stress_range: Any) -> tuple[Any, Any]:
    """Return a range of stress as (low, high), or raise a `ValueError` if it is not valid."""
    if not hasattr(stress_range, "__len__") or len(stress_range) != 2:
        raise ValueError(f"stress_range must be (low, high), not {stress_range!r}")
    low, high = stress_range
    require(NON_NEGATIVE, stress_range=[low, high])
    if not is_traced((low, high)) and not low < high:
        raise ValueError(f"stress_range must rise, and not go from {low:g} to {high:g}")
    return low, high


def compute_measures(
    density: Any,
    axial: Any,
    radial: Any,
    stress_range: tuple[Any, Any] | None,
    bulk_density: Any = None,
) -> Measures:
    """Compute the measures from the relative density and the two stresses, each of shape `[rows]`.

    `bulk_density` is Kawakita's D₀. By default it is the density of the first row, or NaN if that
    row is already under load.
    """
    xp = density.__array_namespace__()
    if bulk_density is None:
        bulk_density = xp.where(axial[0] > LOADED * axial.max(), nan, density[0])
    stress_range = stress_range or usual_range(density, axial)
    weight = _weights(density, axial, *stress_range)
    densest, peak = xp.argmax(density), xp.argmax(axial)
    work = (axial[1:] + axial[:-1]) / 2 * -xp.diff(1 / density)
    is_loading = xp.arange(len(work)) < densest
    volume, wall = (_at_release(column, axial, densest) for column in (1 / density, radial))
    return Measures(
        heckel=_heckel(density, axial, weight),
        kawakita=_kawakita(density, axial, weight, bulk_density),
        stress_range=stress_range,
        peak_stress=axial[peak],
        peak_density=density[densest],
        radial_stress_ratio=radial[peak] / axial[peak],
        work=xp.sum(work, where=is_loading),
        elastic_work=xp.where(is_loading.all(), nan, -xp.sum(work, where=~is_loading)),
        elastic_recovery=volume * density[densest] - 1,
        residual_wall_stress=wall,
    )


measures_of = jax.jit(compute_measures)


def usual_range(density: Any, axial: Any) -> tuple[Array, Array]:
    """Return the default range of stress for Heckel's and Kawakita's equations."""
    xp = density.__array_namespace__()
    densest, highest = xp.maximum.accumulate(density), xp.maximum.accumulate(axial)
    greatest_stress = xp.interp(LAST_PLASTIC_DENSITY, densest, highest)
    return USUAL_RANGE[0] * greatest_stress, USUAL_RANGE[1] * greatest_stress


def _weights(density: Array, axial: Array, low: Array, high: Array) -> Array:
    """Weight each row by the rise in stress that it covers, so that their spacing does not matter.

    Only rows of the first loading count, with a stress from `low` to `high` and a density below 1.
    """
    xp = density.__array_namespace__()
    running_peak = xp.maximum.accumulate(axial)
    is_used = (axial >= running_peak) & (axial >= low) & (axial <= high) & (density < 1)
    return xp.where(is_used, xp.gradient(xp.clip(running_peak, low, high)), 0)


def _heckel(density: Array, axial: Array, weight: Array) -> Heckel:
    xp = density.__array_namespace__()
    slope, intercept, r_squared = _line(axial, -xp.log1p(-xp.minimum(density, 1 - 1e-6)), weight)
    return Heckel(1 / slope, intercept, r_squared)


def _kawakita(density: Array, axial: Array, weight: Array, bulk_density: Array) -> Kawakita:
    compression = 1 - bulk_density / density
    slope, intercept, r_squared = _line(axial, axial * _inverse(compression), weight)
    return Kawakita(1 / slope, slope / intercept, r_squared, bulk_density)


def _line(x: Array, y: Array, weight: Array) -> tuple[Array, Array, Array]:
    """Fit a straight line by weighted least squares, and return its slope, intercept and R².

    All three are NaN if fewer than three rows have any weight.
    """
    xp = x.__array_namespace__()
    weight = weight * _inverse(weight.sum())

    def mean(values: Array) -> Array:
        return (weight * values).sum()  # a GPU would round the factors of a matrix product

    dx, dy = x - mean(x), y - mean(y)
    xx, xy, yy = mean(dx**2), mean(dx * dy), mean(dy**2)
    slope = xy * _inverse(xx)
    line = slope, mean(y - slope * x), slope * xy * _inverse(yy)
    return jax.tree.map(lambda value: xp.where(xp.sum(weight > 0) >= 3, value, nan), line)


def _at_release(column: Array, axial: Array, densest: Array) -> Array:
    """Interpolate `column` at the point where the punch comes clear of the powder.

    That is where the axial stress first falls to the fraction `LOADED` of its peak, after the row
    `densest`. The result is NaN if it never does.
    """
    xp, level = axial.__array_namespace__(), LOADED * axial.max()
    is_released = (xp.arange(len(axial)) > densest) & (axial <= level)
    row = xp.argmax(is_released)
    fraction = xp.clip((axial[row - 1] - level) * _inverse(axial[row - 1] - axial[row]), 0, 1)
    return xp.where(is_released.any(), between(column[row - 1], column[row], fraction), nan)


def _inverse(x: Array) -> Array:
    """1/x, with value and slope zero at x = 0."""
    xp = x.__array_namespace__()
    return xp.where(x == 0, 0, 1 / xp.where(x == 0, 1, x))

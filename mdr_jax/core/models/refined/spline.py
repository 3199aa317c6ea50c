"""`SplineFlow`, a flow curve through given points that never falls.

σ is the flow stress, ε the plastic strain and Y the yield stress. The knots are the strains of the
points. Between them the curve is the monotone cubic of Fritsch and Butland (1984).
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.models.refined.flow import Flow
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, safe_inverse
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.functions import Function, elementwise, values_at
from mdr_jax.core.numerics.pytree import Pytree, Storable, static
from mdr_jax.core.numerics.roots import value_and_slope
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE, POSITIVE

Numbers = Sequence[float] | np.ndarray | Array

# Hardening is fastest just after yield, so each interval is twice as long as the one before.
FIRST_KNOT = 0.005
USUAL_KNOTS = (0.0, FIRST_KNOT, 0.015, 0.035, 0.075, 0.155, 0.315, 0.635)
FIRST_EXPONENT = 0.1  # of the power law that a spline without values follows
# The local exponent of the FEM's materials changes by about this much as the strain grows e-fold.
EXPONENT_CHANGE = 0.2
MAX_KNOTS = 24  # for a table; the cost of the curve grows with their number
SAMPLED_STRAINS = (0.0, *np.geomspace(1e-4, 1.0, 47).tolist())
TABLE_SCATTER = 0.02  # a table may differ from a rising curve by this fraction


class SplineFlow(Storable, Flow):
    """A flow curve through given points that never falls, for `mdr.refined`.

    It is a monotone cubic between its knots (Fritsch and Butland, 1984), and continues as a
    straight line beyond the last. Calling it with a plastic strain gives σ/Y, the flow stress over
    the yield stress. `SplineFlow()` is a good start for a fit of any material.

    Args:
        knots: two or more plastic strains, rising from 0. They are fixed numbers.
        values: σ/Y at each knot. It starts at 1 and never falls. By default the curve hardens
            mildly.
        rises: the attribute of that name, in place of `values`.

    Attributes:
        rises: how much ln σ rises from each knot to the next. These are the numbers that are fitted
            and differentiated. Their signs are ignored, so no optimiser can make the curve fall.

    >>> curve = SplineFlow(knots=[0.0, 0.1, 0.4], values=[1.0, 1.5, 1.9])
    >>> round(float(curve(0.1)), 3)
    1.5
    """

    knots: tuple[float, ...] = static()
    rises: Any

    def __init__(
        self, knots: Numbers = USUAL_KNOTS, values: Any = None, *, rises: Any = None
    ) -> None:
        strains = _checked_strains(knots, "knots")
        if values is not None:
            rises = _rises_of(values, strains)
        elif rises is None:
            rises = FIRST_EXPONENT * np.diff(np.log(strains + FIRST_KNOT))
        require(FINITE, rises=rises)
        rises = (jnp if is_traced(rises) else np).asarray(rises) * 1.0
        if rises.shape != (len(strains) - 1,):
            raise ValueError(f"rises must have one value fewer than knots, not {rises.shape}")
        vars(self).update(knots=tuple(strains.tolist()), rises=rises)

    @classmethod
    def like(cls, curve: Function, knots: Numbers = USUAL_KNOTS) -> Self:
        """Make the spline that has the shape of another curve at the knots.

        Args:
            curve: any function from the plastic strain to the flow stress, in any unit.
            knots: the plastic strains at which the two agree.

        Returns:
            The spline, which is the curve divided by its value at zero strain.
        """
        values = values_at(curve, _checked_strains(knots, "knots"))
        return cls(knots, values / values[0])

    @classmethod
    def from_table(cls, strain: Numbers, stress: Numbers) -> Self:
        """Make the spline of a measured flow curve, such as that of a tensile test.

        Scatter that makes the strain or the stress dip is averaged out by isotonic regression. A
        table of more than 24 rows is then reduced to 24 knots, each the mean of the rows around it.

        Args:
            strain: the true plastic strain of each row, rising from 0.
            stress: the true stress of each row, in any unit. The first is the yield stress.

        Returns:
            The spline, which is the table divided by its first stress.

        >>> table = SplineFlow.from_table([0.0, 0.05, 0.3], [200e6, 260e6, 350e6])
        >>> round(float(table(0.3)), 3)
        1.75
        """
        from scipy.optimize import isotonic_regression

        require(NON_NEGATIVE, stress=stress)
        require(FINITE, strain=strain)
        strains, stresses = np.asarray(strain, float), np.asarray(stress, float)
        if stresses.shape != strains.shape or strains.ndim != 1 or not strains.size:
            raise ValueError(f"the table has {strains.size} strains, but {stresses.size} stresses")
        if stresses[0] < 0.05 * stresses.max():
            raise ValueError(
                "the table must start at the yield stress, and not at zero load. Take the elastic "
                "strain σ/E off the true strain, and drop the rows before yield"
            )
        steady = np.maximum(isotonic_regression(strains).x, 0)
        is_scatter = abs(strains - steady).max() <= TABLE_SCATTER * steady[-1]
        knots, knot_of, counts = np.unique(steady, return_inverse=True, return_counts=True)
        _checked_strains(knots if is_scatter else strains, "strain")
        rising = isotonic_regression(np.bincount(knot_of, stresses) / counts, weights=counts).x
        if (dip := abs(1 - stresses / rising[knot_of])).max() > TABLE_SCATTER:
            raise ValueError(
                f"the stress must not fall, but does near a strain of {strains[dip.argmax()]:g}. "
                "Give the true stress, without an upper yield point, and end it before necking"
            )
        knots, values = _thinned(knots, rising)
        return cls(knots, values / values[0])

    @property
    def values(self) -> Array:
        """σ/Y at each knot."""
        rises = jnp.where(self.rises < 0, -self.rises, self.rises)  # unlike `abs`, it slopes at 0
        return jnp.exp(jnp.cumulative_sum(rises, include_initial=True))

    def __call__(self, strain: Array) -> Array:
        """σ/Y at a plastic strain."""
        strain, curve = as_floats((as_array(strain), self))
        return curve.prepared().stress(strain, None, None)[0]

    def stress(self, strain: Array, modulus: Array, yield_stress: Array) -> tuple[Array, Array]:
        return self.prepared().stress(strain, modulus, yield_stress)

    def prepared(self) -> "Cubics":
        values = self.values
        widths = jnp.asarray(np.diff(self.knots), values.dtype)
        return Cubics.through(
            self.knots, values, _monotone_slopes(widths, jnp.diff(values) / widths)
        )

    def roughness(self) -> np.ndarray:
        """Give the matrix that a fit uses to keep the curve smooth.

        Returns:
            The matrix that maps `rises` to the changes in the local hardening exponent from each
            interval to the next, in units of their usual size. A power law has almost none.
        """
        widths = np.diff(np.log(np.array(self.knots) + FIRST_KNOT))
        usual_change = EXPONENT_CHANGE * np.sqrt((widths[1:] + widths[:-1]) / 2)
        return np.diff(np.diag(1 / widths), axis=0) / usual_change[:, None]


class SampledFlow(Storable):
    """A user's function from plastic strain to σ/Y, as a spline with its values and its slopes.

    Attributes:
        knots: the strains at which it was sampled.
        values: its value at each.
        slopes: its derivative at each.
    """

    knots: tuple[float, ...] = static()
    values: Any
    slopes: Any

    def __post_init__(self) -> None:
        vars(self).update(
            knots=tuple(self.knots), values=as_array(self.values), slopes=as_array(self.slopes)
        )

    @classmethod
    def of(cls, function: Function) -> Self:
        """Sample a function up to a strain of 1, which no particle reaches."""
        function, strains = as_floats((function, np.array(SAMPLED_STRAINS)))
        values, slopes = value_and_slope(partial(elementwise, function), jnp.asarray(strains))
        first_secant = (values[1] - values[0]) / strains[1]  # the slope at zero may be infinite
        return cls(SAMPLED_STRAINS, np.asarray(values), np.append(first_secant, slopes[1:]))

    def __call__(self, strain: Array) -> Array:
        return Cubics.through(self.knots, self.values, self.slopes).stress(strain, None, None)[0]


class Cubics(Pytree, Flow):
    """A spline as a cubic polynomial in the strain beyond each knot.

    Attributes:
        knots: the strains at which the polynomials begin.
        coefficients: `[knots, 4]`, with the constant first.
    """

    knots: tuple[float, ...] = static()
    coefficients: Array

    @classmethod
    def through(cls, knots: tuple[float, ...], values: Array, slopes: Array) -> Self:
        """Hermite's cubics, which have these values and slopes. The last is a straight line."""
        widths = jnp.asarray(np.diff(knots), values.dtype)
        secants = jnp.diff(values) / widths
        quadratic = (3 * secants - 2 * slopes[:-1] - slopes[1:]) / widths
        cubic = (slopes[:-1] + slopes[1:] - 2 * secants) / widths**2
        curvatures = (jnp.pad(x, (0, 1)) for x in (quadratic, cubic))
        return cls(knots, jnp.stack([values, slopes, *curvatures], axis=-1))

    def stress(self, strain: Array, modulus: Any, yield_stress: Any) -> tuple[Array, Array]:
        piece = sum(jnp.where(strain < knot, 0, 1) for knot in self.knots[1:])
        beyond = strain - jnp.asarray(self.knots, strain.dtype)[piece]
        a, b, c, d = (column[piece] for column in self.coefficients.T)
        stress = a + beyond * (b + beyond * (c + beyond * d))
        slope = b + beyond * (2 * c + beyond * 3 * d)
        return stress, strain * slope * safe_inverse(stress)


def is_table(flow: Any) -> bool:
    """Whether a flow curve is given as numbers. A callable named tuple is a function."""
    return isinstance(flow, tuple | list | np.ndarray | jax.Array) and not callable(flow)


def columns_of(table: Any) -> np.ndarray:
    """The strain and the stress of a table, which is a pair of columns or a sequence of rows.

    A table of two rows could be either. Both then start with a strain of 0, but a row goes on to
    the yield stress, which is greater than the second strain.
    """
    try:
        array = np.asarray(table, float)
    except ValueError:
        array = np.empty(0)
    if array.ndim != 2 or 2 not in array.shape:
        raise ValueError("a table for flow must have two columns: plastic strain and true stress")
    is_rows = array[0, 1] > array[1, 0] if array.shape == (2, 2) else len(array) != 2
    return array.T if is_rows else array


def _monotone_slopes(widths: Array, secants: Array) -> Array:
    """The slope at each knot: a weighted harmonic mean of the secants on either side of it."""
    before, after = secants[:-1], secants[1:]
    weight = (widths[:-1] + 2 * widths[1:]) / (3 * (widths[:-1] + widths[1:]))  # of `before`
    inner = before * after * safe_inverse(weight * after + (1 - weight) * before)
    return jnp.concatenate([secants[:1], inner, secants[-1:]])


def _checked_strains(strains: Numbers, name: str) -> np.ndarray:
    require(NON_NEGATIVE, **{name: strains})
    array = np.asarray(strains, float)
    if array.ndim != 1 or array.size < 2 or array[0] != 0 or (np.diff(array) <= 0).any():
        raise ValueError(f"{name} must be two or more plastic strains that rise from 0")
    return array


def _rises_of(values: Any, strains: np.ndarray) -> Any:
    require(POSITIVE, values=values)
    xp = jnp if is_traced(values) else np
    values = xp.asarray(values) * 1.0
    if values.shape != strains.shape:
        raise ValueError(f"values must have the shape of knots, {strains.shape}: {values.shape}")
    rises = xp.diff(xp.log(values))
    if xp is np and (abs(values[0] - 1) > 1e-6 or (rises < -1e-6).any()):
        raise ValueError(
            "values are σ/Y, and so must start at 1 and never fall. For stresses in a unit, or "
            "with scatter, use SplineFlow.from_table"
        )
    return rises


def _thinned(strain: np.ndarray, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Average a long table into at most `MAX_KNOTS` rows. The first row stays as it is."""
    if len(strain) <= MAX_KNOTS:
        return strain, stress
    place = np.log1p(strain / FIRST_KNOT)
    group = np.unique(np.ceil(place / place[-1] * (MAX_KNOTS - 1)), return_inverse=True)[1]
    sizes = np.bincount(group)
    return np.bincount(group, strain) / sizes, np.bincount(group, stress) / sizes

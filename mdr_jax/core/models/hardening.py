"""Hardening curves of the paper's model, which give the mean pressure of a flowing contact.

A curve maps δ_max/R, the greatest overlap over the apparent radius, to p_Y/Y, the mean pressure
over the yield stress. The paper is Zunker and Kamrin (2024a), and the name is theirs. The curve
describes a perfectly plastic solid, and the flow curves of strain hardening are in
`refined/flow.py`.

Any callable pytree is a hardening curve, and its numbers can be fitted.
"""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Hardening
from mdr_jax.core.models.material_curve import MaterialCurve
from mdr_jax.core.numerics.arithmetic import as_array, at_most, exp_minus
from mdr_jax.core.numerics.checks import all_hold, common_shape, is_traced, require
from mdr_jax.core.numerics.functions import elementwise, require_start, values_at
from mdr_jax.core.numerics.pytree import Storable, static
from mdr_jax.core.numerics.roots import bracketed_root
from mdr_jax.core.numerics.rules import NON_NEGATIVE, POSITIVE
from mdr_jax.core.parameters import HARDENING

# The paper's curve changes the slope of ln p_Y by about 3. A spline may bend much more than that.
SLOPE_CHANGE = 10.0


class ExponentialHardening(Storable):
    """The paper's hardening curve, which gives the mean pressure p_Y of a flowing contact.

        p_Y/Y = 1 + amplitude·exp(−decay·δ_max/R)

    The pressure falls from the indentation hardness toward the yield stress Y, as the sphere is
    flattened into a short cylinder. The defaults are the fit of Zunker and Kamrin (2024a) to
    finite-element results at E/Y = 200.

    Attributes:
        amplitude: how far p_Y/Y exceeds 1 at zero overlap, a pure number that is not negative.
        decay: how fast that excess decays with δ_max/R, a pure number that is not negative.

    >>> float(ExponentialHardening()(0.0))
    2.75
    """

    amplitude: ArrayLike = 1.75
    decay: ArrayLike = 4.4

    def __post_init__(self) -> None:
        vars(self).update(amplitude=as_array(self.amplitude), decay=as_array(self.decay))

    def __call__(self, overlap: Array) -> Array:
        """The pressure p_Y/Y at the overlap δ_max/R."""
        return 1 + self.amplitude * exp_minus(jnp.multiply(self.decay, overlap))


class SplineHardening(Storable):
    """A hardening curve through given points, as a natural cubic spline of log(p_Y/Y).

    The logarithm keeps the mean pressure p_Y positive. It continues as a straight line beyond the
    first and the last knot.

    Attributes:
        knots: two or more overlaps δ_max/R, in rising order. They are fixed numbers.
        values: the positive value of p_Y/Y at each knot. They can be fitted and differentiated.

    >>> curve = SplineHardening(knots=[0.0, 0.2, 0.6], values=[2.8, 1.7, 1.1])
    >>> round(float(curve(0.2)), 3)
    1.7
    """

    knots: tuple[float, ...] = static()
    values: ArrayLike

    def __post_init__(self) -> None:
        require(NON_NEGATIVE, knots=self.knots)
        require(POSITIVE, values=self.values)
        knots = np.asarray(self.knots, float)
        values = (jnp if is_traced(self.values) else np).asarray(self.values) * 1.0
        if knots.ndim != 1 or knots.size < 2 or (np.diff(knots) <= 0).any():
            raise ValueError("knots must be two or more overlaps in rising order")
        if values.shape != knots.shape:
            raise ValueError(f"values must have the shape of knots, {knots.shape}: {values.shape}")
        vars(self).update(knots=tuple(knots.tolist()), values=values)

    @classmethod
    def like(
        cls, curve: Hardening, knots: tuple[float, ...] = (0.0, 0.1, 0.2, 0.35, 0.6)
    ) -> "SplineHardening":
        """Make the spline that agrees with another curve at the knots, as the start of a fit.

        Args:
            curve: any hardening curve.
            knots: the overlaps δ_max/R at which the two agree.

        Returns:
            The spline.
        """
        return cls(knots, values_at(curve, knots))

    def __call__(self, overlap: Array) -> Array:
        """The pressure p_Y/Y at the overlap δ_max/R."""
        logs = jnp.log(self.values)
        basis = jnp.asarray(_spline_basis(self.knots), logs.dtype)
        offset, slope, *weights = jnp.dot(basis, logs, precision="highest")
        bends = (w * abs(overlap - knot) ** 3 for w, knot in zip(weights, self.knots, strict=True))
        return jnp.exp(offset + slope * overlap + sum(bends))

    def roughness(self) -> np.ndarray:
        """Give the matrix that a fit uses to keep the curve smooth.

        Returns:
            The matrix that maps the logarithms of `values` to the changes in their slope from each
            interval to the next, in units of their usual size.
        """
        widths = np.diff(self.knots)
        slopes = np.diff(np.eye(len(self.knots)), axis=0) / widths[:, None]
        usual_change = SLOPE_CHANGE * np.sqrt((widths[1:] + widths[:-1]) / 2)
        return np.diff(slopes, axis=0) / usual_change[:, None]


def _spline_basis(knots: tuple[float, ...]) -> np.ndarray:
    """The matrix that maps the values at the knots xᵢ to the coefficients (a, b, w) of the spline.

    The spline is written as a + b·x + Σ wᵢ·|x − xᵢ|³, so that no interval has to be looked up.
    """
    x = np.array(knots)
    line = np.stack([np.ones_like(x), x], axis=1)
    system = np.block([[line, abs(x[:, None] - x) ** 3], [np.zeros((2, 2)), line.T]])
    return np.linalg.inv(system)[:, : len(x)]


def check_hardening(curve: Hardening) -> None:
    """Raise a ValueError if a concrete curve is not finite, or gives no positive pressure."""
    if isinstance(curve, ExponentialHardening):
        require(NON_NEGATIVE, **vars(curve))
        common_shape(**vars(curve))
    else:
        require_start(curve, "hardening", POSITIVE)


def is_physical_hardening(curve: Hardening, like: Array) -> Array:
    """Whether a curve is valid, as a flag, since a traced curve cannot raise an error."""
    if isinstance(curve, ExponentialHardening):
        return all_hold(*map(NON_NEGATIVE.holds, (curve.amplitude, curve.decay)))
    return POSITIVE.holds(elementwise(curve, jnp.zeros_like(like)))


def yield_overlap(yield_strain: Array, hardening: Hardening) -> Array:
    """The overlap δ_Y at which Hertz's mean pressure, 4·√δ/(3π), reaches the hardening curve.

    The equation is solved for √δ, which is `root`. `target` is the √δ at which Hertz's pressure
    would equal the curve's value at `root`.
    """

    def target(root: Array) -> Array:
        return 3 * jnp.pi / 4 * yield_strain * hardening(at_most(root**2, 1.0))

    guess = target(jnp.zeros_like(yield_strain))
    low, high = jnp.zeros_like(guess), 1 + target(jnp.ones_like(guess))
    return bracketed_root(lambda root: root - target(root), at_most(guess, high), low, high) ** 2


def hardening_curve(curve: Hardening) -> MaterialCurve:
    """Describe a hardening curve for a fit."""
    is_positive = isinstance(curve, ExponentialHardening | SplineHardening)

    def pressure(overlap: Array, params: Any) -> Array:
        return params.yield_stress * elementwise(params.hardening, overlap)

    return MaterialCurve(
        parameter=dataclasses.replace(HARDENING, logarithmic=is_positive),
        name="pressure",
        argument="Overlap δ_max/R",
        value="Mean pressure p_Y",
        stress=pressure,
        reach=lambda overlap, yield_strain: overlap,
        roughness=curve.roughness() if isinstance(curve, SplineHardening) else None,
    ).with_weight_decay(curve, bends_within=0.3)

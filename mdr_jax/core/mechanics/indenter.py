"""The elliptical indenter that stands for a contact in the method of dimensionality reduction.

That method replaces the contact by a rigid plane ("1D") indenter, which is pressed into a row of
independent springs by the elastic displacement δᵉ_1D. Here the indenter is an ellipse of height A
and width B, and g_1D(a) is the height of its profile at the distance a from its axis. See equations
(2) to (4) of `docs/equations/model.md`.

The indenter's state is one number, the submersion x = δᵉ_1D/A, which is 1/2 when the ellipse is in
up to its widest point. Above that point its sides are straight, as a flat punch's are. Only the
refined model goes that deep. Lengths are in units of the apparent radius R, and stresses in units
of the plane-strain modulus E*.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import at_most, polynomial, safe_inverse, safe_sqrt


class Indenter(NamedTuple):
    """The elliptical 1D indenter that stands for a contact, in units of R and E*.

    Its state is the submersion x = δᵉ_1D/A, which is the depth of its tip in the bed of springs as
    a fraction of its height. The submersion is a linear function of the overlap δ, and the anchor
    is one point on that line.

    Attributes:
        height: A, the full height of the ellipse.
        width: B, its full width.
        anchor_overlap: δ at the anchor.
        anchor_submersion: x at the anchor.
        submersion_rate: dx/dδ, the slope of the line.
    """

    height: Array
    width: Array
    anchor_overlap: Array
    anchor_submersion: Array
    submersion_rate: Array

    @classmethod
    def from_contact(
        cls,
        overlap: Array,
        force: Array,
        contact_radius: Array,
        submersion: Array,
        spring_back: Array,
    ) -> "Indenter":
        """The indenter of a contact whose state at its greatest overlap is known.

        Args:
            overlap: δ_max/R.
            force: the force there, over E*R².
            contact_radius: the contact radius there, over R.
            submersion: x there. At 1/2 the pressure is uniform. A greater value unloads more
                like a flat punch, and a smaller one more like a sphere.
            spring_back: how far the flat goes back before the force vanishes, over R.

        Returns:
            The ellipse that has this force, radius and spring-back.
        """
        unit = cls(*[jnp.ones_like(submersion)] * 5)
        width = contact_radius * safe_inverse(unit.contact_radius(submersion))
        height = force * safe_inverse(width * unit.force(submersion))
        return cls(height, width, overlap, submersion, submersion * safe_inverse(spring_back))

    def submersion(self, overlap: Array) -> Array:
        """The submersion x at an overlap δ ≤ δ_max. It is negative above the springs."""
        return self.submersion_after(overlap - self.anchor_overlap)

    def submersion_after(self, travel: Array) -> Array:
        """The submersion x once the overlap has changed by `travel` from that of the anchor."""
        return self.anchor_submersion + self.submersion_rate * travel

    def overlap(self, submersion: Array | float) -> Array:
        """The overlap δ at a submersion x: the inverse of `submersion`."""
        return self.anchor_overlap + (submersion - self.anchor_submersion) / self.submersion_rate

    def force(self, submersion: Array) -> Array:
        """The force without adhesion at a submersion x, over E*R².

        Up to x = 1/2 it is F = (AB/4)·[arccos(1 − 2x) − (1 − 2x)·√(4x − 4x²)]. Beyond that it rises
        linearly, with the slope AB.
        """
        curved = at_most(submersion, 0.5)
        return self.height * self.width * (segment_area(curved) / 4 + (submersion - curved))

    def contact_radius(self, submersion: Array) -> Array:
        """The contact radius without adhesion, a = B·√(x(1 − x)). It stays B/2 beyond x = 1/2."""
        curved = at_most(submersion, 0.5)
        return self.width * safe_sqrt(curved * (1 - curved))

    def submersion_at(self, contact_radius: Array) -> Array:
        """The submersion g_1D(a)/A at a contact radius a: the inverse of `contact_radius`.

        It is written in a form that loses no digits when a is small.
        """
        sine_squared = at_most(2 * contact_radius * safe_inverse(self.width), 1.0) ** 2
        return sine_squared * safe_inverse(2 + 2 * safe_sqrt(1 - sine_squared))


def elastic_indenter(like: Array) -> Indenter:
    """The indenter before yield, with A = 4R, B = 2R and δᵉ_1D = δ, as arrays shaped like `like`.

    At its tip, this ellipse has the curvature of the parabola that gives Hertz's solution.
    """
    return Indenter(*(jnp.full_like(like, value) for value in (4, 2, 0, 0, 1 / 4)))


@jax.custom_jvp
def segment_area(x: Array) -> Array:
    """arccos(1 − 2x) − (1 − 2x)·√(4x − 4x²) for x from 0 to 1/2, and zero for negative x.

    This is the area of a segment of height 2x of the unit circle. That formula loses digits at
    small x, and does not vectorise. It equals x^1.5 times the smooth hypergeometric function
    (16/3)·₂F₁(−1/2, 3/2; 5/2; x), which is replaced here by a polynomial.
    """
    x = jnp.where(x > 0, x, 0)
    return x * safe_sqrt(x) * polynomial(_POLYNOMIAL, x)


segment_area.defjvps(lambda tangent, area, x: 8 * safe_sqrt(x * (1 - x)) * tangent)


def _interpolate_hypergeometric(degree: int) -> list[float]:
    """The coefficients of the polynomial in `segment_area`, by Chebyshev interpolation."""
    k = np.arange(1, 60)
    terms = np.cumprod([16 / 3, *((k - 1.5) * (k + 0.5) / ((k + 1.5) * k))])
    series = np.polynomial.Chebyshev.interpolate(np.polynomial.Polynomial(terms), degree, (0, 0.5))
    return [float(c) for c in series.convert(kind=np.polynomial.Polynomial).coef]


_POLYNOMIAL = _interpolate_hypergeometric(degree=13)

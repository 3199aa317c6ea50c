"""The general theory of contact on which the model rests, and tests of the model's adhesion.

The method of dimensionality reduction (MDR; Popov & Heß, 2015) maps an axisymmetric contact to a
plane indenter on a row of independent springs. This module applies it to elastic indenters of any
profile, and gives the solutions of Hertz and of Johnson, Kendall & Roberts (1971), or JKR, to
compare with. It also gives the pressure and displacement within one of the model's contacts, and
the two criteria of Zunker & Kamrin (2024) for the validity of its adhesion.

E* = E/(1 − ν²) is the plane-strain modulus, Y is the yield stress, and Δγ is the work of adhesion.
Any consistent units may be used, and compression is positive. `docs/equations/theory.md` has the
equations.
"""

from mdr_jax.theory.classical import hertz, jkr, jkr_pull_off
from mdr_jax.theory.fields import Fields, contact_fields
from mdr_jax.theory.profiles import Equilibrium, equilibrium, indent, profile_pull_off
from mdr_jax.theory.validity import (
    Validity,
    adhesion_validity,
    fracture_toughness,
    peak_height,
    peak_radius,
    phase_diagram,
    plastic_zone_size,
)

__all__ = [
    "Equilibrium", "Fields", "Validity", "adhesion_validity", "contact_fields", "equilibrium",
    "fracture_toughness", "hertz", "indent", "jkr", "jkr_pull_off", "peak_height", "peak_radius",
    "phase_diagram", "plastic_zone_size", "profile_pull_off",
]  # fmt: skip

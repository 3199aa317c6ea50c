"""The paper's model: the pressure, area and spring-back of a yielded contact.

These are equations (5) to (10) of `docs/equations/model.md`, from Zunker and Kamrin (2024a). δ_max
is the greatest overlap, δ_Y is the overlap at yield, and R_Y is the apparent radius at yield. p_Y
is the mean pressure, and a is the contact radius. `mechanics/indenter.py` defines the indenter.

Lengths are in units of the apparent radius R, and stresses in units of the plane-strain modulus E*.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.confinement import area_offset
from mdr_jax.core.mechanics.indenter import Indenter
from mdr_jax.core.mechanics.material import Hardening, PlasticLaw, Solid
from mdr_jax.core.mechanics.solver import Solver
from mdr_jax.core.models.accuracy import Accuracy, ErrorModel
from mdr_jax.core.models.hardening import ExponentialHardening, yield_overlap
from mdr_jax.core.models.model import Model
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.checks import all_hold, within


class PaperModel(Model, stored_name="PaperClosure"):
    """The model of Zunker & Kamrin (2024), which LAMMPS has too. It is the default of `Params`.

    A yielded contact has a uniform pressure p_Y, which the hardening curve gives. Its area is that
    which the flat cuts from the sphere, π·(2δ_max·R − δ_max²) + c_A, where c_A keeps the area
    continuous at yield. The model has no parameters beyond the fields of `Params`.
    """

    title = "the paper's model"
    validated_range = "E/Y of 10 or more, ν up to 0.45"
    powder_caveat = packing_caveat = ""
    accuracy = Accuracy(
        errors={
            "youngs_modulus": ErrorModel(bias=0.0, shallow=0.0, hidden=0.071, revealed=0.53),
            "yield_stress": ErrorModel(bias=0.13, shallow=0.34, hidden=0.027, revealed=2.7),
            # This curve is whatever makes the model follow the data, and has no other true value.
            "hardening": ErrorModel(bias=0.0, shallow=0.0, hidden=0.0, revealed=0.0),
        },
        usual_misfit=0.045,
        remedy="Strain hardening does that, and the default fit finds it.",
        confined_remedy="The paper's model treats each contact alone, while a confined particle "
        "yields as a whole: try the refined model.",
        is_effective=True,
    )

    def law(self, solid: Solid) -> "PaperLaw":
        """The paper's law of a yielded contact, for this material."""
        nu, onset = solid.poisson_ratio, yield_overlap(solid.yield_strain, solid.hardening)
        poisson_term = (0.5 - nu) / (1 - nu)
        return PaperLaw(
            onset, solid.yield_strain, poisson_term, solid.hardening, area_offset(onset)
        )

    def covers(self, solid: Solid) -> Array:
        """Whether E/Y ≥ 10 and ν ≤ 0.45, which is the range that the paper validates."""
        ratio = solid.youngs_modulus / solid.yield_stress
        return all_hold(within(ratio, 10, jnp.inf), within(solid.poisson_ratio, 0, 0.45))

    def is_in_lammps(self, hardening: Hardening) -> Array | bool:
        """Whether the hardening curve is the default one, which is the only one in LAMMPS."""
        if not isinstance(hardening, ExponentialHardening):
            return False
        amplitude, decay = jax.tree.leaves(ExponentialHardening())
        has_default_amplitude = within(hardening.amplitude, amplitude, amplitude)
        return has_default_amplitude & within(hardening.decay, decay, decay)

    def revision(self, solid: Solid, solver: Solver, has_bulk: bool) -> str:
        """An empty text, because the formulas have not changed since the first release."""
        return ""


class PaperLaw(PlasticLaw):
    """The paper's law for one material: a uniform pressure on the circle that the flat cuts."""

    yield_strain: Array  # Y/E*
    poisson_term: Array  # (1/2 − ν)/(1 − ν)
    hardening: Hardening
    area_offset: Array  # c_A/(π·R_Y²)

    @property
    def force_curvature(self) -> Array:
        return self.yield_strain / 4

    def pressure(self, overlap: Array) -> Array:
        """p_Y, the mean pressure of a contact that flows."""
        return self.yield_strain * self.hardening(at_most(overlap, 1.0))

    def squared_contact_radius(self, overlap: Array, yield_radius: Array) -> Array:
        """a_max² = 2δ_max − δ_max² + c_A/π, where c_A keeps the area continuous at yield."""
        overlap = at_most(overlap, 1.0)  # the flat has reached the centre
        return overlap * (2 - overlap) + self.area_offset * yield_radius**2

    def flow_force(self, overlap: Array, yield_radius: Array) -> Array:
        return jnp.pi * self.squared_contact_radius(overlap, yield_radius) * self.pressure(overlap)

    def can_flow(self, overlap: Array, yield_radius: Array) -> Array:
        return self.pressure(overlap) > 0

    def strain_hardening(self, overlap: Array, yield_radius: Array) -> Array:
        """The hardening curve over the default one, which is that of a perfectly plastic solid."""
        overlap = at_most(overlap, 1.0)
        return self.hardening(overlap) / ExponentialHardening()(overlap)

    def softening_in_a_dent(self, overlap: Array) -> Array:
        """The pressure of Johnson's (1985) expanding cavity, over the fully plastic one.

        This law is fully plastic as soon as it yields, which suits a sphere that can spread freely.
        """
        squared_radius = overlap + at_least(overlap - self.yield_overlap, 0.0)
        strain = at_least(safe_sqrt(squared_radius) / (3 * self.yield_strain), 1.0)
        return at_most(2 / 3 * (2 + jnp.log(strain)) / ExponentialHardening()(0 * overlap), 1.0)

    def indenter(self, overlap: Array, yield_radius: Array) -> Indenter:
        """The ellipse with A = 4·p_Y·a and B = 2a, which is half submerged at δ_max."""
        a, p = safe_sqrt(self.squared_contact_radius(overlap, yield_radius)), self.pressure(overlap)
        height = 4 * p * a
        centre_depth = 1 - at_most(overlap, 1.0) + height / 2
        rate = finite_size_factor(a, centre_depth, self.poisson_term) * safe_inverse(height)
        return Indenter(height, 2 * a, overlap, jnp.full_like(a, 0.5), rate)


def finite_size_factor(a: Array, z: Array, poisson_term: Array) -> Array:
    """dδᵉ_1D/dδ = 1/(1 + δ_R/δᵉ_1D,max), which exceeds 1 because the particle is finite.

    A particle springs back less than a half-space does. The correction δ_R is minus the
    displacement that a half-space would have at the particle's centre, a depth z under the load.
    With the contact radius a, the pressure p and s = √(a² + z²),

        δ_R = −p·a²·[2 − (1 − 2ν)/(1 − ν)·z/(s + z)]/s,    δᵉ_1D,max = 2pa.
    """
    s = safe_sqrt(a**2 + z**2)
    return s * (s + z) * safe_inverse((s - a) * (s + z) + poisson_term * a * z)

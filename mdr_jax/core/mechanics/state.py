"""What a particle remembers between load steps (`State`), and what it reports (`History`).

A flat is a rigid plane that presses on the particle. An axis of length n runs over the columns of
the load path, each of which stands for one flat or for several that move alike. The paper's model
is that of Zunker and Kamrin (2024a). `docs/glossary.md` defines the symbols.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mdr_jax.core.numerics.arithmetic import at_least, safe_inverse
from mdr_jax.core.numerics.checks import is_traced
from mdr_jax.core.numerics.pytree import Pytree


class Trend(NamedTuple):
    """How the last load step compared with the estimate for a rigid-plastic particle.

    `growth.py` multiplies its next estimate by these ratios, to get a better first guess.

    Attributes:
        fraction: the increment of the radius, over its estimate.
        stiffening: the slope of the volume balance, over its estimate.
    """

    fraction: Float[Array, ""]
    stiffening: Float[Array, ""]


class Memory(NamedTuple):
    """Room for whatever else a model remembers. The model alone says what these numbers mean.

    They are zero in an undeformed particle. Their shapes do not depend on the model, so that the
    state from `mdr.init`, which knows no material, can be the carry of a `lax.scan` over steps.
    """

    of_contacts: Float[Array, " n"]
    of_particle: Float[Array, ""]


class State(Pytree):
    """All that a particle remembers between load steps. `mdr.init` makes it for `mdr.step`.

    Its lengths are in units of `initial_radius`, which keeps float32 accurate for a particle of any
    size. A field of the contacts has one value for each column of the path. In the last three
    fields, None stands for the value that an undeformed particle has.

    Attributes:
        initial_radius: the initial radius R_o, in the user's unit of length.
        growth: R/R_o − 1, where R is the apparent radius.
        displacement: the displacement δ_o of each flat toward the centre.
        displacement_max: the greatest δ_o of each flat so far.
        overlap_max: the greatest overlap δ_max of each contact so far, without its bulk part δ_B.
        yield_radius: for each contact that has yielded, the apparent radius at that moment.
        bonded_radius: the last radius of each contact, which adhesion holds on to. It is not
            updated for a material without adhesion.
        converged: whether every load step so far had finite input, and its radius was found.
        bulk_overlap: the part δ_B of each overlap that the bulk response takes up.
        trend: two ratios from the last load step, which improve the first guess of the next radius.
        memory: what the model remembers besides, which only the model reads.
    """

    initial_radius: Float[Array, ""]
    growth: Float[Array, ""]
    displacement: Float[Array, " n"]
    displacement_max: Float[Array, " n"]
    overlap_max: Float[Array, " n"]
    yield_radius: Float[Array, " n"]
    bonded_radius: Float[Array, " n"]
    converged: Bool[Array, ""]
    bulk_overlap: Any = None
    trend: Any = None
    memory: Any = None

    @property
    def radius(self) -> Float[Array, ""]:
        """The apparent radius R, in the user's unit of length."""
        return self.initial_radius * (1 + self.growth)

    @property
    def overlap(self) -> Float[Array, " n"]:
        """The apparent overlap δ = δ_o + R − R_o of each contact, in units of R_o."""
        return self.displacement + self.growth

    @property
    def bulk(self) -> Array | float:
        """The bulk overlap δ_B in units of R_o, or a plain zero if `bulk_overlap` is None."""
        return 0.0 if self.bulk_overlap is None else self.bulk_overlap

    @property
    def own_overlap(self) -> Float[Array, " n"]:
        """δ_M = δ − δ_B, the part of the overlap that the contact law sees, in units of R_o."""
        return self.overlap - self.bulk

    def completed(self) -> "State":
        """A copy in which each field that is None has the value of an undeformed particle."""
        zeros, no_trend = jnp.zeros_like(self.displacement), jnp.ones_like(self.growth)
        return self.replace(
            bulk_overlap=zeros if self.bulk_overlap is None else self.bulk_overlap,
            memory=Memory(zeros, 0 * no_trend) if self.memory is None else self.memory,
            trend=Trend(no_trend, no_trend) if self.trend is None else self.trend,
        )

    def cleared(self, columns: Any) -> "State":
        """Forget some contacts, so that their columns can serve for new neighbours.

        A column remembers how deep its flat has pressed. Without this, a new flat in that column
        would feel nothing until it reached the same depth. The particle keeps its apparent radius
        and its other contacts. Each new flat starts where it just touches the grown particle, and
        the old contact no longer counts toward `in_range`.

        Args:
            columns: the index of a column, a sequence of indices, or a boolean for each column.
                They may be traced.

        Returns:
            The state in which those columns have never been pressed.
        """
        count = self.displacement.shape[-1]
        if count == 1:  # its solver works the radius out from that column's whole history
            raise ValueError("cannot clear the only column: use mdr.init(state.radius, 1) instead")
        is_cleared, state = _as_mask(columns, count), self.completed()
        growth = state.growth[..., None]
        untouched: dict[str, Any] = dict.fromkeys(STATE_PER_CONTACT, 0.0)
        untouched |= {"displacement": -growth, "yield_radius": 1 + growth}
        with jax.numpy_rank_promotion("allow"):
            fields = {x: jnp.where(is_cleared, untouched[x], getattr(state, x)) for x in untouched}
            of_contacts = jnp.where(is_cleared, 0.0, state.memory.of_contacts)
        return state.replace(**fields, memory=state.memory._replace(of_contacts=of_contacts))

    def map_contacts(self, function: Callable[[Array], Array]) -> "State":
        """A copy with `function` applied to each field that has a value for every contact."""
        values = {name: getattr(self, name) for name in STATE_PER_CONTACT}
        memory = self.memory and self.memory._replace(of_contacts=function(self.memory.of_contacts))
        return self.replace(**jax.tree.map(function, values), memory=memory)

    def has_yielded(self, yield_overlap: Array) -> Bool[Array, " n"]:
        """Whether each contact has ever yielded, given the material's yield overlap δ_Y/R."""
        return self.overlap_max > yield_overlap * self.yield_radius

    def flows(self, yield_overlap: Array) -> Bool[Array, " n"]:
        """Whether each contact has yielded and is at its greatest overlap, given δ_Y/R.

        The factor 1 − 8·eps allows for rounding error in the overlap.
        """
        at_peak = self.own_overlap >= self.overlap_max * (1 - 8 * jnp.finfo(self.growth.dtype).eps)
        return self.has_yielded(yield_overlap) & at_peak

    def moved(self, displacement: Array, growth: Array) -> "State":
        """A copy with a new displacement and growth, and with `overlap_max` brought up to date."""
        state = self.replace(displacement=displacement, growth=growth)
        return state.replace(overlap_max=at_least(self.overlap_max, state.own_overlap))


STATE_PER_CONTACT = (
    *("displacement", "displacement_max", "overlap_max", "yield_radius", "bonded_radius"),
    "bulk_overlap",
)


def _as_mask(columns: Any, count: int) -> Array:
    """A boolean for each of `count` columns, from indices or from such booleans."""
    chosen = jnp.asarray(columns) if is_traced(columns) else np.asarray(columns)
    if chosen.dtype == bool:
        if chosen.shape[-1:] != (count,):
            raise ValueError(f"columns must have {count} booleans, not the shape {chosen.shape}")
        return jnp.asarray(chosen)
    is_index = chosen.size == 0 or chosen.dtype.kind in "iu"
    if not is_index or not (is_traced(columns) or np.all((chosen >= -count) & (chosen < count))):
        raise ValueError(f"columns must be booleans, or indices below {count}, not {columns!r}")
    return jnp.zeros(count, bool).at[chosen.astype(int)].set(True)


class History(Pytree):
    """The response of a particle at each load step, from `mdr.simulate` or `mdr.step`.

    All values are in the units of the input, and compression is positive. A field of the contacts
    has the shape `[steps, n]`, and refers to one flat of each column. A field of the whole particle
    has the shape `[steps]`. From `mdr.step`, neither has the axis of steps.

    To evaluate a contact of the paper's model again with `mdr.contact`, pass it
    `delta - delta_bulk`, `delta_max`, `radius` and `yield_radius`.

    Attributes:
        force: the force on each contact, including any bulk force.
        contact_radius: the radius a of each contact, a length.
        area: the area πa² of each contact.
        pressure: the mean pressure on each contact, including any bulk pressure.
        plastic_displacement: the displacement δ_o at which each contact's force would vanish on
            unloading without adhesion, a length.
        regime: the `Regime` of each contact, as an integer.
        delta: the apparent overlap δ of each contact, a length.
        delta_max: the greatest overlap of each contact so far, without its bulk part, a length.
        yield_radius: for each contact that has yielded, the apparent radius at that moment.
        radius: the apparent radius R of the particle, a length.
        volume: the volume of the particle, which the forces have compressed elastically.
        in_range: whether the material and the path so far are inside the model's validated range.
        converged: whether the input is physical, and the radius was found at every step so far.
        confinement: ψ, the fraction of the particle's surface that is still free of contacts.
        bulk_force: the part of each `force` that the bulk response carries. Under the refined model
            it is the part that comes from the hydrostatic stress in the solid.
        delta_bulk: the part δ_B of each overlap that the bulk response takes up, a length.
        relative_density: the particle's initial volume over the volume of its cell. It is None
            unless the directions of the flats are known.
        mean_stress: the stress tensor averaged over the particle, of shape `[steps, 3, 3]`. It is
            None unless the directions of the flats are known.
    """

    force: Float[Array, "*steps n"]
    contact_radius: Float[Array, "*steps n"]
    area: Float[Array, "*steps n"]
    pressure: Float[Array, "*steps n"]
    plastic_displacement: Float[Array, "*steps n"]
    regime: Int[Array, "*steps n"]
    delta: Float[Array, "*steps n"]
    delta_max: Float[Array, "*steps n"]
    yield_radius: Float[Array, "*steps n"]
    radius: Float[Array, "*steps"]
    volume: Float[Array, "*steps"]
    in_range: Bool[Array, "*steps"]
    converged: Bool[Array, "*steps"]
    confinement: Any = None
    bulk_force: Any = None
    delta_bulk: Any = None
    relative_density: Any = None
    mean_stress: Any = None

    @property
    def bulk_share(self) -> Float[Array, "*steps n"]:
        """The fraction of each force that is bulk force: F_bulk/(F_bulk + |F − F_bulk|)."""
        own_force = jnp.abs(self.force - self.bulk_force)
        return self.bulk_force * safe_inverse(self.bulk_force + own_force)


PER_CONTACT = (
    *("force", "contact_radius", "area", "pressure", "plastic_displacement", "regime"),
    *("delta", "delta_max", "yield_radius", "bulk_force", "delta_bulk"),
)

"""The relative density of a particle in a closed cell, and how far a model can follow it.

A cell is the polyhedron that the flats form around the particle. Without the bulk response, the
apparent radius in the model of Zunker and Kamrin (2024a) grows until the particle has no free
surface left, and the model then has no solution. A rigid-plastic particle in a die gets there just
above the relative density `LAST_WITH_PORES`, and on most other paths it gets there later.
"""

from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.models.params import Params, reaches_full_density
from mdr_jax.lab.records.curve import Curve, as_columns
from mdr_jax.lab.records.reading.tables import MIN_ROWS

LAST_WITH_PORES = 0.94


def relative_density(curve: Curve, radius: float) -> np.ndarray | None:
    """`[rows]`: the volume of the undeformed sphere divided by the volume of its cell.

    It is None unless the curve has a closed cell.
    """
    if curve.cell is None or not curve.cell.is_closed:
        return None
    path = as_columns(np.asarray(curve.load_path.displacement))
    distances = np.maximum(1 - path / radius, 1e-3)  # a wrong radius can put a flat past the centre
    with jax.enable_x64(True):
        return 4 / 3 * np.pi / np.asarray(_volumes(curve.cell, distances))


def needs_pores(params: Params | Sequence[Params], free: Sequence[str]) -> bool:
    """Whether the model has no solution at full density."""
    materials = params if isinstance(params, list | tuple) else [params]
    ends_early = any(isinstance(x, Params) and not reaches_full_density(x) for x in materials)
    return ends_early and "confinement_ratio" not in free


def while_porous(curve: Curve, radius: float) -> Curve:
    """Cut a curve off before its relative density first exceeds `LAST_WITH_PORES`."""
    density = relative_density(curve, radius)
    if density is None or density.max() <= LAST_WITH_PORES:
        return curve
    rows = int((density > LAST_WITH_PORES).argmax())
    kept = curve.take(slice(rows)) if rows >= MIN_ROWS else None
    if kept is None or not kept.weight.any():
        raise ValueError(
            f"{curve.name or 'a curve'}: its relative density passes {LAST_WITH_PORES} in row "
            f"{rows + 1}, and the model ends there. Check the radius and the contact "
            "point, or free confinement_ratio, or fit the refined model"
        )
    return kept


@jax.jit
def _volumes(cell: Cell, distances: Array) -> Array:
    return jax.lax.map(cell.volume, distances, batch_size=1024)  # a record may be very long

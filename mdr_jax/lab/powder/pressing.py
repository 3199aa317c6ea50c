"""The surrogate as a fit runs it: with one compiled program for all the values and tablets.

A new program is needed only for another model or loading, for adhesion, for a material without a
bulk response, or for a history of over `LEAST_ROWS` rows.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mdr_jax.core.models.params import Params, may_adhere
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.fitting.least_squares import programs
from mdr_jax.lab.powder.packed import PackedPowder
from mdr_jax.lab.powder.surrogate.compaction import compact_unchecked
from mdr_jax.lab.powder.surrogate.constants import FITTED

LEAST_ROWS = 128  # a history is padded to this, or to a greater power of two


class Pressed(NamedTuple):
    """The fields of a `Compaction` that a fit uses. `stress` has the axial and the radial one."""

    stress: np.ndarray
    in_range: np.ndarray
    converged: np.ndarray
    bulk_share: np.ndarray


class Pressing(Pytree):
    history: Any
    params: Params
    friction: Any
    spread: Any
    radius: Any
    isostatic: bool = static()


def press(history: np.ndarray, powder: PackedPowder) -> Pressed:
    """Compute `mdr.powder.compact` from NumPy's arrays and into them. It needs float64."""
    rows = max(LEAST_ROWS, 1 << (len(history) - 1).bit_length())
    longer = np.pad(history, (0, rows - len(history)), "edge")
    params, sample, isostatic = powder.params, powder.sample, powder.loading == "isostatic"
    radius = sample.radius if may_adhere(params) else None
    pressing = Pressing(longer, params, powder.friction, sample.spread, radius, isostatic)
    columns = programs.call(_pressed, jax.tree.map(lambda x: np.asarray(x, float), pressing))
    return Pressed(*(np.asarray(column)[..., : len(history)] for column in columns))


@jax.jit
def _pressed(x: Pressing) -> tuple[jax.Array, ...]:
    curve = compact_unchecked(
        x.history, x.params, x.friction, x.spread, x.radius, x.isostatic, FITTED, may_pull=True
    )
    stress = jnp.stack([curve.axial_stress, curve.radial_stress])
    return stress, curve.in_range, curve.converged, curve.bulk_share

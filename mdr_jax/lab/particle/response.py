"""What the machine would record if the specimen followed the model.

That is the force on each flat, with the baseline added to the punch's, and then each contact area.
`data.py` describes the arrays, and `curve.py` defines δ_o.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.state import State
from mdr_jax.core.models.params import Params
from mdr_jax.core.particle.stepping import follow, init
from mdr_jax.fitting.experiment import Flags
from mdr_jax.lab.particle.data import Data, FlatLayout, Machine

States = list[State]  # one for each layout of flats


def undeformed(data: Data) -> States:
    return [init(data.radius, layout.columns) for layout in data.layouts]


def recorded(
    states: States, params: Params, machine: Machine, data: Data
) -> tuple[States, Array, Flags]:
    """Follow one curve from these states. Return the last ones, `[rows, 2n]` and the flags.

    The curves run as one batch, so every curve is simulated in every layout. Its flats stay at rest
    in all but its own.
    """
    path = jnp.column_stack([contact_displacement(data, machine), data.displacement[:, 1:]])
    ends, responses = [], []
    for i, (layout, state) in enumerate(zip(data.layouts, states, strict=True)):
        own_path = path if len(states) == 1 else jnp.where(data.layout == i, path, 0)
        end, response = _in_layout(layout, state, own_path, params, data)
        ends.append(end)
        responses.append(response)
    if len(states) > 1:
        response = jax.tree.map(lambda *each: jnp.stack(each)[data.layout], *responses)
    force, area, flags = response
    on_punch = force[:, 0] + machine.baseline(data.reading)
    return ends, jnp.column_stack([on_punch, force[:, 1:], area]), flags


def _in_layout(
    layout: FlatLayout, state: State, path: Array, params: Params, data: Data
) -> tuple[State, tuple[Array, Array, Flags]]:
    own_columns = slice(layout.columns)
    if layout.cell is None:
        multiplicity = layout.like_flats or data.multiplicity[own_columns]
        end, history = follow(state, path[:, own_columns], params, multiplicity)
    else:  # a cell expects the columns in the order of the original curve
        as_given = path[:, jnp.argsort(data.order)[own_columns]]
        end, history = follow(state, as_given, params, layout.cell.multiplicity, layout.cell)

    def like_data(array: Array) -> Array:
        array = jnp.pad(array, [(0, 0), (0, data.flats - layout.columns)])
        return array if layout.cell is None else array[:, data.order]

    flags = {"in_range": history.in_range[-1], "solved": history.converged[-1]}
    return end, (like_data(history.force), like_data(history.area), flags)


def contact_displacement(data: Data, machine: Machine) -> Any:
    """Return the displacement δ_o of the punch, for these settings of the machine.

    `data.displacement` was corrected for compliance with the whole recorded force. The baseline is
    not a real load and does not deflect the machine, so its part of that correction is undone.
    """
    false_deflection = data.compliance * machine.baseline(data.reading)
    return data.travel_factor * (data.displacement[:, 0] - machine.contact_point + false_deflection)

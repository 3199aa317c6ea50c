"""What the machine would record if the specimen followed the model, and the derivatives of that.

It records the force on each flat, with the baseline added to the punch's, and then each contact
area. `data.py` describes the arrays, and `curve.py` defines δ_o.

Compiling a fit takes a hundred times as long as running it, so the work is cut into pieces of one
shape. A lane is one curve with its derivatives in `DIRECTIONS` of the unknowns, and a piece takes
`LANES` of them through `ROWS` rows. It hands the particles' states and their derivatives on to the
piece with the next rows. A new program is needed only for another model, form of curve or layout of
flats, or for adhesion.
"""

import functools
import math
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from mdr_jax.core.mechanics.state import State
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.particle.stepping import follow, init
from mdr_jax.fitting.experiment import Flags, Inputs, SpecimenResidual, numbers_at
from mdr_jax.fitting.least_squares import programs
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.lab.particle.data import Data, FlatLayout, Machine

States = list[State]  # one for each layout of flats
LANES, ROWS, DIRECTIONS = 8, 256, 4  # so that the eight starts of a usual fit fill one piece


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


class Piece(Pytree):
    """The input of the program. Every array has a leading axis of lanes, left out below.

    Attributes:
        inputs: the data of these rows. Its material and settings only give `numbers` their meaning.
        numbers: all the numbers of the material and of the machine's settings.
        directions: `[DIRECTIONS, numbers]`, the changes in them along which to differentiate.
        memory: `[1 + DIRECTIONS, any]`, the states after the earlier rows, and their derivatives.
        is_first: whether there are no earlier rows, so that the particle is undeformed.
        adhesive: whether the work of adhesion can be other than zero.
    """

    inputs: Inputs
    numbers: Any
    directions: Any
    memory: Any
    is_first: Any
    adhesive: bool = static()


def in_pieces(problem: Problem, theta: np.ndarray) -> tuple[Any, Any, dict[str, Any]]:
    """The `Jacobian` of a `Compression`."""
    numbers, places = numbers_at(problem, theta)
    slopes = problem.transform.slope(theta)[:, problem.positions]
    directions = slopes[..., None] * (places[:, None] == np.arange(numbers.shape[-1]))
    directions = np.pad(directions, [(0, 0), (0, 0), (0, -len(places) % DIRECTIONS), (0, 0)])
    directions = directions.reshape(*slopes.shape[:2], -1, DIRECTIONS, numbers.shape[-1])

    data, adhesive = problem.inputs.data, cast(SpecimenResidual, problem.residual).adhesive
    without_measurements = data._replace(target=None, weight=None, scale=None, count=None)
    inputs = problem.inputs._replace(data=without_measurements)

    def of_lanes(lanes: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        fit, curve, group = np.unravel_index(lanes, shape)
        own_inputs, own_numbers = jax.tree.map(lambda x: x[fit, curve], (inputs, numbers))
        return _through_all_rows(own_inputs, own_numbers, directions[fit, curve, group], adhesive)

    def joined(*parts: np.ndarray) -> np.ndarray:
        return np.concatenate(parts)[:count].reshape(*shape, *parts[0].shape[1:])

    count = math.prod(shape := directions.shape[:3])
    batches = np.resize(np.arange(count), (math.ceil(count / LANES), LANES))
    model, flags = jax.tree.map(joined, *map(of_lanes, batches))

    rows, targets = data.target.shape[2:]
    model = model[..., :targets, :rows]  # [fits, curves, groups, 1 + DIRECTIONS, targets, rows]
    changes = model[:, :, :, 1:].reshape(*shape[:2], -1, targets, rows)[:, :, : len(places)]
    residual = (model[:, :, 0, 0] - data.target.mT) / data.scale[..., None]
    jacobian = changes.swapaxes(2, 3) / data.scale[..., None, None]
    return residual, jacobian, {name: flag[:, :, 0] for name, flag in flags.items()}


def _through_all_rows(
    inputs: Inputs, numbers: np.ndarray, directions: np.ndarray, adhesive: bool
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the model with its derivatives, `[LANES, 1 + DIRECTIONS, 2n, rows]`, and flags."""
    data, results = inputs.data, []
    memory = np.zeros((LANES, 1 + DIRECTIONS, _memory_size(data.layouts)))
    for first in range(0, data.reading.shape[1], ROWS):
        rows = np.arange(first, first + ROWS).clip(max=data.reading.shape[1] - 1)
        part = data._replace(reading=data.reading[:, rows], displacement=data.displacement[:, rows])
        is_first = np.full(LANES, first == 0)
        piece = Piece(inputs._replace(data=part), numbers, directions, memory, is_first, adhesive)
        memory, model, flags = jax.tree.map(
            np.asarray, programs.call(_fit_piece, piece, is_brief=True)
        )
        results.append((model, flags))
    models, each_piece = zip(*results, strict=True)
    return np.concatenate(models, axis=-1), jax.tree.map(lambda *x: np.all(x, axis=0), *each_piece)


@jax.jit
@jax.vmap
def _fit_piece(piece: Piece) -> tuple[Array, Array, Flags]:
    """Return the new memory, the model with its derivatives, and the flags."""
    data = piece.inputs.data
    start, as_states = ravel_pytree(_without_flags(undeformed(data)))
    _, as_inputs = ravel_pytree(piece.inputs[:2])

    def advance(memory: Array, numbers: Array) -> tuple[tuple[Array, Array], Flags]:
        params, machine = as_inputs(numbers)
        params = params if piece.adhesive else params.replace(surface_energy=0.0)
        states = as_states(jnp.where(piece.is_first, start, memory))
        states = [x.replace(converged=jnp.bool(True), initial_radius=data.radius) for x in states]
        states, model, flags = recorded(states, params, machine, data)
        return (ravel_pytree(_without_flags(states))[0], model.T), flags

    def along(*changes: Array) -> tuple[Any, Any, Flags]:
        return jax.jvp(advance, (piece.memory[0], piece.numbers), changes, has_aux=True)

    values, slopes, flags = jax.vmap(along, out_axes=(None, 0, None))(
        piece.memory[1:], piece.directions
    )
    memory, model = (jnp.concatenate([x[None], dx]) for x, dx in zip(values, slopes, strict=True))
    return memory, model, flags


def _without_flags(states: States) -> States:
    return [state.replace(converged=None) for state in states]


@functools.cache
def _memory_size(layouts: tuple[FlatLayout, ...]) -> int:
    states = jax.eval_shape(lambda: [init(1.0, layout.columns) for layout in layouts])
    return sum(x.size for x in jax.tree.leaves(_without_flags(states)))

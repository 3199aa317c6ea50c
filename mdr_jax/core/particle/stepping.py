"""One particle between any number of rigid planes, or flats, followed through a load history.

A load history has a row for each load step and a column for each kind of flat. Its entries are the
displacements δ_o of the flats toward the centre. The multiplicity of a column is the number of
identical flats that it stands for. This module checks the input, and passes it to the `Solver` that
the material's model chooses. `docs/equations/model.md` has the equations.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.cell import Cell, Enclosure
from mdr_jax.core.mechanics.material import Number, Particle
from mdr_jax.core.mechanics.observation import within_cell
from mdr_jax.core.mechanics.solver import Solver
from mdr_jax.core.mechanics.state import PER_CONTACT, History, State
from mdr_jax.core.models.params import (
    Params,
    check_single,
    may_adhere,
    prepare,
    without_ignored_ratio,
)
from mdr_jax.core.numerics import checks
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, with_plain_floats
from mdr_jax.core.numerics.build import Build, in_both_builds
from mdr_jax.core.numerics.control import varying_together
from mdr_jax.core.numerics.rules import FINITE, POSITIVE
from mdr_jax.core.particle.loading import Path


def init(radius: Number, n_contacts: int) -> State:
    """Make the state of an undeformed particle, from which `mdr.step` starts.

    Every flat just touches the particle, so δ_o = 0, δ_max = 0 and R = R_o.

    Args:
        radius: the initial radius R_o, a length. It must be a scalar.
        n_contacts: the number of displacements that each load step will give. Each stands for one
            flat, or for several that move alike.

    Returns:
        The `State` before the first load step.
    """
    checks.require(POSITIVE, radius=radius)
    if jnp.ndim(radius):
        raise ValueError(f"radius must be a scalar, not of shape {jnp.shape(radius)}")
    if not hasattr(n_contacts, "__index__") or operator.index(n_contacts) < 1:
        raise ValueError(f"n_contacts must be a positive integer, not {n_contacts!r}")
    radius = as_floats(radius)
    zeros, no_growth = jnp.zeros(n_contacts, radius.dtype), jnp.zeros_like(radius)
    state = State(radius, no_growth, zeros, zeros, zeros, zeros + 1, zeros, jnp.bool(True))
    return state.completed()


def step(
    state: State,
    displacement: Number,
    params: Params,
    multiplicity: Number = 1,
    *,
    cell: Cell | None = None,
) -> tuple[State, History]:
    """Advance a particle by one load step, in which the flats move straight to new positions.

    This computes one row of `mdr.simulate`, with the same equations (Zunker and Kamrin, 2024a). Use
    it when the next displacement depends on the forces so far.

    Args:
        state: the particle before the load step, from `mdr.init` or an earlier `mdr.step`.
        displacement: the new displacement δ_o of each flat toward the centre, a length, of shape
            `[n]`. It is the total since first touch, and not an increment. A gap is negative.
        params: the material and its model. Its values must be scalars.
        multiplicity: how many identical flats each displacement stands for, as a scalar or `[n]`.
        cell: the directions of the flats, such as the `cell` of a `Path`. A cell has its own
            multiplicity, so give one or the other.

    Returns:
        The new `State`, and a `History` of this one load step, which has no axis of steps.
    """
    if cell is not None:
        if not _is_default(multiplicity):
            raise ValueError("a cell has its own multiplicity; pass one or the other")
        multiplicity = cell.multiplicity
    displacement, multiplicity = as_array(displacement), as_array(multiplicity)
    if jnp.shape(displacement) != state.displacement.shape:
        raise ValueError(
            f"displacement must have one value a contact, shape {state.displacement.shape}, "
            f"not {jnp.shape(displacement)}"
        )
    _check(displacement, state.initial_radius, params, multiplicity)
    state, history = follow(state, displacement[None], params, multiplicity, cell)
    return state, _only_row(history)


def simulate(
    displacement: Any, radius: Number, params: Params, multiplicity: Number = None
) -> History:
    """Follow a particle between rigid flats through a load history.

    Each contact follows the law of `mdr.force` at the apparent overlap

        δ = δ_o + R − R_o.

    Plastic flow conserves volume, so the apparent radius R grows from R_o as the flats displace
    material (Zunker and Kamrin, 2024a). In each load step R solves that volume balance, which
    allows long steps. A material with a `confinement_ratio` also has the bulk response (Zunker and
    Kamrin, 2024b). Under `mdr.refined`, the contacts of a confined particle interact instead.

    Args:
        displacement: the displacement δ_o of each flat toward the centre, a length, of shape
            `[steps, n]`. A gap is negative. The flats start at zero, and move in straight lines
            between rows. The shape `[steps]` stands for two opposed flats, as it does in `mdr.fit`.
            It may also be a `Path` from `mdr.loading`, or a curve that was read or fitted. Those
            know their own flats, and a curve is corrected for its machine's settings.
        radius: the initial radius R_o, a length. It must be a scalar.
        params: the material and its model. Its values must be scalars. For many particles, use
            `jax.vmap` or `mdr.sweep`.
        multiplicity: how many identical flats each column stands for, as a scalar or `[n]`. By
            default it is 1, or 2 for a displacement of the shape `[steps]`.

    Returns:
        A `History` with one row for each load step. If the displacement has no axis of contacts,
        neither has the force. A curve's baseline is not added to it.

    >>> params = Params(youngs_modulus=1000.0, poisson_ratio=0.3, yield_stress=50.0)
    >>> history = simulate(jnp.linspace(0, 0.5, 51), 1.0, params)
    >>> round(float(history.radius[-1]), 3)
    1.179
    """
    displacement, multiplicity, cell = _loading_of(displacement, multiplicity)
    shape = jnp.shape(displacement)
    if len(shape) not in (1, 2) or 0 in shape:
        raise ValueError(f"displacement must have shape [steps] or [steps, n], not {shape}")
    path = displacement if len(shape) == 2 else _as_column(displacement)
    _check(path, radius, params, multiplicity)
    start = _initial_state(radius, (path, params), path.shape[1])
    history = follow(start, path, params, multiplicity, cell)[1]
    return history if len(shape) == 2 else _only_column(history)


def _loading_of(given: Any, multiplicity: Number) -> tuple[Array, Number, Cell | None]:
    """The displacement, the multiplicity and the cell, from anything that `simulate` takes."""
    given = getattr(given, "load_path", given)  # of a curve, as it was read or fitted
    if isinstance(given, Path):
        if multiplicity is not None and not _is_default(multiplicity):
            raise ValueError(
                "a Path or a curve has its own multiplicity; to change it, pass its displacement"
            )
        displacement, multiplicity, cell = given
        is_known = cell is not None and not checks.is_traced(multiplicity)
        if is_known and not np.array_equal(multiplicity, cast(Cell, cell).multiplicity):
            raise ValueError("the Path's multiplicity is not that of its cell: give cell=None")
        return as_array(displacement), as_array(multiplicity), cell
    displacement = as_array(given)
    if multiplicity is None:
        multiplicity = 2 if jnp.ndim(displacement) == 1 else 1
    return displacement, as_array(multiplicity), None


def _is_default(multiplicity: Number) -> bool:
    return isinstance(multiplicity, int) and multiplicity == 1


def _check(displacement: Array, radius: Number, params: Params, multiplicity: Number) -> None:
    check_single(radius, params)
    checks.require(FINITE, displacement=displacement)
    checks.require(POSITIVE, multiplicity=multiplicity)
    contacts = jnp.shape(displacement)[-1:]
    if jnp.shape(multiplicity) not in ((), contacts):
        raise ValueError(
            f"multiplicity must be a scalar or of shape {contacts}, not {jnp.shape(multiplicity)}"
        )


@functools.partial(jax.jit, static_argnames="contacts")
def _initial_state(radius: Array, like: Any, contacts: int) -> State:
    """The state from `init`, in the floating type that the radius has in common with `like`."""
    return init(as_floats((radius, like))[0], contacts)


@jax.jit
def _only_row(history: History) -> History:
    return jax.tree.map(lambda x: x[0], history)


def _as_column(values: Any) -> Any:
    return (values if isinstance(values, jax.Array) else np.asarray(values))[:, None]


def _only_column(history: History) -> History:
    return history.replace(**{name: getattr(history, name)[:, 0] for name in PER_CONTACT})


def solver_for(params: Params, columns: int, multiplicity: Number) -> Solver:
    """The solver that the material's model chooses for these flats."""
    most_flats = np.inf if checks.is_traced(multiplicity) else np.max(np.asarray(multiplicity))
    return params.closure.solver(columns, most_flats, params.confinement_ratio is not None)


def follow(
    state: State, path: Array, params: Params, multiplicity: Number, cell: Cell | None = None
) -> tuple[State, History]:
    """Run `simulate` from any state and without checks. Return the last state and the history."""
    params = without_ignored_ratio(params)
    solver = solver_for(params, path.shape[1], multiplicity)
    needed_cell = cell if solver.couples_contacts else None  # each new cell costs a compilation
    scan = _compiled(solver, may_adhere(params))
    params = with_plain_floats(params, beside=state.displacement)
    if not checks.is_traced(multiplicity):  # however it is written, it shares one program
        multiplicity = np.full(path.shape[1], multiplicity, float)
    end, history = scan(state, path, params, multiplicity, needed_cell)
    return end, history if cell is None else within_cell(history, path, end.initial_radius, cell)


def scan_with(
    solver: Solver,
    state: State,
    path: Array,
    params: Params,
    multiplicity: Array,
    cell: Enclosure | None,
    adhesive: bool = False,
    build: Build = Build.PLAIN,
) -> tuple[State, History]:
    """Run a solver, with all inputs in one floating type and one multiplicity for each column."""
    memory, path, params = as_floats((state.completed().replace(converged=None), path, params))
    multiplicity = jnp.broadcast_to(jnp.asarray(multiplicity, path.dtype), path.shape[1])
    inputs = memory.replace(converged=state.converged), path, params, multiplicity
    state, path, params, multiplicity = varying_together(inputs)
    particle = Particle(multiplicity, build, prepare(params), adhesive)
    end, history = solver.scan(state, path, particle, cell)
    if adhesive:  # a contact that was pulled too hard leaves no trace of that in the state
        history = history.replace(in_range=checks.so_far(history.in_range))
    return end, history


@functools.cache
def _compiled(solver: Solver, adhesive: bool) -> Callable[..., tuple[State, History]]:
    """The compiled `scan_with` of a solver, in both builds of `numerics/build.py` if it has two."""
    scan = functools.partial(scan_with, solver, adhesive=adhesive)
    if solver.has_two_builds:
        return in_both_builds(scan)
    return jax.jit(functools.partial(scan, build=Build.FAST))

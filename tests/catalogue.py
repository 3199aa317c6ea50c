"""The package's functions at the few shapes for which the tests compile them.

Each takes the arguments of the function that it stands for. It repeats the last row up to a common
length, and returns the rows that were asked for, as NumPy's arrays. A test then compiles a new
program only for another model, form of curve, number of columns or cell, or for adhesion.
"""

import jax
import numpy as np

import mdr_jax as mdr
from calibration.powder.runs import ROWS as POWDER_ROWS
from calibration.runs import ROWS
from mdr_jax.core.particle import stepping
from tests.helpers import held

CONTACTS = 4096
COMMAND_STEPS = "--steps", ROWS // 2  # with these, `mdr-jax simulate` has the common length


def first(rows, result):
    return jax.tree.map(lambda column: np.asarray(column)[:rows], result)


def with_numpy_floats(params):
    return jax.tree.map(lambda x: np.asarray(x) if np.ndim(x) else np.float64(x), params)


def contact(delta, delta_max, radius, params, yield_radius=None):
    lengths = np.broadcast_arrays(
        delta, delta_max, radius, radius if yield_radius is None else yield_radius
    )
    *flat, yield_radius = (held(np.ravel(x).astype(float), CONTACTS) for x in lengths)
    result = mdr.contact(*flat, with_numpy_floats(params), yield_radius=yield_radius)
    return jax.tree.map(lambda x: x.reshape(lengths[0].shape), first(lengths[0].size, result))


def force(*arguments, **keywords):
    return contact(*arguments, **keywords).force


def pull_off(delta_max, radius, params, control="force"):
    arguments = with_numpy_floats((delta_max, radius, params))
    return jax.device_get(mdr.pull_off(*arguments, control=control))


def simulate(path, radius, params, multiplicity=1):
    is_path = isinstance(path, mdr.loading.Path)
    displacement = np.asarray(path.displacement if is_path else path, float)
    if len(displacement) > ROWS:
        flats = (path.multiplicity, path.cell) if is_path else (multiplicity,)
        return follow(mdr.init(radius, displacement.shape[1]), displacement, params, *flats)[1]
    longer = held(displacement, ROWS)
    longer = path._replace(displacement=longer) if is_path else longer
    return first(len(displacement), mdr.simulate(longer, radius, params, multiplicity))


def follow(state, displacement, params, multiplicity, cell=None):
    """The last state and the history, from any state and for any number of rows."""
    displacement, parts = np.asarray(displacement, float), []
    for start in range(0, len(displacement), ROWS):
        part = displacement[start : start + ROWS]
        state, history = stepping.follow(state, held(part, ROWS), params, multiplicity, cell)
        parts.append(first(len(part), history))
    return state, jax.tree.map(lambda *each: np.concatenate(each), *parts)


def between_platens(displacement, params, radius=1.0):
    """The force along a path of shape `[rows]`."""
    return np.array(simulate(np.reshape(displacement, (-1, 1)), radius, params, 2).force[:, 0])


def simulate_pair(approach, radii, params):
    approach, radii = np.ravel(approach).astype(float), tuple(map(float, radii))
    history = mdr.simulate_pair(held(approach, ROWS), radii, with_numpy_floats(params))
    return first(len(approach), history)


def compact(relative_density, params, friction=0.3, **keywords):
    """The powder's surrogate."""
    longer = held(np.array(relative_density), POWDER_ROWS)
    curve = mdr.powder.compact(longer, with_numpy_floats(params), float(friction), **keywords)
    return first(len(relative_density), curve)

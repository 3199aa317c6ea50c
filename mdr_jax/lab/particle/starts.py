"""Starting values for a particle's fit, estimated from the data of all the curves at once.

- The yield stress Y comes from the peak force, by treating the particle as rigid-plastic.
- Young's modulus E comes from the slope of unloading, or else from Hertz's law.
- The work of adhesion Δγ comes from the greatest tension.
- The contact point and the baseline come from the first rows.

The cost jumps wherever a row crosses yield or pull-off, so a single start can miss the best
minimum. `VARIATIONS` therefore has an entry for each start. It multiplies the estimates of E, Y and
Δγ, and shifts the contact point by a fraction of the depth. `CONFINEMENT_RATIOS` holds the starting
values of ψ_b, the free fraction ψ of the surface below which the bulk response sets in. Its first
entry is high, because the cost does not depend on a ψ_b that is never reached.

Arrays are `[curves, rows]` or `[curves]`. With R_o the initial radius, a `path` is the displacement
δ_o of a flat divided by R_o, and a `load` is a force divided by R_o². E* is the plane-strain
modulus, a the contact radius and p the mean contact pressure. `data.py` defines the reading, and
`curve.py` the punch.

The estimates only have to be near enough for the search, so their bare factors and limits are
empirical unless a formula is named.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.core.models.params import Params, without_ignored_ratio
from mdr_jax.core.parameters import find_parameter
from mdr_jax.fitting.driver import usual_starts
from mdr_jax.lab.particle.data import Data
from mdr_jax.lab.records.cleaning.smoothing import median_of_three

VARIATIONS = {
    "youngs_modulus": (1, 0.4, 2.5, 1, 1, 8, 0.7, 1.4),
    "yield_stress": (1, 1.2, 0.9, 1, 1, 1, 3, 0.5),
    "surface_energy": (1, 1, 1, 0.3, 3, 0.1, 0.6, 1.7),
    "contact_point": (0, 0, 0, -0.03, 0.03, 0, -0.1, 0),
}
CONFINEMENT_RATIOS = (0.45, 0.3, 0.6, 0.2, 0.125, 0.35, 0.5, 0.25)
UNCONFINED_TRAVEL = 0.5  # up to this sum of δ_o/R_o over all flats, ψ stays above about 0.6
STARTS = 8
NEVER_TOUCHES = "the displacement never passes the contact point: free or set it"


class RigidPlastic(NamedTuple):
    """A rigid-plastic particle between two flats, at the end of a loading.

    Each field is `[curves]`, and lengths are in units of R_o.
    """

    row: np.ndarray  # the row at which that loading ends
    depth: np.ndarray  # δ_o
    load: np.ndarray  # the peak force over R_o²

    @property
    def grown_radius(self) -> np.ndarray:
        return _grown_radius(self.depth)

    @property
    def contact_radius(self) -> np.ndarray:
        return np.sqrt(self.grown_radius**2 - (1 - self.depth) ** 2)

    @property
    def pressure(self) -> np.ndarray:
        return self.load / (np.pi * self.contact_radius**2)

    @property
    def yield_stress(self) -> np.ndarray:
        """Y, from the mean pressure and the hardening curve p/Y of Zunker and Kamrin (2024a)."""
        return self.pressure / (1 + 1.75 * np.exp(-4.4 * overlap_at(self.depth)))


def overlap_at(depth: np.ndarray) -> np.ndarray:
    """The overlap δ/R of a rigid-plastic particle between two flats, at the depth δ_o/R_o."""
    depth = np.clip(depth, 0, 0.99)
    return np.maximum(1 - (1 - depth) / _grown_radius(depth), 0)


def _grown_radius(depth: np.ndarray) -> np.ndarray:
    """The radius at which a sphere with two caps cut off has the particle's original volume."""
    return np.sqrt((2 + (1 - depth) ** 3) / (3 * (1 - depth)))


def estimate(data: Data, free: set[str], params: Params, starts: int) -> dict[str, np.ndarray]:
    """Starting values by name, each `[starts, curves]` with the most likely start first.

    `free` names the free parameters. If one of them makes the solid harden, Y starts at 0.7 of its
    estimate, since hardening then supplies part of the pressure.
    """
    has_bulk = without_ignored_ratio(params).confinement_ratio is not None
    position, force = data.displacement[..., 0], _without_spikes(data.force)
    deepest = position.argmax(axis=1)
    contact_point, offset, slope = data.machine
    if "baseline_offset" in free:
        offset, slope = _baseline(data.reading, force, deepest)
    force = force - offset[:, None] - slope[:, None] * data.reading
    if "contact_point" in free:
        contact_point = _contact_point(position, force, _peak_force(force, deepest, data))

    path = (position - contact_point[:, None]) * (data.travel_factor / data.radius)[:, None]
    if (path.max(axis=1) <= 0).any():
        raise ValueError(NEVER_TOUCHES)
    paths = _with_other_flats(path, data.displacement / data.radius[:, None, None])
    last_unconfined = _last_unconfined(paths, data)
    path, force = _leading_flat(paths, force, last_unconfined, data)
    load, deepest = force / data.radius[:, None] ** 2, path.argmax(axis=1)

    def state_at(row: np.ndarray) -> RigidPlastic:
        depth = np.clip(_at_row(path, row), 1e-9, 0.8)
        return RigidPlastic(row, depth, _peak_force(force, row, data) / data.radius**2)

    # As the pores close, the force depends more on the bulk modulus than on Y, so use an early row.
    early_row = _deepest_up_to(np.maximum(last_unconfined, (path > 0).argmax(axis=1)), path)
    peak_state = state_at(np.where(data.has_cell | has_bulk, early_row, deepest))
    unloading_state = peak_state
    if data.has_cell.any() and not has_bulk:
        unloading_state = state_at(np.where(data.has_cell, _first_unloading(path, load), deepest))
    modulus = _plane_strain_modulus(path, load, unloading_state, use_unloading=not has_bulk)

    def varied(name: str) -> np.ndarray:
        return np.array(VARIATIONS[name][:starts])[:, None]

    ones = np.ones((starts, len(path)))
    hardens = any(find_parameter(name, params.parameters).hardens for name in free)
    adhesion = _adhesion(load, unloading_state, modulus) * data.radius
    travel = peak_state.depth * data.radius / data.travel_factor
    return usual_starts(params, peak_state.yield_stress) | {
        "youngs_modulus": modulus * (1 - params.poisson_ratio**2) * varied("youngs_modulus"),
        "yield_stress": peak_state.yield_stress * (0.7 if hardens else 1) * varied("yield_stress"),
        "surface_energy": adhesion * varied("surface_energy"),
        "contact_point": contact_point + travel * varied("contact_point"),
        "baseline_offset": ones * offset,
        "baseline_slope": ones * slope,
        "confinement_ratio": ones * np.array(CONFINEMENT_RATIOS[:starts])[:, None],
    }


def _plane_strain_modulus(
    path: np.ndarray, load: np.ndarray, peak_state: RigidPlastic, use_unloading: bool
) -> np.ndarray:
    """Estimate E* from the slope of unloading, which starts at a flat punch's stiffness 2·a·E*.

    No contact carries more force than Hertz's elastic one, (4/3)·E*·√R_o·δ_o^1.5, so the loading
    curve gives a lower limit. Without an unloading, the estimate is 1.5 times that limit.

    Two rough factors correct the slope, which is enough for a starting value. One converts the
    chord of the unloading curve to its first tangent. The other allows for a flattened particle
    being stiffer than a half-space.
    """
    is_loading, a = _rows_up_to(peak_state.row, load), peak_state.contact_radius
    depth = np.maximum(path, 0.05 * peak_state.depth[:, None])
    by_hertz = 0.75 * (load * is_loading / (depth * np.sqrt(depth))).max(axis=1)

    is_unloaded = ~is_loading & (load < 0.6 * peak_state.load[:, None])
    row = np.where(is_unloaded.any(axis=1), is_unloaded.argmax(axis=1), load.shape[1] - 1)
    fraction_lost = np.minimum(1 - _at_row(load, row) / peak_state.load, 1)
    retreat = _at_row(path, peak_state.row) - _at_row(path, row)
    unloads = (fraction_lost > 0.05) & (retreat > 0) & use_unloading
    stiffness = peak_state.load * fraction_lost / np.where(unloads, retreat, 1)
    tangent_over_chord = 1 + 0.27 * fraction_lost
    half_space_over_squat_particle = 1 - 0.75 * a / peak_state.grown_radius
    by_slope = stiffness * tangent_over_chord * half_space_over_squat_particle / (2 * a)
    modulus = np.where(unloads, by_slope, 1.5 * by_hertz)
    return np.max([modulus, by_hertz, peak_state.yield_stress], axis=0)


def _adhesion(load: np.ndarray, peak_state: RigidPlastic, modulus: np.ndarray) -> np.ndarray:
    """Estimate Δγ/R_o from the greatest tension F, as the larger of two values.

    One follows from the JKR pull-off force F = 1.5·π·Δγ·R_c of a sphere with the radius of
    curvature R_c of the unloaded contact. That contact springs back by about a·p/E*, so R_c is near
    a·E*/(2p). The other follows from the pull-off force F = √(8π·E*·Δγ·a³) of a flat punch.
    """
    tension = -(load * ~_rows_up_to(peak_state.row, load)).min(axis=1)
    tension, a = np.maximum(tension, 1e-3 * peak_state.load), peak_state.contact_radius
    curvature_radius = np.maximum(0.5 * a * modulus / peak_state.pressure, 1)
    as_sphere = tension / (1.5 * np.pi * curvature_radius)
    return np.maximum(as_sphere, tension**2 / (8 * np.pi * modulus * a**3))


def _with_other_flats(punch: np.ndarray, flats: np.ndarray) -> np.ndarray:
    """Return `flats`, of shape `[curves, rows, n]`, with `punch` in place of its first column."""
    return np.concatenate([punch[..., None], flats[..., 1:]], axis=-1)


def _last_unconfined(paths: np.ndarray, data: Data) -> np.ndarray:
    """The last row before the flats have travelled far enough for the bulk response to begin.

    It is never earlier than the first row in contact.
    """
    travel = (paths.clip(0) * data.multiplicity[:, None]).sum(axis=-1)
    last_unconfined = (np.maximum.accumulate(travel, axis=1) <= UNCONFINED_TRAVEL).sum(axis=1) - 1
    return np.maximum(last_unconfined, (travel > 0).argmax(axis=1))


def _leading_flat(
    paths: np.ndarray, punch_force: np.ndarray, last_row: np.ndarray, data: Data
) -> tuple[np.ndarray, np.ndarray]:
    """Return the path and the force of the flat from which to estimate the material.

    That is the punch, unless a measured flat of a cell has pressed more than twice as deep by the
    row `last_row`.
    """
    if not data.has_cell.any():
        return paths[..., 0], punch_force
    is_measured = (data.by_flat(data.weight) > 0) == (data.force_weight > 0)[:, None]
    depth = _at_row(np.maximum.accumulate(paths, axis=1), last_row) * is_measured.all(axis=-1)
    leader = np.where(data.has_cell & (depth[:, 0] < 0.5 * depth.max(axis=1)), depth.argmax(1), 0)
    forces = _with_other_flats(punch_force, data.target)
    return _at_row(paths.mT, leader), _at_row(forces.mT, leader)


def _first_unloading(path: np.ndarray, load: np.ndarray) -> np.ndarray:
    """The row at which a flat's first substantial unloading begins, or else its deepest row.

    The first unloading is wanted because later ones are stiffened by the closing of the pores. It
    is substantial if it loses 40% of the load, and begins beyond a fifth of the greatest depth.
    """
    peak, deepest = np.maximum.accumulate(load, axis=1), np.maximum.accumulate(path, axis=1)
    is_unloaded = (load < 0.6 * peak) & (path < deepest) & (deepest > 0.2 * deepest[:, -1:])
    end = np.where(is_unloaded.any(axis=1), is_unloaded.argmax(axis=1), path.shape[1])
    return _deepest_up_to(end, path)


def _deepest_up_to(row: np.ndarray, path: np.ndarray) -> np.ndarray:
    return np.where(_rows_up_to(row, path), path, -np.inf).argmax(axis=1)


def _baseline(
    reading: np.ndarray, force: np.ndarray, deepest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the offset and slope of the baseline, by a line through the rows before contact.

    Contact is taken to begin where the loading curve lies farthest below its chord. If there is no
    clear approach, the slope is zero, and the offset is the lower of the forces at the record's
    ends.
    """
    travel = np.maximum(_at_row(reading, deepest) - reading[:, 0], 1e-300)
    chord_slope = (_at_row(force, deepest) - force[:, 0]) / travel
    below_chord = chord_slope[:, None] * (reading - reading[:, :1]) - force
    contact_row = np.where(_rows_up_to(deepest, below_chord), below_chord, -np.inf).argmax(axis=1)

    is_approach = _rows_up_to(0.8 * contact_row, force)
    mean_reading = np.mean(reading, axis=1, where=is_approach)
    centred = (reading - mean_reading[:, None]) * is_approach
    slope = (centred * force).sum(axis=1) / np.maximum((centred**2).sum(axis=1), 1e-300)
    offset = np.mean(force, axis=1, where=is_approach) - slope * mean_reading

    rise_in_contact = (_at_row(force, deepest) - _at_row(force, contact_row)) / travel
    has_approach = (contact_row >= 8) & (abs(slope) < 0.3 * rise_in_contact)
    lower_end = np.minimum(force[:, :2].mean(axis=1), force[:, -2:].mean(axis=1))
    return np.where(has_approach, offset, lower_end), np.where(has_approach, slope, 0)


def _contact_point(position: np.ndarray, force: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Estimate the contact point by extrapolating two early points of loading to zero force.

    The force is taken to grow as the depth to the power 1/0.9.
    """
    preload = np.clip(force[:, 0], 0, 0.8 * peak)

    def first_above(fraction: float) -> np.ndarray:
        return (force > (preload + fraction * (peak - preload))[:, None]).argmax(axis=1)

    first = first_above(0.1)
    second = np.minimum(np.maximum(first_above(0.3), first + 1), force.shape[1] - 1)
    force_ratio = _at_row(force, second) / np.maximum(_at_row(force, first), 1e-3 * peak)
    depth_ratio = np.maximum(force_ratio, 1.05) ** 0.9
    separation = abs(_at_row(position, second) - _at_row(position, first))
    return _at_row(position, first) - separation / (depth_ratio - 1)


def _without_spikes(force: np.ndarray) -> np.ndarray:
    """Replace each large spike in the force by the median of three rows.

    Other rows are left alone, so that a true peak and the last row of tension are kept.
    """
    median = median_of_three(force)
    spike = abs(force - median) > 0.15 * np.ptp(median[:, 1:-1], axis=1, keepdims=True)
    return np.where(spike, median, force)


def _peak_force(force: np.ndarray, row: np.ndarray, data: Data) -> np.ndarray:
    """The greatest force up to a row, and never so small that dividing by it is unsafe."""
    return np.maximum((force * _rows_up_to(row, force)).max(axis=1), 1e-3 * data.peak_force)


def _rows_up_to(row: np.ndarray, like: np.ndarray) -> np.ndarray:
    """A mask of each curve's rows, from the first to its own `row`."""
    return np.arange(like.shape[1]) <= row[:, None]


def _at_row(array: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Pick from each curve the entry at its own `row`."""
    return array[np.arange(len(array)), row]

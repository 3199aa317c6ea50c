"""Converting curves to one set of rectangular arrays, so that JAX can evaluate them as a batch.

Each curve is corrected for the compliance of the machine, smoothed if its displacement is noisy,
and averaged if it is long. All curves are then padded to the same numbers of rows and columns.

The reading is the displacement of the punch as the machine recorded it. The targets are the
measured values that the model should match. They are the forces of the n columns of flats, followed
by their n contact areas if those are fitted. `curve.py` defines punch, column and δ_o.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.numerics.rules import NON_NEGATIVE, POSITIVE
from mdr_jax.lab.records.cleaning.smoothing import (
    bin_starts,
    denoise,
    is_noisy,
    may_be_noisy,
    noise_of,
)
from mdr_jax.lab.records.curve import TRAVEL_FACTOR, Curve, as_columns, moving

MAX_ROWS = 2000  # longer records are averaged down to about this many


class Machine(NamedTuple):
    """The settings of the test machine that a fit can free. `Curve` describes each of them."""

    contact_point: Any
    baseline_offset: Any
    baseline_slope: Any

    def baseline(self, reading: Any) -> Any:
        """The force that is recorded out of contact."""
        return self.baseline_offset + self.baseline_slope * reading

    def baselines(self, readings: np.ndarray) -> np.ndarray:
        """The baseline for arrays of settings, where `readings` has a further last axis of rows."""
        return self.baseline_offset[..., None] + self.baseline_slope[..., None] * readings


class FlatLayout(Pytree):
    """An arrangement of flats for which the model is compiled.

    Curves without a cell usually share one layout.

    Attributes:
        cell: the directions of the flats, or None if they are unknown.
        columns: the number of columns of flats.
        like_flats: the multiplicity, if there is one column of at most two flats, and else None. So
            few contacts do not confine the particle, and knowing that at the time of compilation
            keeps the refined model fast.
    """

    cell: Cell | None = static()
    columns: int = static()
    like_flats: float | None = static(default=None)


class Data(NamedTuple):
    """The curves of a fit. Every array has a leading axis of curves, which is left out below.

    The columns of each curve are reordered so that its punch comes first.

    Attributes:
        reading: `[rows]`, the displacement of the punch as recorded.
        displacement: `[rows, n]`, with the machine's deflection and any noise removed.
        target: `[rows, targets]`, the measured forces and then any areas.
        weight: `[rows, targets]`, the weights of the squared residuals, which are in units of
            `scale`. They are zero in padding, and where nothing was measured.
        count: `[rows]`, the number of recorded rows that each row averages. It is zero in padding.
        scale: `[targets]`, the curve's peak force or peak area.
        multiplicity: `[n]`, the number of flats that each column stands for.
        radius: the initial radius of the particle.
        travel_factor: the change in δ_o per unit of reading.
        compliance: the machine's deflection per unit of force.
        machine: the contact point and the baseline, as they were given.
        denoised: whether the displacement was smoothed.
        order: `[n]`, the index that each column had in the original `Curve`.
        layout: the index of this curve's layout in `layouts`.
        layouts: the distinct layouts of all the curves. It has no axis of curves.
    """

    reading: Any
    displacement: Any
    target: Any
    weight: Any
    count: Any
    scale: Any
    multiplicity: Any
    radius: Any
    travel_factor: Any
    compliance: Any
    machine: Machine
    denoised: Any
    order: Any
    layout: Any
    layouts: tuple[FlatLayout, ...]

    @property
    def flats(self) -> int:
        return self.displacement.shape[-1]

    @property
    def has_cell(self) -> np.ndarray:
        return np.array([layout.cell is not None for layout in self.layouts])[self.layout]

    @property
    def force(self) -> Any:
        """The force on the punch as recorded, with its baseline included."""
        return self.target[..., 0]

    @property
    def force_weight(self) -> Any:
        return self.weight[..., 0]

    @property
    def peak_force(self) -> Any:
        return self.scale[..., 0]

    @property
    def has_areas(self) -> bool:
        return self.target.shape != self.displacement.shape

    def by_flat(self, targets: np.ndarray) -> np.ndarray:
        """Take the forces from an array `[..., rows, targets]`, as `[..., flats, rows]`."""
        return targets[..., : self.flats].mT

    def without_padding(self) -> "Data":
        """Drop the rows of padding. The data must be those of one curve, with no leading axis."""
        by_row = ("reading", "displacement", "target", "weight", "count")
        return self._replace(**{name: getattr(self, name)[self.count > 0] for name in by_row})


def from_curves(curves: list[Curve], radius: Any, area_weight: float) -> Data:
    """Check and prepare each curve, and stack them all into one `Data`."""
    require(NON_NEGATIVE, area_weight=area_weight)
    radii = radii_of(radius, len(curves))
    if area_weight and all(curve.area is None for curve in curves):
        raise ValueError("area_weight is set, but no curve has an area")
    for curve in curves:
        check_fittable(curve)
    own_layouts = _layout_of_each(curves)
    layouts = tuple(dict.fromkeys(own_layouts))
    prepared = [
        _prepared_curve(curve, radius, layout, layouts, area_weight)
        for curve, radius, layout in zip(curves, radii, own_layouts, strict=True)
    ]
    rows = max(len(data.reading) for data in prepared)
    return jax.tree.map(lambda *x: np.stack(x), *(_padded(data, rows) for data in prepared))


def from_arrays(displacement: Any, force: Any, radius: Any, area_weight: float) -> Data:
    """Build the `Data` of particles between two platens, from a force `[particles, rows]`.

    This avoids a Python loop over the particles, unless some record needs to be smoothed or
    averaged, or has a fault that must be reported.
    """
    force = np.asarray(force, float)
    if np.shape(displacement) not in (force.shape, force.shape[1:]):
        raise ValueError(f"displacement must have shape {force.shape[1:]} or {force.shape}")
    (count, rows), reading = force.shape, np.broadcast_to(displacement, force.shape).astype(float)
    peak = force.max(axis=1)
    is_ready = rows <= MAX_ROWS and np.isfinite(force + reading).all() and (peak > 0).all()
    is_ready = is_ready and not area_weight and (np.ptp(reading, axis=1) > 0).all()
    Curve(reading[0], force[0])  # checks the number of rows
    if not is_ready or may_be_noisy(np.asarray(displacement, float), force):
        curves = [Curve(*pair) for pair in zip(reading, force, strict=True)]
        return from_curves(curves, radius, area_weight)
    ones, zeros = np.ones_like(force), np.zeros(count)
    return Data(
        reading=reading,
        displacement=reading[..., None],
        target=force[..., None],
        weight=ones[..., None],
        count=ones,
        scale=peak[:, None],
        multiplicity=np.full((count, 1), 2.0),
        radius=radii_of(radius, count),
        travel_factor=zeros + 1,
        compliance=zeros,
        machine=Machine(zeros, zeros, zeros),
        denoised=zeros > 0,
        order=np.zeros((count, 1), int),
        layout=np.zeros(count, int),
        layouts=(FlatLayout(None, 1, like_flats=2.0),),
    )


def check_fittable(curve: Curve) -> None:
    """Raise a ValueError if a curve has no movement, no compression or no rows to fit."""
    name, force = curve.name or "a curve", as_columns(curve.force)
    if force.shape[1] == 1 and curve.moves.any() and not curve.moves[0]:
        raise ValueError(
            f"{name}: a single force is the first flat's, which never moves; "
            "give force a column for each flat, with NaN for what was not measured"
        )
    if not curve.moves[curve.punch] or np.ptp(force[:, curve.punch]) == 0:
        raise ValueError(f"{name}: displacement or force never changes")
    chosen = np.broadcast_to(curve.weight > 0, len(force))
    if not chosen.any():
        raise ValueError(f"{name}: every row has a weight of zero")
    if not np.nanmax(force[chosen]) > curve.baseline_offset:
        among = "" if chosen.all() else " in the chosen rows"
        raise ValueError(f"{name}: no force is positive{among}, and compression must be")


def radii_of(radius: Any, count: int) -> np.ndarray:
    require(POSITIVE, radius=radius)
    if np.shape(radius) not in ((), (count,)):
        raise ValueError(f"radius must be one number or {count}, not of shape {np.shape(radius)}")
    return np.broadcast_to(radius, count).astype(float)


def _layout_of_each(curves: list[Curve]) -> list[FlatLayout]:
    without_cell = [curve for curve in curves if curve.cell is None]
    columns = max((len(curve.moves) for curve in without_cell), default=1)
    are_uniaxial = columns == 1 and all(np.max(curve.multiplicity) <= 2 for curve in without_cell)

    def layout_of(curve: Curve) -> FlatLayout:
        if curve.cell is not None:
            return FlatLayout(curve.cell, len(curve.moves))
        return FlatLayout(
            None, columns, float(np.max(curve.multiplicity)) if are_uniaxial else None
        )

    return [layout_of(curve) for curve in curves]


def _prepared_curve(
    curve: Curve,
    radius: float,
    own_layout: FlatLayout,
    layouts: tuple[FlatLayout, ...],
    area_weight: float,
) -> Data:
    """Prepare one curve: correct it for compliance, smooth it if need be, and average its rows.

    It gets as many columns as the widest layout has. The added flats are one radius away from the
    particle, so that they never touch it, and their forces count as not measured.
    """
    flats = max(layout.columns for layout in layouts)
    order = np.argsort(np.arange(flats) != curve.punch, kind="stable")

    def arranged(array: np.ndarray, fill: float = np.nan) -> np.ndarray:
        return widened(array, flats, fill)[:, order]

    displacement, force = arranged(curve.displacement, -radius), arranged(curve.force)
    reading, force_of = displacement[:, 0].copy(), _driven_flats(displacement, force)
    displacement[:, 0] -= curve.compliance * force[:, 0]
    jittery = [flat for flat, load in force_of.items() if is_noisy(displacement[:, flat], load)]
    for flat in jittery:
        displacement[:, flat] = denoise(displacement[:, flat], noise_of(displacement[:, flat]))

    target, target_weights = force, [1.0] * flats
    scale = [float(np.nanmax(force) - curve.baseline_offset)] * flats
    if area_weight:
        area = np.full_like(force, np.nan) if curve.area is None else arranged(curve.area)
        target, target_weights = np.hstack([force, area]), target_weights + [area_weight] * flats
        scale += [float(np.nan_to_num(area).max()) or 1.0] * flats

    multiplicity = np.ones(flats)
    multiplicity[: as_columns(curve.displacement).shape[1]] = curve.multiplicity
    every_row = Data(
        reading=reading,
        displacement=displacement,
        target=np.nan_to_num(target),
        weight=np.where(np.isnan(target), 0, np.reshape(curve.weight, (-1, 1)) * target_weights),
        count=np.ones(len(reading)),
        scale=np.array(scale),
        multiplicity=multiplicity[order],
        radius=radius,
        travel_factor=TRAVEL_FACTOR[curve.travel],
        compliance=float(curve.compliance),
        machine=Machine(*(float(getattr(curve, name)) for name in Machine._fields)),
        denoised=bool(jittery),
        order=order,
        layout=layouts.index(own_layout),
        layouts=layouts,
    )
    bins = MAX_ROWS if len(reading) <= MAX_ROWS else MAX_ROWS // len(force_of)
    starts = [bin_starts(displacement[:, flat], load, bins) for flat, load in force_of.items()]
    return _averaged(every_row, np.unique(np.concatenate(starts)))


def _driven_flats(displacement: np.ndarray, force: np.ndarray) -> dict[int, np.ndarray]:
    """Map the index of the punch, and of every other column that moves, to its force.

    The punch's force is used for a column whose own force is constant or has gaps.
    """
    force_varies = np.ptp(force, axis=0) > 0  # false with any NaN
    columns = {0, *np.flatnonzero(moving(displacement)).tolist()}
    return {flat: force[:, flat if force_varies[flat] else 0] for flat in columns}


def widened(array: np.ndarray, columns: int, fill: float = np.nan) -> np.ndarray:
    """Pad an array with columns of `fill`, to the shape `[rows, columns]`."""
    array = as_columns(array)
    return np.pad(array, [(0, 0), (0, columns - array.shape[1])], constant_values=fill)


def _averaged(data: Data, starts: np.ndarray) -> Data:
    """Average each group of rows into one row, whose weight is the sum of their weights.

    `starts` holds the first row of each group.
    """

    def total(array: np.ndarray) -> np.ndarray:
        return np.add.reduceat(array, starts)

    count = total(data.count)
    # A group with no weight still needs a mean for the figure, so every row gets a tiny weight.
    positive_weight = data.weight + 1e-12 * data.weight.max(axis=0) + 1e-200
    return data._replace(
        reading=total(data.reading) / count,
        displacement=total(data.displacement) / count[:, None],
        target=total(positive_weight * data.target) / total(positive_weight),
        weight=total(data.weight),
        count=count,
    )


def _padded(data: Data, rows: int) -> Data:
    """Extend a curve to `rows` rows by repeating its last row with a weight of zero."""

    def pad(name: str, mode: Any) -> Any:
        array = getattr(data, name)
        return np.pad(array, [(0, rows - len(array))] + [(0, 0)] * (array.ndim - 1), mode)

    padded = {name: pad(name, "edge") for name in ("reading", "displacement", "target")}
    return data._replace(**padded, weight=pad("weight", "constant"), count=pad("count", "constant"))

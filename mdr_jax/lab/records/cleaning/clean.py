"""`mdr.clean`, the one step between a record and its fit or its measures.

It drops stray rows, and joins the record up after each hold. A particle's record is also cut at its
first break, and loses its pop-ins. A tablet's loses the approach of the punch, and its noise.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.lab.records.cleaning.events import HOLD, Event, find_edits, may_have_events
from mdr_jax.lab.records.cleaning.faults import (
    INTERLEAVED,
    bridged,
    describe_saturation,
    describe_strays,
    is_interleaved,
    stray_rows,
    why_wall_is_unusable,
)
from mdr_jax.lab.records.cleaning.holds import find_holds, lasting_travel, rejoining_point
from mdr_jax.lab.records.cleaning.replicates import (
    UNLOADED,
    Reloading,
    checked_for_saturation,
    reloading_in,
    strays_among,
)
from mdr_jax.lab.records.cleaning.smoothing import denoise, is_jittery, noise_of, smoothed
from mdr_jax.lab.records.cleaning.trace import trace_of
from mdr_jax.lab.records.curve import TRAVEL_FACTOR, Curve, as_columns, as_curves
from mdr_jax.lab.records.reading.tables import MIN_ROWS
from mdr_jax.lab.records.tablet import Tablet

BREAKING_JUMP = 0.1  # as a fraction of the radius, at one contact; a smaller jump is a pop-in
DWELL = 0.95  # a hold that begins above this fraction of the peak stress is the dwell
DEEPER = 0.002  # of the range of density: by so much, the punch has gone deeper than in a hold


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A record before and after `mdr.clean`. `mdr.plots.plot_cleaning` draws both.

    Attributes:
        recorded: the `Curve` or the `Tablet` as it was given.
        record: the same without what the model cannot describe. This is what a fit starts from.
        rows: for each row of `record`, the index of that row in `recorded`.
        events: the breaks, holds and pop-ins that were found, in order.
        notes: a sentence on each thing that was found.
    """

    recorded: Any
    record: Any
    rows: np.ndarray
    events: tuple[Event, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def untouched(cls, curve: Curve) -> "Cleaned":
        return Cleaned(curve, curve, np.arange(len(curve.force)))


class Pause(NamedTuple):
    first: int  # the row in which a tablet's hold begins, which is still on the curve
    last: int
    resumed: int  # the first row after it that is on the curve again
    shift: float  # the density that it adds for good, if that must be taken from the later rows
    relaxes: bool  # true if the punches stand still, and false if the load is held


@dataclass(frozen=True, eq=False, kw_only=True)
class CleanTablet(Cleaned):
    """What a tablet's measures need besides, since they describe its holds.

    Attributes:
        measured: the rows from the filled die on, with their holds. A table of separate tablets is
            sorted by density instead.
        smooth: the same rows without their noise.
        approach_rows: the number of rows before the punch reached the powder.
        pauses: the holds among the rows of `measured`.
        reloading: where the powder reaches a load that it has borne before, if the record shows it.
    """

    measured: Tablet
    smooth: Tablet
    approach_rows: int
    pauses: tuple[Pause, ...]
    reloading: Reloading | None


def clean(record: Any, radius: float | None = None) -> Cleaned:
    """Take out of a record what the model cannot describe, as every fit does first.

    Spikes and placeholders are dropped, and the record is joined up after each hold. A particle's
    curve is cut at its first break, and its pop-ins are taken out. Rows with a weight of zero are
    not searched for those. Nor is a curve in which other flats than the punch move, since they can
    lower its force without any event. A tablet loses the approach of its punch, and the noise in
    its density. Nothing is compiled.

    Args:
        record: a `Curve` in any form that `mdr.fit` takes, or a `Tablet`.
        radius: a particle's radius, a length, by which a jump is told from a break.

    Returns:
        The `Cleaned` record, with the one that was given and with notes on what was found.

    Raises:
        ValueError: if the rows were sorted, so that loading and unloading are interleaved.

    >>> displacement = np.linspace(0, 0.3, 61)
    >>> force = np.where(displacement < 0.2, 100 * displacement, 2.0)
    >>> print(*clean((displacement, force), radius=1.0).notes)  # doctest: +ELLIPSIS
    the particle breaks after row 40. Only the rows before the break are fitted, ...
    """
    if isinstance(tablet := getattr(record, "tablet", record), Tablet):
        return clean_tablet(tablet)
    curve, *others = as_curves(record)
    if others or radius is None:
        raise ValueError("give one curve and its `radius`, or one tablet")
    require(POSITIVE, radius=radius)
    displacement, force = (as_columns(x)[:, curve.punch] for x in (curve.displacement, curve.force))
    if curve.moves.sum() > 1:
        return Cleaned.untouched(curve)
    if is_interleaved(displacement, force):
        raise ValueError(f"{curve.name or 'a curve'}: {INTERLEAVED}")
    kept = ~stray_rows(displacement, force, np.delete(as_columns(curve.force).T, curve.punch, 0))
    notes, rows = _on_strays(kept), np.flatnonzero(kept & (curve.weight > 0))

    path, events = as_columns(curve.displacement).copy(), []
    if len(rows) >= 2 * MIN_ROWS and may_have_events(displacement[rows], force[None, rows])[0]:
        trace = trace_of(displacement[rows], force[rows])
        row_at = np.append(rows, len(force))[trace.edges]  # each point's first row, then the end
        for edit in find_edits(trace, BREAKING_JUMP * radius / TRAVEL_FACTOR[curve.travel]):
            start, end = int(row_at[edit.before + 1]), int(row_at[edit.after])
            kept[start:end] = False
            path[end:, curve.punch] -= edit.shift
            event = edit.event.replace(row=start, rows_left_out=end - start)
            events.append(event.with_strength(curve.baseline, radius))
    if not (events or notes):
        return Cleaned.untouched(curve)
    if np.count_nonzero(kept) < MIN_ROWS:
        raise ValueError(
            f"{curve.name or 'a curve'}: too few rows come before its {events[0].kind}"
        )
    edited = curve.replace(displacement=path.reshape(curve.displacement.shape)).take(kept)
    notes += [event.describe() for event in events]
    return Cleaned(curve, edited, np.flatnonzero(kept), tuple(events), tuple(notes))


def clean_tablet(recorded: Tablet) -> CleanTablet:
    others = [x for x in (recorded.radial_stress, recorded.lower_stress) if x is not None]
    kept = ~strays_among(recorded.relative_density, recorded.axial_stress, others)
    tablet, rows, notes = recorded.take(kept), np.flatnonzero(kept), _on_strays(kept)
    density, axial = tablet.relative_density, tablet.axial_stress
    try:
        is_saturated = checked_for_saturation(density, axial, [axial])
    except ValueError as error:
        raise ValueError(f"{tablet.name or 'the tablet'}: {error}") from None
    if cause := why_wall_is_unusable(tablet.radial_stress, axial):
        notes.append(f"{cause}.")
        tablet = tablet.replace(radial_stress=None)
    notes += [f"{sentence}." for sentence in describe_saturation(is_saturated)]
    tablet = tablet.replace(weight=tablet.weight * ~is_saturated)

    if is_table := tablet.is_table_of_peaks:
        smooth, approach, order = tablet, 0, np.lexsort((axial, density))
    else:
        smooth = _without_noise(tablet)
        order = np.arange(approach := _approach_rows(tablet, smooth.axial_stress), len(rows))
    measured, smooth = (x.take(order).replace(has_approach=False) for x in (tablet, smooth))
    pauses, rows = () if is_table else _pauses_in(measured, smooth), rows[order]
    notes += [_on_pause(pause, smooth) for pause in pauses]
    if reloading := reloading_in(smooth.relative_density, smooth.axial_stress):
        notes.append(
            "the powder seems to have been compacted before, to about "
            f"{reloading.stress / smooth.axial_stress.max():.0%} of this peak stress, so the "
            f"record is a reloading up to a density of {reloading.density:.2f}."
        )
    record, joined = without_pauses(
        measured.replace(relative_density=smooth.relative_density), pauses
    )
    curve, events = np.array([smooth.relative_density, smooth.axial_stress]), []
    for first, last, resumed, *_ in pauses:
        numbers = *curve[:, first].tolist(), *(curve[:, last] - curve[:, first]).tolist()
        events.append(
            Event(HOLD, int(rows[first]) + 1, *numbers).replace(rows_left_out=resumed - first - 1)
        )
    return CleanTablet(
        recorded, record, rows[joined], tuple(events), tuple(notes), measured=measured,
        smooth=smooth, approach_rows=approach, pauses=pauses, reloading=reloading,
    )  # fmt: skip


def _on_strays(kept: np.ndarray) -> list[str]:
    return [] if kept.all() else [f"{describe_strays(np.flatnonzero(~kept) + 1, 'row')}."]


def _without_noise(tablet: Tablet) -> Tablet:
    density, axial = smoothed(tablet.relative_density), smoothed(tablet.axial_stress)
    if density is tablet.relative_density and is_jittery(density, axial):  # in a short record
        density = denoise(density, noise_of(density))
    return tablet.replace(
        relative_density=density,
        axial_stress=axial,
        radial_stress=_smoothed_readings(tablet.radial_stress),
        lower_stress=_smoothed_readings(tablet.lower_stress),
    )


def _approach_rows(tablet: Tablet, smooth_stress: np.ndarray) -> int:
    """Count the approach up to the last row that shows no load, both as recorded and as smoothed.

    Noise alone would bring the stress down to zero long after the contact, and smoothing never.
    """
    is_faint = smooth_stress < UNLOADED * smooth_stress.max()
    stress = np.where(is_faint, np.minimum(tablet.axial_stress, smooth_stress), smooth_stress)
    return tablet.replace(axial_stress=stress).approach_rows


def _smoothed_readings(column: np.ndarray | None) -> np.ndarray | None:
    if column is None or (is_missing := np.isnan(column)).all():
        return column
    return np.where(is_missing, np.nan, smoothed(bridged(column, is_missing)))


def _pauses_in(measured: Tablet, smooth: Tablet) -> tuple[Pause, ...]:
    """Find the holds. `smooth` has the same rows as `measured`, without their noise."""
    trace, pauses = trace_of(measured.relative_density, measured.axial_stress), []
    for hold in find_holds(trace):
        rejoined = rejoining_point(trace, hold)
        first, last = trace.edges[hold.first], trace.edges[hold.last + 1] - 1
        if hold.relaxes:  # a point is the mean of several rows, and would round the peak off
            near = slice(trace.edges[hold.first - 1] + 1, trace.edges[hold.first + 2] - 1)
            first = near.start + smooth.axial_stress[near].argmax()
        resumed = last + 1 if rejoined is None else trace.edges[rejoined]
        shift = lasting_travel(trace, hold) if rejoined is None else 0.0
        pauses.append(Pause(int(first), int(last), int(resumed), shift, hold.relaxes))
    return tuple(pauses)


def without_pauses(tablet: Tablet, pauses: tuple[Pause, ...]) -> tuple[Tablet, np.ndarray]:
    """Join a record up as if it had no holds, and mark the rows that stay.

    A shift lasts only until the punch goes deeper than in the hold. The powder then forgets the
    hold, since it is back on the curve of its first loading.
    """
    density, is_kept = tablet.relative_density, np.ones(len(tablet.weight), bool)
    shifted = density.copy()
    for pause in pauses:
        is_kept[pause.first + 1 : pause.resumed] = False
        is_deeper = density[pause.resumed :] > density[pause.last] + DEEPER * np.ptp(density)
        shifted[pause.resumed :][~np.maximum.accumulate(is_deeper)] -= pause.shift
    return tablet.replace(relative_density=shifted).take(is_kept), is_kept


def _on_pause(pause: Pause, smooth: Tablet) -> str:
    (first, last, *_), density, stress = pause, smooth.relative_density, smooth.axial_stress
    change = f"the density creeps by {density[last] - density[first]:.3f}"
    if pause.relaxes:
        change = f"the stress relaxes by {1 - stress[last] / stress[first]:.1%}"
    level = stress[first] / stress.max()
    place = "a dwell at the peak" if level > DWELL else f"a hold at {level:.0%} of the peak"
    return f"{place} lasts {last - first:,} rows, in which {change}. A fit takes it out."

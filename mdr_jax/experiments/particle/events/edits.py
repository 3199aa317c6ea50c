"""Classifying drops, jumps and holds as events, and finding the edit that removes each event.

A drop in force is a break if it loses at least the fraction `BREAKING_DROP` of the load, and
otherwise a pop-in. It is also a pop-in if it is below the fraction `CHIP_DROP` of the peak load
and loses less than half of the load, as when an asperity chips off.

A long jump in displacement is a break if the force rises across it by less than the fraction
`BREAKING_RISE` of what the earlier slope predicts. Any other jump is a pop-in if loading resumes.

`signals/joining.py` says how the curve is joined up after a hold.

The load is the force above the lowest force of the record. `signals/trace.py` defines a point, and
`drops.py` a stretch.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mdr_jax.experiments.particle.events.drops import Drop, find_drops
from mdr_jax.experiments.particle.events.event import BREAK, HOLD, POP_IN, Event, Kind
from mdr_jax.experiments.particle.events.jumps import Jump, find_jumps
from mdr_jax.signals.holds import Hold, find_holds, sudden_falls
from mdr_jax.signals.joining import lasting_travel, rejoining_point
from mdr_jax.signals.trace import Trace

BREAKING_DROP = 0.06
CHIP_DROP = 0.03
BREAKING_RISE = 0.15


class Edit(NamedTuple):
    """The change to a trace that removes one event.

    Attributes:
        event: the event that it removes.
        before: the last point to keep before the event.
        after: the first point to keep after it. For a break, it lies past the end of the trace.
        shift: the displacement to subtract from all the points from `after` on.
    """

    event: Event
    before: int
    after: int
    shift: float = 0.0


def find_edits(trace: Trace, breaking_jump: float) -> list[Edit]:
    """Return the edits of a trace, in order and without overlap, ending with the first break.

    Only a jump in the recorded displacement that is longer than `breaking_jump` can be a break.
    """
    holds = find_holds(trace)
    stretches = _between_holds(trace.advances(), holds)
    edits = [_hold_edit(trace, hold) for hold in holds]
    edits += [_break_edit(trace, x, x + 1) for hold in holds for x in sudden_falls(trace, hold)]
    edits += [_drop_edit(trace, drop) for drop in find_drops(trace, stretches)]
    edits += _jump_edits(trace, find_jumps(trace, stretches), breaking_jump)

    breaks = [edit for edit in edits if edit.event.kind == BREAK]
    first_break = sorted(breaks, key=lambda edit: edit.before)[:1]
    end = first_break[0].before if first_break else len(trace.force)
    chosen: list[Edit] = []
    # Of several edits that begin at the same point, keep only the one that changes most.
    for edit in sorted(edits, key=lambda edit: (edit.before, -edit.after, -edit.shift)):
        if edit.before < end and (not chosen or edit.before >= chosen[-1].after):
            chosen.append(edit._replace(after=min(edit.after, end + 1)))
    return chosen + first_break


def _between_holds(stretches: list[tuple[int, int]], holds: list[Hold]) -> list[tuple[int, int]]:
    """Cut the holds at a fixed displacement out of the stretches in which the flat advances.

    The force relaxes during such a hold, and that must not be taken for a drop.
    """
    for hold in (hold for hold in holds if hold.relaxes):
        before = [(first, min(last, hold.first)) for first, last in stretches]
        after = [(max(first, hold.last), last) for first, last in stretches]
        stretches = [(first, last) for first, last in sorted(before + after) if first < last]
    return stretches


def _hold_edit(trace: Trace, hold: Hold) -> Edit:
    """Return the edit that joins the curve up as if the particle had not relaxed or crept."""
    event = _event(HOLD, trace, hold.first, hold.last)
    if (point := rejoining_point(trace, hold)) is not None:
        return Edit(event, hold.first, point)
    return Edit(event, hold.first, hold.last + 1, lasting_travel(trace, hold))


def _drop_edit(trace: Trace, drop: Drop) -> Edit:
    is_chip = (
        drop.fraction < 0.5
        and drop.fraction * trace.force_above_floor[drop.top]
        < CHIP_DROP * trace.force_above_floor.max()
    )
    if drop.fraction >= BREAKING_DROP and not is_chip:
        return _break_edit(trace, drop.top, drop.bottom)
    dip = _event(POP_IN, trace, drop.top, drop.bottom).replace(travel=0.0)
    return Edit(dip, drop.top, drop.top + 1)


def _jump_edits(trace: Trace, jumps: Iterable[Jump], breaking_jump: float) -> Iterator[Edit]:
    for jump in jumps:
        if jump.size > breaking_jump and jump.fraction_of_expected_rise < BREAKING_RISE:
            yield _break_edit(trace, jump.before, jump.after)
        elif jump.resumes:
            pop_in = _event(POP_IN, trace, jump.before, jump.after).replace(travel=jump.size)
            yield Edit(pop_in, jump.before, jump.after, jump.size)


def _break_edit(trace: Trace, before: int, after: int) -> Edit:
    return Edit(_event(BREAK, trace, before, after), before, len(trace.force))


def _event(kind: Kind, trace: Trace, first: int, last: int) -> Event:
    """Describe the event between two points. `clean` later fills in its rows of the record."""
    x, force = trace.displacement, trace.force
    changes = float(x[last] - x[first]), float(force[last] - force[first])
    return Event(kind, 0, float(x[first]), float(force[first]), *changes)

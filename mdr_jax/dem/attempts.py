"""What a call that is not traced adds to a run: a progress bar, further attempts and warnings."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from mdr_jax.core.numerics.checks import is_traced
from mdr_jax.dem.curve import PackingCurve

Shown = bool | Callable[[float], None]  # a progress bar or none, or a function of the fraction done

USUAL_SLOTS = 7.0  # pairs for each sphere, which is twice as many neighbours
# A run that had too few slots or time steps is repeated with more, up to these limits.
ATTEMPTS, MOST_SLOTS = 3, 15
MORE_SLOTS = 1.25  # times the number that it needed


def attempted(
    attempt: Callable[[float | None, float], tuple[Any, PackingCurve]],
    may_add_slots: bool = True,
    may_slow: bool = True,
) -> tuple[Any, PackingCurve]:
    """Call `attempt(slots, slower)` until no contact is lost. At first `slots` is None."""
    slots, slower = None, 1.0
    for _ in range(ATTEMPTS):
        result, curve = attempt(slots, slower)
        if is_traced(curve):
            break
        if may_add_slots and slots != MOST_SLOTS and not curve.has_enough_slots.all():
            slots = min(math.ceil(MORE_SLOTS * curve.slots_needed.max()), MOST_SLOTS)
        elif may_slow and curve.has_missed_contact.any() and curve.stress[-1].any():
            slower *= 2  # zero stress would mean that the spheres ran out of room, at any speed
        else:
            break
    return result, curve


@contextlib.contextmanager
def reporter(progress: Shown, inputs: Any) -> Iterator[Callable[[float], None]]:
    """A function that shows the fraction which is done, unless the inputs are traced."""
    if progress is not True or is_traced(inputs):
        yield progress if callable(progress) else lambda done: None
        return
    from rich.console import Console  # so that the mechanics needs no terminal library
    from rich.progress import Progress

    console = Console(stderr=True)
    is_hidden = not (console.is_terminal or console.is_jupyter)
    with Progress(console=console, transient=True, disable=is_hidden) as bar:
        task = bar.add_task("Loading the packing", total=1)
        yield lambda done: bar.update(task, completed=done)


def warn_of_problems(curve: PackingCurve) -> None:
    """Warn the caller of a public function."""
    for problem in [] if is_traced(curve) else curve.problems():
        warnings.warn(problem, stacklevel=3)

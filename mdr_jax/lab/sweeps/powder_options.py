"""The keywords of `sweep` that apply only to a powder.

This file checks them, builds the `PowderSimulation` that they describe, and words the warnings
about those that have no effect.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.core.compaction import DENSITY, SPREAD, USUAL_FRICTION, USUAL_SPREAD
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import NON_NEGATIVE
from mdr_jax.lab.powder.surrogate.measures import check_range
from mdr_jax.lab.sweeps.outputs import OF_LINES
from mdr_jax.lab.sweeps.powder import (
    USUAL_PEAK,
    Densities,
    PowderSimulation,
    own_history,
    usual_compression,
)

LOADINGS = ("powder", "powder-isostatic")
RULES = {"friction": NON_NEGATIVE, "spread": SPREAD, "fill": DENSITY, "peak_density": DENSITY}
RULES["rolling_friction"] = NON_NEGATIVE


class PowderOptions(NamedTuple):
    """The keywords as `sweep` received them. Each is None if it was not given."""

    friction: float | None
    spread: float | None
    fill: float | None
    peak_density: float | None
    relative_density: Any
    stress_range: Any
    packing: Any
    rolling_friction: float | None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}


def is_powder(loading: Any) -> bool:
    return isinstance(loading, str) and loading in LOADINGS


def powder_simulation(
    params: Params,
    radius: float | None,
    loading: Any,
    options: PowderOptions,
    steps: int,
    unload: bool,
    outputs: tuple[str, ...],
    sensitivities: tuple[str, ...],
    varied: tuple[str, ...],
) -> PowderSimulation:
    """Check the options, fill in their defaults, and return the simulation of one point."""
    numbers = {name: _number(name, x) for name, x in options.given.items() if name in RULES}
    kind: Callable[..., PowderSimulation] = PowderSimulation
    history = usual_compression(numbers.get("peak_density"), numbers.get("fill"), steps)
    if options.packing is not None:
        kind, history = _on_a_packing(options.packing, radius, numbers, steps)
    elif "rolling_friction" in {*numbers, *varied, *sensitivities}:
        raise ValueError("the surrogate has no rolling_friction: give a `packing`")
    if options.relative_density is not None:
        history = own_history(options.relative_density)
    return kind(
        params,
        radius,
        history,
        outputs,
        sensitivities,
        varied,
        friction=numbers.get("friction", USUAL_FRICTION),
        spread=numbers.get("spread", USUAL_SPREAD),
        isostatic=loading == "powder-isostatic",
        stress_range=None if options.stress_range is None else _range(options.stress_range),
        steps=steps,
        unload=bool(unload),
    )


def _on_a_packing(
    packing: Any, radius: float | None, numbers: dict[str, float], steps: int
) -> tuple[Callable[..., PowderSimulation], Densities]:
    """Return the maker of a simulation on this packing, and the loading from its own density."""
    from mdr_jax.dem.packing import Packing  # so that other sweeps need not load `mdr.dem`
    from mdr_jax.lab.sweeps.packing import PackingSimulation

    if not isinstance(packing, Packing):
        raise TypeError(f"packing must be a mdr.dem.Packing, not {type(packing).__name__}")
    if radius is not None or {"fill", "spread"} & set(numbers):
        raise ValueError("a packing has its own radius, spread and fill: give none of them")
    usual = usual_compression(None, float(packing.relative_density), steps)

    peak = numbers.get("peak_density", USUAL_PEAK)

    def compression(peak_density: Any = peak) -> Any:
        return usual(peak_density)

    rolling = numbers.get("rolling_friction", 0.0)
    return partial(PackingSimulation, packing=packing, rolling_friction=rolling), compression


def particle_warnings(options: PowderOptions) -> Iterator[str]:
    """Yield a warning for each option of a powder that was given to a sweep of particles."""
    for name in options.given:
        yield f"`{name}` has no effect, since the loading is a particle's and not 'powder'."


def powder_warnings(
    options: PowderOptions, simulation: PowderSimulation, depth: float | None, steps: int | None
) -> Iterator[str]:
    """Yield a warning for each keyword of `sweep` that has no effect in this sweep of powders."""
    is_own = options.relative_density is not None
    for name, value in options.given.items():
        if is_own and name in ("fill", "peak_density"):
            yield f"`{name}` has no effect, since relative_density sets the whole history."
        elif name in RULES and name in simulation.varied:
            yield f"`{name}={value}` has no effect, since it is also varied."
    if is_own and steps is not None and not simulation.is_released:
        yield "`steps` has no effect, since relative_density sets the whole history."
    if depth is not None:
        yield "`relative_depth` has no effect on a powder, which is pressed to its peak_density."
    if "radius" in simulation.changing and not simulation.is_adhesive:
        yield "radius has no effect on a powder without adhesion."
    if options.stress_range is not None and not simulation.fits_lines:
        yield f"`stress_range` has no effect, since the outputs have none of {', '.join(OF_LINES)}."


def _number(name: str, value: Any) -> float:
    if np.ndim(value):
        raise ValueError(f"{name} must be one number: put a list of them in `over`")
    require(RULES[name], **{name: value})
    return float(value)


def _range(stress_range: Any) -> tuple[float, float]:
    low, high = check_range(stress_range)
    return float(low), float(high)

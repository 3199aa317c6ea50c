"""The input deck with which LAMMPS presses a powder through a history of relative density.

A deck has two files: the script `in.powder`, which is made from the template `in.powder.jinja`, and
the particles in `packing.data`. Running it writes the stresses to `curve.csv`. The history is given
by its turning points, as `turns.py` describes. Each stage of loading or unloading leads from one
turning point to the next.
"""

from collections.abc import Iterable
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import numpy as np

from mdr_jax.core.compaction import USUAL_SPREAD
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import NON_NEGATIVE
from mdr_jax.dem.interaction import USUAL_DAMPING
from mdr_jax.dem.packing import DIE_ASPECT, Packing, random_packing
from mdr_jax.lab.lammps.line import ONLY_LAW
from mdr_jax.version import __version__

DECK, DATA, CURVE = "in.powder", "packing.data", "curve.csv"
USUAL_RADIUS = 100e-6  # without adhesion, any radius gives the same curve
PARTICLES = (100, 1_000_000)  # the allowed range; fewer would touch their own periodic images
SOLID_DENSITY = 1500.0  # kg/m³
STEPS = 9000  # time steps in a stage that changes the volume by a factor of e
STEPS_A_ROW = 100  # time steps between two rows of the curve
# The time step, in units of √(m/(E·R)) and of √(m/(κ·R)). The lesser holds. LAMMPS became unstable
# from 0.33 of the first, in dense and loose packings alike, and not up to 0.45 of the second.
SAFE_BY_E, SAFE_BY_KAPPA = 0.25, 0.35


class Sample(NamedTuple):
    """The spheres of a packing, or of a deck.

    Attributes:
        particles: their number.
        radius: their mean radius.
        spread: the radii are uniformly distributed over `radius` · (1 ± `spread`).
        seed: the seed of their random positions.
        rolling_friction: the coefficient of rolling friction.
    """

    particles: int = 300
    radius: float = USUAL_RADIUS
    spread: float = USUAL_SPREAD
    seed: int = 0
    rolling_friction: float = 0.0

    def packing(self, fill: float, loading: str, fractions: Any = None) -> Packing:
        """These particles at random, in a box that ends nearly as a cube under this loading."""
        aspect = DIE_ASPECT if loading == "die" else 1.0
        return random_packing(
            self.particles, fill, self.spread, self.seed,
            radius=self.radius, aspect=aspect, fractions=fractions,
        )  # fmt: skip


class Stage(NamedTuple):
    density: float  # the relative density at the end of this stage of loading or unloading
    travel: float  # the change in the box's height
    steps: int  # the number of time steps


def check_deck(params: Params, sample: Sample) -> None:
    """Raise a `ValueError` if LAMMPS cannot simulate this material or this sample."""
    if not params.closure.is_in_lammps(params.hardening):
        raise ValueError(f"{ONLY_LAW}, so there is no deck")
    if params.poisson_ratio >= 0.5:
        raise ValueError("LAMMPS needs a poisson_ratio below 0.5, so there is no deck")
    check_sample(sample)


def check_sample(sample: Sample) -> None:
    if not PARTICLES[0] <= sample.particles <= PARTICLES[1]:
        raise ValueError("particles must be from {:,} to {:,}".format(*PARTICLES))
    require(NON_NEGATIVE, seed=sample.seed, rolling_friction=sample.rolling_friction)


def deck_files(
    turns: Any,
    params: Params,
    friction: float,
    loading: str,
    sample: Sample,
    undetermined: Iterable[str] = (),
    fitted_range: str = "",
    is_si: bool = True,
    curve: str = CURVE,
) -> dict[str, str]:
    """Return the text of the script and of the data file, by file name.

    `turns` holds the fill density, and then the density at the end of each stage. The script gets a
    warning comment above each parameter that is named in `undetermined`. `fitted_range` is a
    sentence on the range of the data behind the material, which also becomes a comment. `curve`
    names the file that a run writes.

    LAMMPS gives each of two particles the whole surface energy, so the deck has half of the pair's
    work of adhesion.
    """
    check_deck(params, sample)
    axes = "z" if loading == "die" else "xyz"
    packing = sample.packing(turns[0], loading)

    material = params.scalars() | {"surface_energy": params.surface_energy / 2}
    material.setdefault("confinement_ratio", 0.0)  # LAMMPS's nearest to no bulk response
    material |= {"friction": friction, "rolling_friction": sample.rolling_friction}
    least_radius = packing.radii.min()
    deck = _template().render(
        version=__version__,
        deck=DECK,
        data=DATA,
        curve=curve,
        particles=sample.particles,
        axes=axes,
        material=material,
        undetermined=list(undetermined),
        fitted_range=fitted_range,
        unit=" (Pa)" * is_si,
        damping=USUAL_DAMPING,
        fill=turns[0],
        radius=sample.radius,
        least_radius=least_radius,
        least_mass=SOLID_DENSITY * 4 / 3 * np.pi * least_radius**3,
        solid_volume=packing.solid_volume,
        safe_by_e=SAFE_BY_E,
        safe_by_kappa=SAFE_BY_KAPPA,
        steps_a_row=STEPS_A_ROW,
        stages=_stages(turns, packing.box[2], len(axes), float(params.poisson_ratio)),
    )
    return {DATA: _data_file(packing), DECK: deck}


def _stages(turns: Any, height: float, axes: int, poisson_ratio: float) -> list[Stage]:
    """Plan the stages between the turning points, for a box that is pressed along `axes` axes."""
    turns = np.asarray(turns, float)
    heights = height * (turns[0] / turns) ** (1 / axes)
    # A high bulk modulus shortens the time step, so more steps are needed to press as slowly.
    slowness = max(SAFE_BY_E / SAFE_BY_KAPPA / np.sqrt(3 - 6 * poisson_ratio), 1)
    steps = STEPS * slowness * np.sqrt(abs(np.diff(np.log(turns))))
    rows = np.maximum(np.round(steps / STEPS_A_ROW), 5).astype(int)
    return list(map(Stage, turns[1:], np.diff(heights), STEPS_A_ROW * rows))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["g"] = lambda number: f"{float(number):.10g}"
    return environment.from_string((resources.files(__package__) / f"{DECK}.jinja").read_text())


def _data_file(packing: Packing) -> str:
    """Return a packing in the format of LAMMPS's `read_data`."""
    bounds = (f"0 {side:.12g} {x}lo {x}hi" for x, side in zip("xyz", packing.box, strict=True))
    atoms = (
        f"{i} 1 {2 * radius:.12g} {SOLID_DENSITY:g} {x:.12g} {y:.12g} {z:.12g}"
        for i, (radius, (x, y, z)) in enumerate(
            zip(packing.radii, packing.positions, strict=True), 1
        )
    )
    heading = "Spheres that do not touch: id, type, diameter, density, x, y, z"
    counts = [f"{len(packing.radii)} atoms", "1 atom types"]
    return "\n".join([heading, "", *counts, *bounds, "", "Atoms # sphere", "", *atoms, ""])

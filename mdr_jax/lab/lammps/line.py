"""A material as the `pair_coeff` line of LAMMPS's `pair_style granular`, for a user's own script.

Δγ is the work of adhesion. ψ_b is the free fraction of a particle's surface below which its bulk
response sets in. `docs/guides/lammps.md` explains each number of the line, and where LAMMPS
differs.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mdr_jax.core.models.params import Params, check_single
from mdr_jax.core.parameters import SCALARS, names_of

ONLY_LAW = (
    "LAMMPS has only the paper's model, and its hardening constants are fixed at 1.75 and 4.4"
)
HOW_TO_GET_ONE = (
    "Fit LAMMPS's own law to the same data, or to this material's simulated curve, with "
    "mdr.fit(curve, radius, mdr.Params(1, poisson_ratio, 1)), and pass that result's params. "
    "The report of mdr-jax fit has such a line"
)
WALL_FACTOR = (
    "LAMMPS multiplies forces on walls by 1 + exp(10.7·δ/R − 10), which is 1% at δ = 0.5R. "
    "The line turns off its damping, which is not part of this model."
)

# The material's numbers in the order of the line. LAMMPS's damping coefficient follows them.
COEFFICIENTS = names_of(SCALARS)
AFTER_COEFFICIENTS = " 0 damping mdr 1 tangential linear_nohistory 0 0"
WALL_LINE = "fix wall all wall/gran/region granular mdr {} region YOUR_REGION"

COMMANDS = """\
atom_style sphere 1  # without the 1, LAMMPS runs and is silently wrong
newton off
comm_modify vel yes
# your units, box and particles go here
pair_style granular
{adhesion}{line}
# your walls, time step and run go here. Each wall takes this line:
# {wall_line}"""
ADHESION = """\
# LAMMPS's adhesion depends on its time step, and vanishes in slow runs: check the pull-off force.
# It gives each of two particles the whole surface energy, so a pair takes half of a wall's.
"""

DYNAMICS = (
    "Choose the zeros yourself: the one before 'damping' is the normal damping, and the last two "
    "are the tangential damping and the friction coefficient (for static friction, use "
    "'tangential linear_history')."
)
MEANING_OF_ZERO = {
    "surface_energy": "the 4th number after mdr is the surface energy Δγ (0 is no adhesion)",
    "confinement_ratio": (
        "the 5th number after mdr is the confinement ratio ψ_b "
        "(0 is almost no bulk response, which is too soft for a dense compact)"
    ),
}


@dataclass(frozen=True)
class LammpsLine:
    """A material as text for a LAMMPS script, as `mdr.to_lammps` returns it.

    Attributes:
        line: the `pair_coeff` line alone, for contacts between particles.
        wall_line: the `fix` for a rigid wall. Replace `YOUR_REGION` by the name of its region.
        commands: the line together with the other commands that it needs, in the order of a script.
        zeros: a note that says which zeros in the line are yours to choose, and what they mean.
        warnings: a message for each variable that must be defined, and for each way in which LAMMPS
            will not reproduce this material.
    """

    line: str
    wall_line: str
    commands: str
    zeros: str
    warnings: tuple[str, ...]


def to_lammps(params: Params, undetermined: Iterable[str] = ()) -> LammpsLine:
    """Write a material as commands for the `mdr` contact model of LAMMPS.

    LAMMPS implements the model of Zunker & Kamrin (2024) in `pair_style granular`. Its line is

        pair_coeff * * mdr E ν Y Δγ/2 ψ_b 0 damping mdr 1 tangential linear_nohistory 0 0

    where the zeros turn off damping and friction. LAMMPS gives each of two particles the whole of
    its surface energy, so half of Δγ gives a pair the work of adhesion Δγ. A wall takes the whole.
    The line alone is not enough, so paste the result's `commands` into your script.

    Args:
        params: the material. The line keeps its units, so use `units si` if those are SI.
        undetermined: the names of parameters whose values are not known. Each is written as a
            LAMMPS variable, so that LAMMPS stops until you define it.

    Returns:
        The line, the commands around it, and warnings about where LAMMPS will differ.

    Raises:
        ValueError: if LAMMPS does not have this material's model or hardening curve.

    >>> to_lammps(Params(1e9, 0.3, 2e7)).line
    'pair_coeff * * mdr 1e+09 0.3 20000000 0 0 0 damping mdr 1 tangential linear_nohistory 0 0'
    >>> to_lammps(Params(1e9, 0.3, 2e7), undetermined=["yield_stress"]).line.split()[4:7]
    ['1e+09', '0.3', '${yield_stress}']
    """
    check_single(1.0, params)
    if not params.closure.is_in_lammps(params.hardening):
        raise ValueError(f"{ONLY_LAW}, so it does not have this material. {HOW_TO_GET_ONE}")
    variables = _coefficients_named(undetermined)
    # ψ_b = 0 is the nearest that LAMMPS has to no bulk response.
    values = {"confinement_ratio": 0.0} | params.scalars()
    for_walls = {name: f"{float(values[name]):.8g}" for name in COEFFICIENTS}
    for_walls |= {name: f"${{{name}}}" for name in variables}
    half = f"{float(params.surface_energy) / 2:.8g}"
    half = "$(v_surface_energy/2)" if "surface_energy" in variables else half
    for_pairs = for_walls | {"surface_energy": half}
    to_define = [
        f"The data do not determine {name}, so LAMMPS stops until you put "
        f"'variable {name} equal VALUE' before the line, with a value that you know."
        for name in variables
    ]
    line = f"pair_coeff * * mdr {' '.join(for_pairs.values())}{AFTER_COEFFICIENTS}"
    wall_line = WALL_LINE.format(" ".join(for_walls.values()) + AFTER_COEFFICIENTS)
    commands = COMMANDS.format(adhesion=ADHESION * (half != "0"), line=line, wall_line=wall_line)
    absent = [text for name, text in MEANING_OF_ZERO.items() if for_pairs[name] == "0"]
    zeros = DYNAMICS + f" Also, {', and '.join(absent)}." * bool(absent)
    return LammpsLine(
        line, wall_line, commands, zeros, (*to_define, *_differences(params, variables))
    )


def wall_factor(depth: np.ndarray) -> np.ndarray:
    """What LAMMPS multiplies the force on a wall by, at the displacement δ_o/R_o."""
    return 1 + np.exp(10.7 * depth - 10)


def _coefficients_named(names: Iterable[str]) -> list[str]:
    """Return the names in the order of the line, or raise a `ValueError` if it lacks one."""
    chosen = {names} if isinstance(names, str) else set(names)
    if stray := chosen - set(COEFFICIENTS):
        raise ValueError(f"the LAMMPS line has no {min(stray)!r}; it has {', '.join(COEFFICIENTS)}")
    return [name for name in COEFFICIENTS if name in chosen]


def _differences(params: Params, variables: list[str]) -> list[str]:
    """Return a warning for each way in which LAMMPS will not reproduce this material."""
    warnings = []
    if params.surface_energy > 0 or "surface_energy" in variables:
        warnings.append("LAMMPS's adhesion vanishes in slow runs, so check its pull-off force.")
    if params.poisson_ratio == 0.5:
        warnings.append("LAMMPS's bulk modulus is infinite at a Poisson ratio of 0.5.")
    return warnings

"""The options of `mdr-jax powder`. Nothing slow is imported here."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

from mdr_jax.cli.options import (
    Bounds,
    Loss,
    MaterialOptions,
    Out,
    PackingOptions,
    ParticleOptions,
    Steps,
    option,
    switch,
)
from mdr_jax.cli.press_options import PressOptions

PowderLoading = Annotated[Literal["die", "isostatic"], option("How the powder is pressed.")]
StressRange = Annotated[
    str | None, option("For Heckel and Kawakita, such as 50MPa:150MPa.", "LOW:HIGH")
]


@dataclass(frozen=True, kw_only=True)
class SampleOptions:
    particles: Annotated[int, option("How many the LAMMPS deck presses.", "N")] = 300
    seed: Annotated[int, option("Of their packing.")] = 0
    rolling_friction: Annotated[
        float | None, option("Between them, in the deck and with --lammps: 0 by default.", "NUMBER")
    ] = None


@dataclass(frozen=True, kw_only=True)
class LammpsOptions:
    lammps: Annotated[
        bool, switch("--lammps", "Run the deck, correct the surrogate by it, and fit again.")
    ] = False
    tolerance: Annotated[
        float | None, option("For LAMMPS's RMS error, of the peak: 0.02 by default.", "SHARE")
    ] = None
    max_runs: Annotated[int | None, option("Of LAMMPS: 5 by default.", "N")] = None
    ranks: Annotated[int | None, option("Run LAMMPS under mpirun, on this many.", "N")] = None
    lammps_command: Annotated[
        str | None, option("What starts LAMMPS, such as 'srun -n 64 lmp'.", "COMMAND")
    ] = None


@dataclass(frozen=True, kw_only=True)
class PowderFitOptions:
    out: Out
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="A press's records, of one material."),
    ] = None
    example: Annotated[bool, switch("--example", "Fit the synthetic record in the package.")] = (
        False
    )
    material: MaterialOptions
    friction: Annotated[
        float | None,
        option("Between particles; by default fitted to a wall stress, or 0.3.", "NUMBER"),
    ] = None
    spread: Annotated[float, option("The radii are within 1 ± this of their mean.")] = 0.1
    radius: Annotated[str | None, option("That mean, which matters with adhesion.", "LENGTH")] = (
        None
    )
    loading: PowderLoading = "die"
    free: Annotated[
        str | None,
        option(
            "Any of youngs_modulus, yield_stress, confinement_ratio, friction, surface_energy, "
            "flow_exponent, flow_modulus. By default the first three, and a friction that a wall "
            "can show.",
            "NAME,NAME",
        ),
    ] = None
    fill: Annotated[
        float | None, option("The spheres' first density; by default where load begins.", "NUMBER")
    ] = None
    least_density: Annotated[
        float | None, option("Leave out loading below it: 0.7 for a loose powder.", "NUMBER")
    ] = None
    stress_range: StressRange = None
    bulk_density: Annotated[
        float | None, option("For Kawakita: the poured powder's relative density.", "NUMBER")
    ] = None
    bounds: Bounds = None
    loss: Loss = "linear"
    max_iterations: Annotated[int, option("The limit on the optimiser's steps.")] = 100
    sample: SampleOptions
    runs: LammpsOptions
    press: PressOptions


@dataclass(frozen=True, kw_only=True)
class PowderSimulateOptions:
    out: Out
    particle: ParticleOptions
    packing: PackingOptions
    peak_density: Annotated[
        str, option("The greatest relative density; a list presses to each in turn.", "NUMBER")
    ] = "0.95"
    loading: PowderLoading = "die"
    steps: Steps = 60
    unload: Annotated[bool, option("Lift the punch after each peak.")] = True
    stress_range: StressRange = None
    deck: Annotated[bool, switch("--deck", "Write a LAMMPS deck for the same history.")] = False
    sample: SampleOptions

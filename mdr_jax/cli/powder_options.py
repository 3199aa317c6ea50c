"""The options of `mdr-jax powder`. Nothing slow is imported, so that `--help` is quick."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from mdr_jax.cli import options
from mdr_jax.cli.options import (
    ColumnName,
    ColumnUnit,
    Length,
    Lengths,
    PlainNumber,
    Switch,
    shown_as,
)
from mdr_jax.parameters import FRICTION, OF_BUILT_IN_MODELS, SCALARS, free_names

POWDER_FREE_NAMES = ", ".join(free_names((*SCALARS, FRICTION, *OF_BUILT_IN_MODELS)))
FREE_HELP = (
    f"The parameters to fit: any of {POWDER_FREE_NAMES}. By default they are E, Y and ψ_b, and "
    "the friction too if it is not given and the wall's stress was measured."
)
PowderLoading = Annotated[Literal["die", "isostatic"], shown_as(None, "How the powder is pressed.")]


@dataclass(frozen=True, kw_only=True)
class PressOptions(options.FileOptions):
    """Keywords of `read_press`, under the same names.

    Attributes:
        diameter: The die's diameter, such as 8mm.
        punch_area: The punch's area, for a die that is not round.
        mass: The powder's mass, such as 200mg. It can be given once for each tablet.
        true_density: The density of the solid without pores, such as 1.56g/cm^3.
        compliance: The press's own deflection per unit of force, such as 0.01mm/kN, or the file
            of a blank run without powder.
        zero_position: The reading of position at which the punches would touch.
        least_thickness: The tablet's least thickness in the die. It can be given once for each
            tablet.
        fill_height: The gap between the punches in the first row, or at zero strain. It can be
            given once for each tablet.
        lower_direction: Whether the lower punch's position counts in the same direction in space
            as the upper punch's, or in the opposite one.
        radial_column: The name or the number of the column that holds the stress on the die's
            wall, or "none" to leave it out.
        density_unit: The unit of a density or a porosity: fraction, %, or one such as g/cm^3.
        strain_unit: The unit of a strain: fraction or %.
    """

    diameter: Length = None
    punch_area: Annotated[str | None, shown_as("AREA")] = None
    mass: Annotated[list[str] | None, shown_as("MASS")] = None
    true_density: Annotated[str | None, shown_as("DENSITY")] = None
    compliance: Annotated[str | None, shown_as("LENGTH/FORCE|FILE")] = None
    zero_position: Length = None
    least_thickness: Lengths = None
    fill_height: Lengths = None
    lower_direction: Literal["same", "opposite"] | None = None
    density_column: ColumnName = None
    porosity_column: ColumnName = None
    void_ratio_column: ColumnName = None
    thickness_column: ColumnName = None
    strain_column: ColumnName = None
    position_column: ColumnName = None
    lower_position_column: ColumnName = None
    pressure_column: ColumnName = None
    lower_pressure_column: ColumnName = None
    force_column: ColumnName = None
    lower_force_column: ColumnName = None
    radial_column: ColumnName = None
    density_unit: ColumnUnit = None
    length_unit: ColumnUnit = None
    strain_unit: ColumnUnit = None
    pressure_unit: ColumnUnit = None
    force_unit: ColumnUnit = None
    radial_unit: ColumnUnit = None


@dataclass(frozen=True, kw_only=True)
class SampleOptions:
    """The particles in a packing, and in a LAMMPS deck.

    Attributes:
        particles: How many particles the packing and the LAMMPS deck have.
        seed: The seed of their random packing.
        rolling_friction: The coefficient of rolling friction between them. The surrogate has
            none. It is 0 by default.
    """

    particles: Annotated[int, shown_as("N")] = 300
    seed: int = 0
    rolling_friction: PlainNumber = None


@dataclass(frozen=True, kw_only=True)
class LammpsOptions:
    """The correction of a fit by runs of LAMMPS.

    Attributes:
        lammps: Run the deck, correct the surrogate by the difference, and fit again.
        tolerance: The RMS error within which LAMMPS must reproduce the data, as a fraction of the
            peak stress. It is 0.02 by default.
        max_runs: The limit on the number of LAMMPS runs. It is 5 by default.
        ranks: Run LAMMPS under mpirun, with this many ranks.
        lammps_command: The command that starts LAMMPS, such as 'srun -n 64 lmp'.
    """

    lammps: Switch = False
    tolerance: PlainNumber = None
    max_runs: options.Count = None
    ranks: options.Count = None
    lammps_command: Annotated[str | None, shown_as("COMMAND")] = None


@dataclass(frozen=True, kw_only=True)
class PowderMeasuresOptions:
    """`mdr-jax powder measures`.

    Attributes:
        out: The folder for measures.csv and measures.png.
        files: The records of a tablet press. Every tablet in them is measured.
        example: Measure the synthetic record that comes with the package.
        bulk_density: The relative density of the poured powder, for Kawakita's equation.
    """

    out: Annotated[Path, shown_as("FOLDER")] = Path()
    files: options.Files = None
    example: Switch = False
    stress_range: options.StressRange = None
    bulk_density: PlainNumber = None
    press: PressOptions


@dataclass(frozen=True, kw_only=True)
class PowderFitOptions:
    """`mdr-jax powder fit`.

    Attributes:
        files: The records of a tablet press, all for one material.
        example: Fit the synthetic record that comes with the package.
        friction: The coefficient of friction between the particles. By default it is fitted if the
            wall's stress was measured, and is otherwise taken as 0.3.
        spread: The particles' radii lie within 1 ± this of their mean.
        radius: The particles' mean radius, which matters only with adhesion.
        fill: The relative density of the model's spheres before they are pressed. By default it
            is that at which the record's load begins.
        least_density: Leave out the first loading below this relative density. For a loose powder
            it is 0.7 by default.
        bulk_density: The relative density of the poured powder, for Kawakita's equation.
        packing: Finish the fit on a packing of spheres, which removes the surrogate's error. With
            --lammps, LAMMPS does that instead.
    """

    out: options.Out
    files: options.Files = None
    example: Switch = False
    material: options.MaterialOptions
    friction: PlainNumber = None
    spread: float = 0.1
    radius: Length = None
    loading: PowderLoading = "die"
    free: Annotated[str | None, shown_as("NAME,NAME", FREE_HELP)] = None
    fill: PlainNumber = None
    least_density: PlainNumber = None
    stress_range: options.StressRange = None
    bulk_density: PlainNumber = None
    bounds: options.BoundsOption = None
    loss: options.LossOption = "linear"
    max_iterations: options.MaxIterations = 100
    packing: bool = True
    sample: SampleOptions
    runs: LammpsOptions
    press: PressOptions


@dataclass(frozen=True, kw_only=True)
class PowderSimulateOptions:
    """`mdr-jax powder simulate`.

    Attributes:
        peak_density: The greatest relative density. With a list, the powder is pressed to each
            in turn.
        unload: Lift the punch after each peak.
        deck: Write a LAMMPS deck for the same history.
        packing: Press a packing of spheres in place of the surrogate, and write it at its peak for
            ParaView and OVITO.
        blend: Mix in another material, and press a packing. Give its fraction of the solid volume
            and a saved fit, as 0.3:hard.json, or the values in which it differs, as
            0.3:youngs_modulus=9GPa,yield_stress=300MPa. It can be given several times.
    """

    out: options.Out
    particle: options.ParticleOptions
    powder: options.PackingOptions
    peak_density: Annotated[str, shown_as("NUMBER")] = "0.95"
    loading: PowderLoading = "die"
    steps: options.Steps = 60
    unload: bool = True
    stress_range: options.StressRange = None
    deck: Switch = False
    packing: Switch = False
    blend: Annotated[list[str] | None, shown_as("FRACTION:MATERIAL")] = None
    sample: SampleOptions

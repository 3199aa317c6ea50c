"""The options of `mdr-jax powder`. Nothing slow is imported, so that `--help` is quick."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from mdr_jax.core.parameters import FRICTION, OF_A_MATERIAL, free_names
from mdr_jax.lab.cli import options
from mdr_jax.lab.cli.options import (
    ColumnName,
    ColumnUnit,
    Length,
    Lengths,
    PlainNumber,
    Switch,
    shown_as,
)

POWDER_FREE_NAMES = ", ".join(free_names((*OF_A_MATERIAL, FRICTION)))
FREE_HELP = (
    f"The parameters to fit: any of {POWDER_FREE_NAMES}. By default they are the hardening curve, "
    "Y, ψ_b, and E unless it is given. The friction is added if the wall's stress was measured, "
    "and the work of adhesion if strengths were. Without hardening, the law is that of LAMMPS."
)
Table = Annotated[Path | None, shown_as("FILE")]
Stress = Annotated[str | None, shown_as("STRESS")]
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
class TableOptions:
    """Keywords of `read_tablets`, under the same names.

    Attributes:
        columns: In a table of finished tablets, the column of a quantity, such as
            breaking_force=3. It can be given several times.
        units: The unit of a quantity in that table, such as breaking_force=kp.
    """

    columns: Annotated[list[str] | None, shown_as("QUANTITY=COLUMN")] = None
    units: Annotated[list[str] | None, shown_as("QUANTITY=UNIT")] = None


@dataclass(frozen=True, kw_only=True)
class SampleOptions:
    """The particles in a packing, and in a LAMMPS deck. A saved fit may hold these too.

    Attributes:
        particles: How many particles the packing and the LAMMPS deck have. It is 300 by default.
        seed: The seed of their random packing. It is 0 by default.
        rolling_friction: The coefficient of rolling friction between them. It is 0 by default.
    """

    particles: options.Count = None
    seed: int | None = None
    rolling_friction: PlainNumber = None


@dataclass(frozen=True, kw_only=True)
class LammpsOptions:
    """The correction of a fit by runs of LAMMPS.

    Attributes:
        lammps: Fit the law that LAMMPS has, and finish the fit with runs of LAMMPS itself.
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
        out: The folder for the tables and the figures.
        files: Records of a tablet press, or tables of finished tablets. Every tablet is measured.
        tablets: A table of finished tablets whose headings do not show that it is one.
        strength: The tensile strength for which finished tablets give the pressure. It is 2MPa by
            default.
        example: Measure the synthetic record that comes with the package.
        bulk_density: The relative density of the poured powder, for Kawakita's equation.
    """

    out: Annotated[Path, shown_as("FOLDER")] = Path()
    files: options.Files = None
    tablets: Table = None
    example: Switch = False
    strength: Stress = None
    stress_range: options.StressRange = None
    bulk_density: PlainNumber = None
    press: PressOptions
    table: TableOptions


@dataclass(frozen=True, kw_only=True)
class PowderFitOptions:
    """`mdr-jax powder fit`.

    Attributes:
        files: The records of a tablet press, all for one material.
        tablets: A table of finished tablets of it. Their densities inform Young's modulus, and
            their strengths give the work of adhesion.
        example: Fit the synthetic record that comes with the package.
        friction: The coefficient of friction between the particles. By default it is fitted if the
            wall's stress was measured, and is otherwise taken as 0.3.
        spread: The particles' radii lie within 1 ± this of their mean.
        radius: The particles' mean radius, which matters only with adhesion and in a blend.
        fill: The relative density of the model's spheres before they are pressed. By default it
            is that at which the record's load begins.
        least_density: Leave out the first loading below this relative density. It is 0.63 by
            default.
        bulk_density: The relative density of the poured powder, for Kawakita's equation.
    """

    out: options.Out
    files: options.Files = None
    tablets: Table = None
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
    sample: SampleOptions
    runs: LammpsOptions
    press: PressOptions
    table: TableOptions


@dataclass(frozen=True, kw_only=True)
class PowderSimulateOptions:
    """`mdr-jax powder simulate`.

    Attributes:
        peak_density: The greatest relative density. With a list, the powder is pressed to each
            in turn. It is 0.95 by default.
        pressure: Make a tablet at each of these pressures, such as 100MPa,200MPa, and give its
            densities and its strength.
        packings: On how many packings those tablets are made, for their scatter. It is 3 by
            default.
        strength: The tensile strength for which they give the pressure. It is 2MPa by default.
        loading: How the powder is pressed. By default it is as in its fit, or else in a die.
        unload: Lift the punch after each peak.
        deck: Write a LAMMPS deck for the same history.
        packing: Press a packing of spheres, and write it at its peak for ParaView and OVITO. With
            --no-packing, the surrogate gives a quicker and rougher curve.
        blend: Mix in another powder. Give its fraction of the solid volume and a saved fit, as
            0.3:hard.json, or the values in which it differs, as
            0.3:yield_stress=300MPa,radius=50um, or both. It can be given several times.
        by_mass: The fractions of --blend are of the mass.
        true_density: The density of the first powder's solid, if its fit does not have it.
    """

    out: options.Out
    particle: options.ParticleOptions
    powder: options.PackingOptions
    peak_density: Annotated[str | None, shown_as("NUMBER")] = None
    pressure: Annotated[str | None, shown_as("STRESS,STRESS")] = None
    packings: options.Count = None
    strength: Stress = None
    loading: Literal["die", "isostatic"] | None = None
    steps: options.Steps = 60
    unload: bool = True
    stress_range: options.StressRange = None
    deck: Switch = False
    packing: bool = True
    blend: Annotated[list[str] | None, shown_as("FRACTION:POWDER")] = None
    by_mass: Switch = False
    true_density: Annotated[str | None, shown_as("DENSITY")] = None
    sample: SampleOptions

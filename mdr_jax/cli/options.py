"""Every command's options. Nothing slow is imported here, so that `--help` is quick."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from mdr_jax.home import with_home

MAX_CSV_ROWS = 10**6
PARTICLE_OUTPUTS = "peak_force, plastic_displacement, dissipated_work"
POWDER_OUTPUTS = "peak_stress, radial_stress_ratio, heckel_yield_pressure, elastic_recovery"
FREE_NAMES = (
    "youngs_modulus, yield_stress, surface_energy, confinement_ratio, hardening, flow_exponent, "
    "flow_modulus, contact_point, baseline"
)


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def switch(name: str, text: str) -> Any:
    """A flag that has no `--no-` form."""
    return typer.Option(name, help=text)


Out = Annotated[
    Path,
    typer.Option(help="The folder for the results.", metavar="DIR", callback=with_home),
]
Column = Annotated[str | None, option("Its name, or its number from 1.", "COLUMN")]
ColumnUnit = Annotated[str | None, option("In place of the file's.", "UNIT")]
Sheet = Annotated[str | None, option("The workbook's sheet.", "NAME")]
DecimalMark = Annotated[str | None, option("The decimal mark, where a file leaves doubt.", ".|,")]
Encoding = Annotated[str | None, option("Such as cp1250, if the guess is wrong.", "NAME")]
RowRange = Annotated[str | None, option("The rows of data to fit, counted from 1.", "FIRST:LAST")]
Sign = Annotated[
    Literal["positive", "negative"] | None, option("That of compression, if the guess is wrong.")
]
Loading = Annotated[Literal["uniaxial", "cyclic", "die", "triaxial"], option("The load path.")]
SweepLoading = Annotated[
    Literal["uniaxial", "cyclic", "die", "triaxial", "powder", "powder-isostatic"],
    option("A particle's load path; or a powder, in a die or isostatic."),
]
Bounds = Annotated[list[str] | None, option("Such as yield_stress=10MPa:30MPa.", "NAME=LOW:HIGH")]
Loss = Annotated[
    Literal["linear", "soft_l1", "huber", "cauchy"], option("All but linear resist outliers.")
]
Steps = Annotated[int, option("Rows in each leg of the path.")]
Unload = Annotated[bool, option("Withdraw the flats afterwards.")]


@dataclass(frozen=True, kw_only=True)
class MaterialOptions:
    poisson_ratio: Annotated[float | None, option("Poisson's ratio, 0 to 0.5.", "NUMBER")] = None
    youngs_modulus: Annotated[str | None, option("Young's modulus, such as 1GPa.", "STRESS")] = None
    yield_stress: Annotated[str | None, option("The yield stress, such as 20MPa.", "STRESS")] = None
    surface_energy: Annotated[
        str | None, option("The work of adhesion, such as 0.1J/m^2.", "ENERGY")
    ] = None
    confinement_ratio: Annotated[
        float | None, option("Paper's model: ψ_b, 0 to 1, turns the bulk response on.", "NUMBER")
    ] = None
    model: Annotated[
        Literal["paper", "refined"] | None, option("The closure; the paper's by default.")
    ] = None
    flow_exponent: Annotated[
        float | None, option("Refined model: n in σ = Y(1 + εE/Y)^n.", "NUMBER")
    ] = None
    flow_modulus: Annotated[str | None, option("Refined model: H in σ = Y + Hε.", "STRESS")] = None


@dataclass(frozen=True, kw_only=True)
class ParticleOptions:
    saved: Annotated[
        Path | None,
        typer.Argument(metavar="[FIT.JSON]", help="A saved fit; options override its values."),
    ] = None
    radius: Annotated[str | None, option("The particle's radius, such as 1mm.", "LENGTH")] = None
    material: MaterialOptions


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """Keywords of `read_curve`, under the same names."""

    displacement_column: Column = None
    force_column: Column = None
    area_column: Column = None
    wall_force_column: Annotated[
        str | None, option("In a die, the force on one wall: a name or a number.", "COLUMN")
    ] = None
    loading: Annotated[
        Literal["uniaxial", "die", "triaxial"] | None, option("Where the headings do not say.")
    ] = None
    displacement_unit: ColumnUnit = None
    force_unit: ColumnUnit = None
    area_unit: ColumnUnit = None
    displacement_sign: Sign = None
    force_sign: Sign = None
    sheet: Sheet = None
    decimal: DecimalMark = None
    encoding: Encoding = None


@dataclass(frozen=True, kw_only=True)
class ChoiceOptions:
    """Which parts of the files to fit."""

    specimen: Annotated[
        str | None, option("In a file of several: its number, or all as one material.", "K|all")
    ] = None
    rows: RowRange = None
    range: Annotated[
        str | None, option("The recorded displacements to fit, such as :0.2mm.", "LOW:HIGH")
    ] = None
    detect_events: Annotated[
        bool, option("Fit only up to a break, and take holds and pop-ins out.")
    ] = True


@dataclass(frozen=True, kw_only=True)
class MachineOptions:
    travel: Annotated[
        Literal["contact", "platen"], option("Whose displacement the files hold.")
    ] = "contact"
    flats: Annotated[int, option("How many flats press alike, in unknown directions.", "N")] = 2
    compliance: Annotated[str | None, option("The machine's, such as 0.2um/N.", "LENGTH/FORCE")] = (
        None
    )
    contact_point: Annotated[
        str | None, option("The recorded displacement at first touch.", "LENGTH")
    ] = None
    wall_gap: Annotated[
        str | None, option("From the particle to a die's walls; none by default.", "LENGTH")
    ] = None


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    free: Annotated[str, option(f"Any of {FREE_NAMES}.", "NAME,NAME")] = (
        "youngs_modulus,yield_stress"
    )
    hardening: Annotated[
        Literal["exponential", "spline"], option("The form of the hardening curve.")
    ] = "exponential"
    bounds: Bounds = None
    weight: Annotated[list[str] | None, option("One a file or specimen.", "NUMBER")] = None
    area_weight: Annotated[float, option("Fit the contact area too, with this weight.")] = 0.0
    loss: Loss = "linear"
    max_iterations: Annotated[int, option("The limit on the optimiser's steps.")] = 500


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    out: Out
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Text tables or workbooks.")
    ] = None
    example: Annotated[bool, switch("--example", "Fit the FEM curve in the package.")] = False
    each: Annotated[bool, switch("--each", "Fit each specimen alone, into one table.")] = False
    radius: Annotated[
        list[str] | None, option("The radius, such as 1mm; or one a file or specimen.", "LENGTH")
    ] = None
    material: MaterialOptions
    method: MethodOptions
    choice: ChoiceOptions
    machine: MachineOptions
    reading: ReadingOptions


@dataclass(frozen=True, kw_only=True)
class SimulateOptions:
    out: Out
    particle: ParticleOptions
    loading: Loading = "uniaxial"
    depth: Annotated[
        str | None,
        option(
            "One flat's travel, such as 0.2mm: 0.3R, or 0.15R if triaxial; a list if cyclic.",
            "LENGTH",
        ),
    ] = None
    steps: Steps = 100
    unload: Unload = True


@dataclass(frozen=True, kw_only=True)
class SweepKeywords:
    """Keywords of `sweep`, under the same names."""

    paired: Annotated[bool, switch("--paired", "Take the lists side by side.")] = False
    samples: Annotated[int | None, option("Draw this many quasi-random points.", "N")] = None
    seed: Annotated[int, option("Of the quasi-random points.")] = 0
    loading: SweepLoading = "uniaxial"
    relative_depth: Annotated[
        float | None, option("One flat's travel, in radii: 0.3, or 0.15 if triaxial.", "NUMBER")
    ] = None
    steps: Steps = 50
    unload: Unload = False
    chunk_size: Annotated[int | None, option("Points in a block of work and storage.", "N")] = None
    dtype: Annotated[Literal["float64", "float32"], option("The precision.")] = "float64"


@dataclass(frozen=True, kw_only=True)
class PackingOptions:
    """What a powder has besides its material. A saved fit may hold them too."""

    friction: Annotated[
        float | None, option("Powder: between its particles, 0.3 by default.", "NUMBER")
    ] = None
    spread: Annotated[
        float | None, option("Powder: its radii are within 1 ± this, 0.1 by default.", "NUMBER")
    ] = None
    fill: Annotated[
        float | None, option("Powder: its first relative density, 0.58 by default.", "NUMBER")
    ] = None


@dataclass(frozen=True, kw_only=True)
class HostOptions:
    coordinator: Annotated[
        str | None, option("For several hosts that share --out.", "HOST:PORT")
    ] = None
    processes: Annotated[int | None, option("How many hosts there are.", "N")] = None
    process_id: Annotated[int | None, option("This host's number, from 0.", "N")] = None


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    out: Out
    vary: Annotated[
        list[str],
        option(
            "NAME=A,B,C or NAME=LOW:HIGH:COUNT[:log]; with --samples, NAME=LOW:HIGH[:log].",
            "NAME=VALUES",
        ),
    ]
    particle: ParticleOptions
    keywords: SweepKeywords
    packing: PackingOptions
    peak_density: Annotated[
        float | None, option("Powder: its greatest relative density, 0.95 by default.", "NUMBER")
    ] = None
    stress_range: Annotated[
        str | None, option("Powder: for Heckel and Kawakita, such as 20MPa:80MPa.", "LOW:HIGH")
    ] = None
    outputs: Annotated[
        str | None,
        option(
            f"Summaries or histories. By default {PARTICLE_OUTPUTS}; "
            f"for a powder, {POWDER_OUTPUTS}.",
            "NAME,NAME",
        ),
    ] = None
    sensitivities: Annotated[str, option("Parameters to differentiate by.", "NAME,NAME")] = ""
    csv: Annotated[
        bool | None, option(f"Write a CSV file too; by default, up to {MAX_CSV_ROWS:,} rows.")
    ] = None
    hosts: HostOptions


@dataclass(frozen=True, kw_only=True)
class ValidityOptions:
    particle: ParticleOptions
    depth: Annotated[
        str, option("One flat's greatest travel, such as 0.2mm or 0.3R.", "LENGTH")
    ] = "0.3R"
    control: Annotated[
        Literal["displacement", "force"], option("How the contact is pulled apart.")
    ] = "displacement"

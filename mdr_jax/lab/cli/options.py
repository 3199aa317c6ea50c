"""The options of the particle's commands. Nothing slow is imported, so that `--help` is quick."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from mdr_jax.core import parameters
from mdr_jax.core.models import BUILT_IN_MODELS, DEFAULT_MODEL, MODEL_WITH_FLOW
from mdr_jax.files import with_home
from mdr_jax.lab.cli.groups import SWITCH

MAX_CSV_ROWS = 10**6
FREE_NAMES = ", ".join(parameters.free_names((*parameters.OF_A_MATERIAL, *parameters.OF_A_MACHINE)))
FREE_HELP = (
    f"The parameters to fit: any of {FREE_NAMES}. By default they are the first two. Unless "
    "--model is given, the flow curve is found as well."
)
MODEL_HELP = (
    "The model. A particle's fit takes the refined one by default, which finds the true material. "
    "All else takes the paper's, which LAMMPS has."
)
FLOW_FORMS = {
    "power": (parameters.FLOW_EXPONENT,),
    "linear": (parameters.FLOW_MODULUS,),
    "voce": (parameters.FLOW_RISE, parameters.FLOW_STRAIN),
    "spline": (),
}
FLOW_HELP = (
    f"The flow curve of the refined model: {', '.join(FLOW_FORMS)}, or a file of plastic strain "
    "and true stress."
)
USUAL_PARTICLE_OUTPUTS = "peak_force, plastic_displacement, dissipated_work"
USUAL_POWDER_OUTPUTS = "peak_stress, radial_stress_ratio, heckel_yield_pressure, elastic_recovery"


def model_name(model: str | None, flow: str | None) -> str:
    """The model that `--model` names, or else the one that `--flow` implies."""
    return model or (DEFAULT_MODEL if flow is None else MODEL_WITH_FLOW)


def shown_as(metavar: str | None, help: str | None = None) -> Any:
    """How `--help` shows an option's value, and any help that its group's docstring lacks."""
    return typer.Option(metavar=metavar, help=help)


Switch = Annotated[bool, SWITCH]
Count = Annotated[int | None, shown_as("N")]
PlainNumber = Annotated[float | None, shown_as("NUMBER")]
Length = Annotated[str | None, shown_as("LENGTH")]
Lengths = Annotated[list[str] | None, shown_as("LENGTH")]
Compliance = Annotated[str | None, shown_as("LENGTH/FORCE")]
Out = Annotated[
    Path, typer.Option(help="The folder for the results.", metavar="DIR", callback=with_home)
]
Files = Annotated[list[Path] | None, typer.Argument(metavar="FILE...")]
ColumnName = Annotated[str | None, shown_as("COLUMN", "The column's name, or its number from 1.")]
ColumnUnit = Annotated[str | None, shown_as("UNIT", "The unit to use in place of the file's.")]
SignOption = Annotated[
    Literal["positive", "negative"] | None,
    shown_as(None, "The sign that compression has in the file, if the guess is wrong."),
]
StressRange = Annotated[
    str | None,
    shown_as("LOW:HIGH", "The range of Heckel's and Kawakita's lines, such as 50MPa:150MPa."),
]
Steps = Annotated[int, shown_as(None, "How many rows each loading or unloading has.")]
BoundsOption = Annotated[
    list[str] | None,
    shown_as("NAME=LOW:HIGH", "Bounds on a free parameter, such as yield_stress=10MPa:30MPa."),
]
LossOption = Annotated[
    Literal["linear", "soft_l1", "huber", "cauchy"],
    shown_as(None, "The loss function. Every one but linear resists outliers."),
]
MaxIterations = Annotated[int, shown_as(None, "The limit on the optimiser's steps.")]


def _field_for(parameter: parameters.Parameter) -> tuple[str, Any, None]:
    """A value that may have a unit is taken as text, and parsed later."""
    kind: Any = str if parameter.quantity else float
    metavar = (parameter.quantity or "number").split()[0].upper()
    return parameter.name, Annotated[kind | None, shown_as(metavar, parameter.help)], None


ModelName: Any = Literal[tuple(BUILT_IN_MODELS)] | None  # type: ignore[valid-type]
MaterialOptions: Any = dataclasses.make_dataclass(
    "MaterialOptions",
    [
        *map(_field_for, parameters.SCALARS),
        ("model", Annotated[ModelName, shown_as(None, MODEL_HELP)], None),
        ("flow", Annotated[str | None, shown_as("FORM|FILE", FLOW_HELP)], None),
        *map(_field_for, parameters.OF_BUILT_IN_MODELS),
    ],
    frozen=True,
    kw_only=True,
)


@dataclass(frozen=True, kw_only=True)
class ParticleOptions:
    """A material and a radius, from a saved fit, from options or from both.

    Attributes:
        saved: A saved fit. Options override its values.
        radius: The particle's radius, such as 1mm.
    """

    saved: Annotated[Path | None, typer.Argument(metavar="[FIT.JSON]")] = None
    radius: Length = None
    material: MaterialOptions


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What any file may need to be told.

    Attributes:
        specimen: In a file of several specimens, the number of the one to fit. With "all", one
            material is fitted to all of them.
        rows: The rows of data to fit, counted from 1.
        sheet: The workbook's sheet to read.
        decimal: The decimal mark, if the file leaves it in doubt.
        encoding: The file's encoding, such as cp1251, if it is neither Unicode nor Windows-1252.
        restarts: What begins where a record starts afresh with no title or identifier.
    """

    specimen: Annotated[str | None, shown_as("K|all")] = None
    rows: Annotated[str | None, shown_as("FIRST:LAST")] = None
    sheet: Annotated[str | None, shown_as("NAME")] = None
    decimal: Annotated[str | None, shown_as(".|,")] = None
    encoding: Annotated[str | None, shown_as("NAME")] = None
    restarts: Literal["specimens", "cycles"] | None = None


@dataclass(frozen=True, kw_only=True)
class ReadingOptions(FileOptions):
    """Keywords of `read_curve`, under the same names.

    Attributes:
        wall_force_column: In a die, the name or the number of the column that holds the force on
            one wall.
        loading: How the particle was loaded, if the headings do not say.
    """

    displacement_column: ColumnName = None
    force_column: ColumnName = None
    area_column: ColumnName = None
    wall_force_column: ColumnName = None
    loading: Literal["uniaxial", "die", "triaxial"] | None = None
    displacement_unit: ColumnUnit = None
    force_unit: ColumnUnit = None
    area_unit: ColumnUnit = None
    displacement_sign: SignOption = None
    force_sign: SignOption = None


@dataclass(frozen=True, kw_only=True)
class MachineOptions:
    """What is known of the testing machine.

    Attributes:
        travel: Whether the files hold the displacement of one contact, or the travel of the
            platens, which is twice as much. It is required, unless a file says which.
        flats: How many flats press on the particle alike, if their directions are unknown.
        compliance: The machine's own deflection per unit of force, such as 0.2um/N.
        contact_point: The recorded displacement at first touch.
        wall_gap: The gap between the particle and a die's walls. There is none by default.
    """

    travel: Literal["contact", "platen"] | None = None
    flats: Annotated[int, shown_as("N")] = 2
    compliance: Compliance = None
    contact_point: Length = None
    wall_gap: Length = None


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """How to fit.

    Attributes:
        hardening: The form of the paper's hardening curve, if that is free.
        range: The recorded displacements to fit, such as :0.2mm.
        detect_events: Fit only up to a break, and take holds and pop-ins out.
        weight: The weight of a curve in the fit. Give it once for each file or specimen.
        area_weight: Fit the contact area too, with this weight against the force.
    """

    free: Annotated[str | None, shown_as("NAME,NAME", FREE_HELP)] = None
    hardening: Literal["exponential", "spline"] = "exponential"
    bounds: BoundsOption = None
    range: Annotated[str | None, shown_as("LOW:HIGH")] = None
    detect_events: bool = True
    weight: Annotated[list[str] | None, shown_as("NUMBER")] = None
    area_weight: float = 0.0
    loss: LossOption = "linear"
    max_iterations: MaxIterations = 500


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """`mdr-jax fit`.

    Attributes:
        files: Text tables or workbooks of force against displacement.
        example: Fit the FEM curve that comes with the package.
        each: Fit each specimen by itself, and write one table of the results.
        radius: The particle's radius, such as 1mm. It can be given once for each file or specimen.
    """

    out: Out
    files: Files = None
    example: Switch = False
    each: Switch = False
    radius: Lengths = None
    material: MaterialOptions
    method: MethodOptions
    machine: MachineOptions
    reading: ReadingOptions


@dataclass(frozen=True, kw_only=True)
class SimulateOptions:
    """`mdr-jax simulate`.

    Attributes:
        loading: The load path.
        depth: The travel of one flat, such as 0.2mm or 0.3R. It is 0.3R by default, and 0.15R if
            the loading is triaxial. A cyclic loading takes a list.
        unload: Withdraw the flats afterwards.
    """

    out: Out
    particle: ParticleOptions
    loading: Literal["uniaxial", "cyclic", "die", "triaxial"] = "uniaxial"
    depth: Length = None
    steps: Steps = 100
    unload: bool = True


@dataclass(frozen=True, kw_only=True)
class SweepKeywords:
    """Keywords of `sweep`, under the same names.

    Attributes:
        paired: Take the lists of values side by side, instead of in every combination.
        samples: Draw this many quasi-random points, instead of a grid.
        seed: The seed of the quasi-random points.
        loading: A particle's load path, or else a powder that is pressed in a die or
            isostatically.
        relative_depth: The travel of one flat, in radii. It is 0.3 by default, and 0.15 if the
            loading is triaxial.
        unload: Withdraw the flats afterwards.
        chunk_size: How many points are computed and stored together.
        dtype: The floating-point precision.
    """

    paired: Switch = False
    samples: Count = None
    seed: int = 0
    loading: Literal["uniaxial", "cyclic", "die", "triaxial", "powder", "powder-isostatic"] = (
        "uniaxial"
    )
    relative_depth: PlainNumber = None
    steps: Steps = 50
    unload: bool = False
    chunk_size: Count = None
    dtype: Literal["float64", "float32"] = "float64"


@dataclass(frozen=True, kw_only=True)
class PackingOptions:
    """What a powder has besides its material. A saved fit may hold these too.

    Attributes:
        friction: The coefficient of friction between a powder's particles. It is 0.3 by default.
        spread: The radii of a powder's particles lie within 1 ± this of their mean. It is 0.1 by
            default.
        fill: A powder's relative density before it is pressed. It is 0.58 by default.
    """

    friction: PlainNumber = None
    spread: PlainNumber = None
    fill: PlainNumber = None


@dataclass(frozen=True, kw_only=True)
class HostOptions:
    """How several hosts share a sweep.

    Attributes:
        coordinator: The address of host 0, if several hosts share the work and the --out folder.
        processes: How many hosts there are.
        process_id: This host's number, from 0.
    """

    coordinator: Annotated[str | None, shown_as("HOST:PORT")] = None
    processes: Count = None
    process_id: Count = None


OUTPUTS_HELP = (
    f"The summaries or histories to compute. By default they are {USUAL_PARTICLE_OUTPUTS}; "
    f"and for a powder, {USUAL_POWDER_OUTPUTS}."
)
CSV_HELP = f"Write a CSV file too. By default one is written if it has up to {MAX_CSV_ROWS:,} rows."


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    """`mdr-jax sweep`.

    Attributes:
        vary: A parameter and its values, as NAME=A,B,C or NAME=LOW:HIGH:COUNT[:log]. With
            --samples, give NAME=LOW:HIGH[:log].
        peak_density: A powder's greatest relative density. It is 0.95 by default.
        packing: Press a packing of spheres at each point, which takes a second or more, and not the
            surrogate. That is the default for the saved fit of a powder.
        sensitivities: The parameters with respect to which the outputs are differentiated.
    """

    out: Out
    vary: Annotated[list[str], shown_as("NAME=VALUES")]
    particle: ParticleOptions
    keywords: SweepKeywords
    powder: PackingOptions
    packing: bool | None = None
    peak_density: PlainNumber = None
    stress_range: StressRange = None
    outputs: Annotated[str | None, shown_as("NAME,NAME", OUTPUTS_HELP)] = None
    sensitivities: Annotated[str, shown_as("NAME,NAME")] = ""
    csv: Annotated[bool | None, shown_as(None, CSV_HELP)] = None
    hosts: HostOptions


@dataclass(frozen=True, kw_only=True)
class ValidityOptions:
    """`mdr-jax validity`.

    Attributes:
        depth: The greatest travel of one flat, such as 0.2mm or 0.3R.
        control: Whether the contact is pulled apart under displacement or under force control.
    """

    particle: ParticleOptions
    depth: Annotated[str, shown_as("LENGTH")] = "0.3R"
    control: Literal["displacement", "force"] = "displacement"

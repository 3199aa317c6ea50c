"""The options for reading a press's records. Nothing slow is imported here."""

from dataclasses import dataclass
from typing import Annotated, Literal

from mdr_jax.cli.options import Column, ColumnUnit, DecimalMark, Encoding, RowRange, Sheet, option


@dataclass(frozen=True, kw_only=True)
class PressOptions:
    """Keywords of `read_press`, under the same names."""

    diameter: Annotated[str | None, option("The die's, such as 8mm.", "LENGTH")] = None
    punch_area: Annotated[str | None, option("For a die that is not round.", "AREA")] = None
    mass: Annotated[
        list[str] | None, option("The powder's, such as 200mg; or one a tablet.", "MASS")
    ] = None
    true_density: Annotated[str | None, option("The solid's, such as 1.56g/cm^3.", "DENSITY")] = (
        None
    )
    compliance: Annotated[
        str | None, option("The machine's, such as 0.01mm/kN.", "LENGTH/FORCE")
    ] = None
    zero_position: Annotated[
        str | None, option("The reading at which the punches would touch.", "LENGTH")
    ] = None
    least_thickness: Annotated[
        list[str] | None, option("The tablet's, in the die; or one a tablet.", "LENGTH")
    ] = None
    fill_height: Annotated[
        list[str] | None, option("The gap in the first row; or one a tablet.", "LENGTH")
    ] = None
    lower_direction: Annotated[
        Literal["same", "opposite"] | None,
        option("How the lower punch's position counts in space, against the upper's."),
    ] = None
    specimen: Annotated[
        str | None, option("In a file of several: its number, or all as one material.", "K|all")
    ] = None
    rows: RowRange = None
    density_column: Column = None
    porosity_column: Column = None
    thickness_column: Column = None
    position_column: Column = None
    lower_position_column: Column = None
    pressure_column: Column = None
    lower_pressure_column: Column = None
    force_column: Column = None
    lower_force_column: Column = None
    radial_column: Annotated[
        str | None, option("The die wall's stress: a name, a number, or none.", "COLUMN")
    ] = None
    density_unit: Annotated[
        str | None, option("Of a density or a porosity: fraction, %, or such as g/cm^3.", "UNIT")
    ] = None
    length_unit: ColumnUnit = None
    pressure_unit: ColumnUnit = None
    force_unit: ColumnUnit = None
    radial_unit: ColumnUnit = None
    sheet: Sheet = None
    decimal: DecimalMark = None
    encoding: Encoding = None

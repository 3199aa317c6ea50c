"""`mdr.powder.read_press`, and the schema by which a press's columns become a `Tablet`.

1. The columns are chosen (`press_columns.py`) and converted to SI. Stray rows are bridged, so that
   they mislead no later step.
2. The loads become stresses (`stresses.py`), and the abscissa a relative density (`density.py`).
3. The ejection (`stroke.py`) is measured and dropped. So are the stray rows, and unloaded rows that
   give no density.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from mdr_jax.lab.records.cleaning.faults import describe_saturation, describe_strays
from mdr_jax.lab.records.cleaning.replicates import checked_for_saturation, is_table_of_peaks
from mdr_jax.lab.records.cleaning.smoothing import smoothed
from mdr_jax.lab.records.reading.blank_run import BlankRun, loading_curve
from mdr_jax.lab.records.reading.channels import Channel, check_length, chosen_rows, sound_rows
from mdr_jax.lab.records.reading.density import (
    joint_position,
    load_for,
    refuse_impossible,
    relative_density,
)
from mdr_jax.lab.records.reading.labels import mentions
from mdr_jax.lab.records.reading.press_columns import (
    abscissa_of,
    choose_for_tablet,
    doubts_about_the_die,
    unit_setting,
    unread_columns,
)
from mdr_jax.lab.records.reading.press_labels import RATIOS
from mdr_jax.lab.records.reading.press_settings import REFERENCES, PressSettings
from mdr_jax.lab.records.reading.schema import FilePath, OpenFile, Reading, Which, open_file
from mdr_jax.lab.records.reading.sizes import Sizes
from mdr_jax.lab.records.reading.specimens import Part
from mdr_jax.lab.records.reading.stresses import (
    Stresses,
    aspect_ratio,
    check_pressure_beside_force,
    ejection_of,
    press_channels,
    side_column,
    stresses_of,
    with_strays_bridged,
)
from mdr_jax.lab.records.reading.stroke import as_load, rows_with_a_density, start_of_ejection
from mdr_jax.lab.records.reading.tables import Column, Table
from mdr_jax.lab.records.tablet import TABLET_ROWS, Tablet

ONE_LOADING_CURVE = (
    "rows: all lie on one loading curve, as when each is a tablet at its peak, so none is unloading"
)
UNREAD_STRESS = "{} is not read. If it is the stress on the die's wall, give `radial_column={}`"


@dataclass(frozen=True, kw_only=True)
class PressSchema(PressSettings):
    def choose(self, group: list[Column], table: Table) -> Part:
        return choose_for_tablet(group, table, self)

    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        """The record is a `Tablet`, whether it is in SI, and its true density if that is known."""
        abscissa, load = abscissa_of(parts[0].columns), parts[0].load
        lines = np.concatenate([part.lines for part in parts])
        is_chosen, on_rows = chosen_rows(lines, TABLET_ROWS, self.rows)
        channels, omissions = press_channels(parts, self)
        good_rows = sound_rows(parts, channels, needed=len(is_chosen), may_skip="radial")
        # The least thickness may lie beyond the chosen rows.
        end = len(is_chosen) if self.least_thickness is None else good_rows
        channels = {role: x._replace(values=x.values[:end]) for role, x in channels.items()}
        channels, travel, is_stray = with_strays_bridged(channels, abscissa, load)
        sizes = Sizes(self, parts[0], every_part, channels[load].has_dimension, rows=end)
        check_pressure_beside_force(parts, channels, sizes)
        stresses = stresses_of(channels, travel, load, sizes)
        density, facts = relative_density(abscissa, channels, stresses.axial, sizes)

        in_die = _rows_in_the_die(density, stresses, lines[: len(is_chosen)], self)
        rows = np.arange(end)[in_die.kept][~is_stray[in_die.kept]]
        refuse_impossible(density[rows], lines[rows], abscissa, sizes)
        check_length(int(is_chosen[rows].sum()), TABLET_ROWS)
        punches = [x[rows] for x in (stresses.upper, stresses.lower) if x is not None]
        is_saturated = checked_for_saturation(density[rows], stresses.axial[rows], punches)
        time, own_sensor = (side_column(parts, role) for role in ("time", "ejection"))
        further = {
            "radial_stress": stresses.radial,
            "lower_stress": stresses.lower,
            "aspect_ratio": aspect_ratio(density, channels, stresses, sizes),
            "time": time,
        }
        tablet = Tablet(
            density[rows], stresses.axial[rows],
            weight=is_chosen[rows] & ~is_saturated,
            name=name,
            has_approach=abscissa not in RATIOS,
            ejection=ejection_of(in_die.ejection, channels, stresses, own_sensor, sizes),
            **{field: column[rows] for field, column in further.items() if column is not None},
        )  # fmt: skip

        true_density = sizes.if_known(sizes.true_density) if sizes.is_si else None
        travels = [
            f"{x.replace('_', ' ')}: {channels[x].source}"
            for x in (abscissa, "lower_position")
            if x in channels
        ]
        understood = [*travels[:-1], "; ".join([travels[-1], *facts]), *stresses.understood]
        understood += [
            *omissions,
            *sizes.describe(),
            _describe_compliance(self, sizes.is_si),
            *on_rows,
        ]
        understood += [f"rows: {describe_strays(lines[:end][is_stray], 'line')}"] * bool(
            is_stray.any()
        )
        understood += [*in_die.understood, _describe_peak(tablet, sizes.is_si)]
        doubts = [*in_die.doubts, *stresses.doubts, *describe_saturation(is_saturated)]
        doubts += _doubts_about_columns(parts[0], abscissa, tablet, sizes)
        doubts += _unused_settings(channels, abscissa, sizes)
        return Reading((tablet, sizes.is_si, true_density), understood, doubts)


class RowsInTheDie(NamedTuple):
    kept: slice
    ejection: int | None  # the row in which it starts
    understood: list[str]
    doubts: list[str]


def _rows_in_the_die(
    density: np.ndarray, stresses: Stresses, lines: np.ndarray, settings: PressSettings
) -> RowsInTheDie:
    """`lines` has the line numbers of the rows to consider, which end at the last chosen one."""
    end = len(lines)
    if is_table_of_peaks(density[:end], stresses.axial[:end]):
        return RowsInTheDie(slice(0, end), None, [ONE_LOADING_CURVE], [])
    understood, doubts = [], []
    lower = None if stresses.lower is None else stresses.lower[:end]
    ejection = start_of_ejection(density[:end], stresses.upper[:end], lower, lines)
    if ejection is not None and settings.rows and settings.rows[1] is not None:
        doubts.append(f"`rows` keeps what looks like the ejection, from row {ejection + 1}")
    elif ejection is not None:
        understood.append(
            f"ejection: the {end - ejection:,} rows from line {lines[ejection]} are dropped, "
            "since the load in them does not press the tablet"
        )
        end = ejection
    kept = rows_with_a_density(density[:end], stresses.axial[:end])
    for count, where in ((kept.start, "first"), (end - kept.stop, "last")):
        if count:
            understood.append(
                f"rows: the {where} {count:,} are dropped, which bear no load and give no density"
            )
    return RowsInTheDie(kept, ejection, understood, doubts)


def _describe_compliance(settings: PressSettings, is_si: bool) -> str:
    if isinstance(settings.compliance, BlankRun):
        return f"compliance: the gap is widened by the deflection in {settings.compliance.name}"
    if not (compliance := cast(float, settings.compliance)):
        return "compliance: none is given, so the press is taken not to deflect under load"
    amount = f"{compliance * 1e6:.6g} mm/kN" if is_si else f"{compliance:.6g}"
    return f"compliance: the gap is widened by {amount} times the force"


def _describe_peak(tablet: Tablet, is_si: bool) -> str:
    peak, density = (smoothed(x).max() for x in (tablet.axial_stress, tablet.relative_density))
    stress = f"{peak / 1e6:.4g} MPa" if is_si else f"{peak:.4g}"
    return f"peak: {stress}, and a relative density of {density:.4f}"


def _doubts_about_columns(part: Part, abscissa: str, tablet: Tablet, sizes: Sizes) -> list[str]:
    sheet = part.table.sheet
    column, above = part.columns[abscissa], [*(sheet.lines[x - 1] for x in sizes.own), sheet.name]
    doubts = doubts_about_the_die(column, part.table.columns, above, tablet.axial_stress)
    compliance = sizes.settings.compliance
    if compliance and mentions(column.label, r"\bcorr|compensat"):
        doubts.append(f"{column} may allow for the compliance already, and `compliance` does again")
    if isinstance(compliance, BlankRun):
        doubts += compliance.doubts(load_for(compliance, tablet.axial_stress, sizes))
    doubts += [UNREAD_STRESS.format(column, column.number) for column in part.details]
    return doubts + unread_columns(part.table)


def _unused_settings(channels: dict[str, Channel], abscissa: str, sizes: Sizes) -> list[str]:
    """A warning for each setting that was given, but has no effect on this file."""
    useful = {*sizes.used, *map(unit_setting, channels)}
    if abscissa not in RATIOS:
        useful |= set(REFERENCES)
    if "lower_position" in channels:
        useful.add("lower_direction")
    names = ["diameter", "punch_area", "mass", *REFERENCES, "lower_direction"]
    names += [f"{x}_unit" for x in ("density", "length", "strain", "pressure", "force", "radial")]
    read = " and ".join(role.replace("_", " ") for role in channels)
    return [
        f"`{name}` has no effect, since the columns that are read are the {read}"
        for name in sizes.settings.given(*names)
        if name not in useful
    ]


class PressFile(NamedTuple):
    """The tablets that `mdr.powder.read_press` has read, and how their file was understood.

    Attributes:
        tablets: The tablets, in the order of the file.
        is_si: Whether their stresses are in Pa. If not, they are in the file's own units.
        true_density: The density of the solid without pores, in kg/m³. It is None if it is not
            known, if it differs between the tablets, or if the file has no units.
        understood: Lines of text that say which rows, columns, units and sizes were used, and why.
            Read them to check that the file was understood correctly.
        path: The file's path.
        sha256: The SHA-256 hash of the file's contents, in hexadecimal.
    """

    tablets: tuple[Tablet, ...]
    is_si: bool
    true_density: float | None
    understood: tuple[str, ...]
    path: Path
    sha256: str

    @property
    def tablet(self) -> Tablet:
        """The only tablet. If several were read, this raises a ValueError."""
        if len(self.tablets) != 1:
            raise ValueError(f"{self.path} gave {len(self.tablets)} tablets: use `.tablets`")
        return self.tablets[0]


def read_press(
    path: FilePath, *, specimen: Which = None, name: str | None = None, **settings: Any
) -> PressFile:
    """Read tablets from the export of a press, a spreadsheet or a LAMMPS log.

    The file needs a column that gives the relative density, and one that gives the axial stress.
    The first may be a density, a porosity, a void ratio, a thickness, a punch's position or a
    strain, and the second a pressure or a force. They are found by their headings. If a file can be
    read in two ways, the error names the keyword that decides it. An option that has no effect
    gives a `UserWarning`, and so do a faulty sensor and data that may have been measured out of the
    die. Rows with a spike or a placeholder are dropped, and named in `understood`.

    The units below apply if the file has units. Otherwise, give numbers in the file's own
    consistent units. A column is given by its name, or by its number counted from 1. The diameter,
    the punch area, the mass and the true density are taken from the file if it states them and you
    do not.

    Args:
        path: A text table, a spreadsheet workbook or a LAMMPS log.
        specimen: In a file of several tablets, the number of the one to read, counted from 1, or
            "all".
        name: A name for the tablets, in place of the file's name.
        **settings: Any of the keywords below.

    Keyword Args:
        diameter: The diameter of the die, in m.
        punch_area: The area of the punch in m², in place of `diameter` for a die that is not round.
        mass: The mass of the powder in kg, as one value or as a list with one for each tablet.
        true_density: The density of the solid without pores, in kg/m³.
        compliance: The elastic deflection of the press per unit of force, in m/N. The recorded gap
            between the punches is widened by this times the force. It may instead be the path of a
            blank run, which is a record of displacement and load without powder.
        zero_position: The reading of position at which the unloaded punches would touch, in m. A
            column of position needs exactly one of this, `least_thickness` and `fill_height`.
        least_thickness: The true minimum thickness of the tablet in the die, in m, as one value or
            as a list with one for each tablet.
        fill_height: The gap between the punches in the tablet's first row, in m, as one value or as
            a list with one for each tablet. A column of strain needs it, as the gap at zero strain.
        lower_direction: "same" if the lower punch's position counts in the same direction in space
            as the upper punch's, or else "opposite". By default it is found from their movement.
        density_column: The column of relative density, or of absolute density. Give at most one of
            this and the next five.
        porosity_column: The column of porosity.
        void_ratio_column: The column of the void ratio, the volume of pores over that of solid.
        thickness_column: The column of the tablet's thickness, which is the gap between the
            punches.
        strain_column: The column of axial strain. It is a true strain if its heading says so.
        position_column: The column of the position of the upper punch, or of the only one.
        lower_position_column: The column of the lower punch's position. It needs `position_column`.
        pressure_column: The column of the pressure on the upper punch, or on the only one.
        lower_pressure_column: The column of the lower punch's pressure. It needs `pressure_column`.
        force_column: The column of the force on the upper punch, or on the only one. Give either
            this or `pressure_column`.
        lower_force_column: The column of the lower punch's force. It needs `force_column`.
        radial_column: The column of the stress on the die's wall, or "none" to leave it out.
        density_unit: The unit of a density, a porosity or a void ratio as it is written:
            "fraction", "%", or for an absolute density a unit such as "g/cm^3". Like the next five,
            it replaces any unit or scale factor in the file.
        length_unit: The unit of a thickness or of the positions, such as "mm".
        strain_unit: The unit of a strain, "fraction" or "%".
        pressure_unit: The unit of the punches' pressures, such as "MPa". It also serves for a
            stress on the wall that has no unit.
        force_unit: The unit of the punches' forces, such as "kN".
        radial_unit: The stress that one unit of the wall's column stands for, such as "MPa".
        rows: The first and the last of a tablet's rows to fit, counted from 1. Either may be None.
            Later rows are dropped. Earlier rows stay in the load history with a weight of 0.
        sheet: The name of the sheet to read from a workbook. By default all sheets are searched.
        decimal: The decimal mark, "." or ",", if the numbers leave it in doubt.
        encoding: The encoding of a text file, such as "cp1251", if it is neither Unicode nor
            Windows-1252.
        restarts: What begins where the record starts afresh with no title or identifier:
            "specimens" for another tablet, or "cycles" for the same one.

    Returns:
        A `PressFile`, whose `tablets` hold the relative density and the stresses, with compression
        positive. The stresses are in Pa if the file has units.

    Raises:
        ValueError: If the file cannot be read, can be read in more than one way, or gives a
            relative density that no tablet can have.
    """
    schema = PressSchema(**settings)
    return tablets_from([open_file(path, schema, specimen)], schema, [name or None])[0]


def tablets_from(files: list[OpenFile], schema: PressSchema, names: list[Any]) -> list[PressFile]:
    """Read the chosen tablets of several files. `names` has a name, or None, for each file.

    A setting that is given once for each tablet runs through all the files, in order.
    """
    if isinstance(schema.compliance, str | os.PathLike):
        schema = replace(schema, compliance=read_blank(schema.compliance, schema))
    count = sum(len(file.numbers) for file in files)
    schemas = (schema.of_tablet(index, count) for index in range(count))
    results = []
    for file, name in zip(files, names, strict=True):
        readings = [file.read(number, next(schemas), name) for number in file.numbers]
        results.append(_press_file(file, readings, schema))
    return results


def _press_file(file: OpenFile, readings: list[Reading], schema: PressSchema) -> PressFile:
    tablets, are_si, true_densities = zip(*(reading.record for reading in readings), strict=True)
    if len(set(are_si)) > 1:
        remedy = "give `pressure_unit` or `force_unit`"
        raise ValueError(f"{file.path}: only some tablets have units: {remedy}")
    doubts = [doubt for reading in readings for doubt in reading.doubts]
    thickness = schema.least_thickness
    if len(tablets) > 1 and thickness is not None and np.size(thickness) == 1:
        doubts.append("one `least_thickness` holds for all its tablets; give one for each")
    understood = [line for reading in readings for line in reading.understood]
    understood += file.warn_of(doubts)
    true_density = true_densities[0] if len(set(true_densities)) == 1 else None
    return PressFile(tablets, are_si[0], true_density, tuple(understood), file.path, file.sha256)


def read_blank(path: FilePath, of_tablets: PressSchema) -> BlankRun:
    """Read the first blank run in a file. It needs headings, since the options describe tablets."""
    schema = BlankSchema(
        lower_direction=of_tablets.lower_direction, radial_column="none", restarts="specimens"
    )
    try:
        return open_file(path, schema, 1).read(1, schema).record
    except ValueError as error:
        cause = str(error).split(": give ")[0]
        raise ValueError(
            f"`compliance`: {cause}. A blank run needs headings such as 'Displacement (mm)' and "
            "'Force (kN)'"
        ) from None


@dataclass(frozen=True, kw_only=True)
class BlankSchema(PressSchema):
    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        abscissa, load = abscissa_of(parts[0].columns), parts[0].load
        if abscissa not in ("thickness", "position"):
            raise ValueError(f"it has a {abscissa.replace('_', ' ')}, and no displacement")
        channels, _ = press_channels(parts, self)
        sound_rows(parts, channels, needed=len(channels[load].values))
        channels, travel, _ = with_strays_bridged(channels, abscissa, load)
        punches = [channels[role].values for role in (load, f"lower_{load}") if role in channels]
        mean_load = np.mean([as_load(readings, travel)[0] for readings in punches], axis=0)
        if "lower_position" in channels:
            upper, lower = channels["position"].values, channels["lower_position"].values
            travel, _ = joint_position(upper, lower, mean_load, self.lower_direction)
        curve, is_si = loading_curve(travel, mean_load), channels[load].has_dimension
        return Reading(BlankRun(*curve, load == "pressure", is_si, name), [], [])

"""`mdr.read_curve`, which reads a particle's force-displacement curve from a file."""

import dataclasses
from pathlib import Path
from typing import Any, Literal, NamedTuple, overload

from mdr_jax.experiments.particle.curve import Curve
from mdr_jax.experiments.particle.reading.flats import Arrangement
from mdr_jax.experiments.particle.reading.schema import CurveSchema, Sign
from mdr_jax.io.reader import FilePath, OpenFile, open_file
from mdr_jax.io.units import Unit
from mdr_jax.particle.loading import Path as LoadPath

KEYWORDS = {field.name for field in dataclasses.fields(CurveSchema)} - {"settings"}


class CurveFile(NamedTuple):
    """A curve that `mdr.read_curve` has read, and how its file was understood.

    Attributes:
        curve: The curve, with compression positive. It is in SI if the file has units, and
            otherwise holds the file's own numbers.
        units: The file's units, under the keys "displacement", "force" and, if one was read,
            "area". Each has a `symbol` and a `size` in SI. It is empty if the file has no units.
        understood: Lines of text that say which rows, columns, units and signs were used, and why.
            Read them to check that the file was understood correctly.
        path: The file's path.
        sha256: The SHA-256 hash of the file's contents, in hexadecimal.
    """

    curve: Curve
    units: dict[str, Unit]
    understood: tuple[str, ...]
    path: Path
    sha256: str

    @property
    def is_si(self) -> bool:
        """Whether the curve is in SI, which it is if the file has units or you gave them."""
        return bool(self.units)

    @property
    def load_path(self) -> LoadPath:
        """The curve's path, so that `mdr.simulate` takes this file as it is."""
        return self.curve.load_path


@overload
def read_curve(path: FilePath, *, specimen: int | None = None, **options: Any) -> CurveFile: ...
@overload
def read_curve(path: FilePath, *, specimen: Literal["all"], **options: Any) -> list[CurveFile]: ...
def read_curve(
    path: FilePath,
    *,
    travel: Literal["contact", "platen"] | None = None,
    displacement_column: str | int | None = None,
    force_column: str | int | None = None,
    area_column: str | int | bool | None = None,
    displacement_unit: str | None = None,
    force_unit: str | None = None,
    area_unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    specimen: int | Literal["all"] | None = None,
    displacement_sign: Sign | None = None,
    force_sign: Sign | None = None,
    rows: tuple[int | None, int | None] | None = None,
    displacement_range: tuple[float | None, float | None] | None = None,
    loading: Arrangement | None = None,
    wall_force_column: str | int | None = None,
    wall_gap: float | None = None,
    **settings: Any,
) -> CurveFile | list[CurveFile]:
    """Read a force-displacement curve from a text table, a workbook or a simulation's output.

    The columns, units and signs are found from the file, so most files need only their path and
    `travel`. If a file can be read in two ways, the error names the keyword that decides it. An
    option that has no effect gives a `UserWarning`, and so does a doubt about which flats pressed
    the particle.

    Headings such as `displacement_z` and `force_xy`, or "punch force" and "wall force", give a
    curve with a column for each kind of flat, and with the cell that those flats form.

    Lengths and forces in the arguments are in SI if the file has units, and otherwise in the file's
    own consistent units.

    Args:
        path: A text table, a spreadsheet workbook, a LAMMPS log or a CalculiX `.dat` file.
        travel: "platen" if the displacement is the approach of two platens, as a test machine
            records it, or "contact" if it is the travel of one flat toward the particle's centre.
            It is required, unless the file has a line such as "travel=platen", or names its flats.
        displacement_column: The name of the column of displacement, or its number counted from 1.
        force_column: The name or number of the column of force.
        area_column: The name or number of a column of contact area, or True to find it by its
            heading. By default no area is read.
        displacement_unit: The unit of the displacements as they are written, such as "mm". It
            replaces any unit or scale factor in the file.
        force_unit: The same for the forces, such as "mN" or "1e-3 N".
        area_unit: The same for the areas, such as "mm^2".
        sheet: The name of the sheet to read from a workbook. By default all sheets are searched.
        decimal: The decimal mark, "." or ",", if the numbers leave it in doubt.
        encoding: The encoding of a text file, such as "cp1250", if the guess is wrong.
        specimen: In a file of several specimens, the number of the one to read, counted from 1, or
            "all" for a list of them.
        displacement_sign: The sign that compression has in the file's displacement, "positive" or
            "negative". By default it is found from the curve.
        force_sign: The same for the file's force.
        rows: The first and the last of the specimen's rows to fit, counted from 1. Either may be
            None. Later rows are dropped. Earlier rows stay in the load history with a weight of 0.
        displacement_range: The lowest and the highest displacement to fit, as lengths with the
            file's sign. Either may be None. Rows after the last one in this range are dropped, and
            the other rows outside it get a weight of 0.
        loading: How the particle was pressed, if the headings do not say. It is "uniaxial" for two
            platens, "die" for a punch inside four walls, or "triaxial" for six flats that press
            equally.
        wall_force_column: The name or number of the column that holds the force on one of a die's
            four walls. Giving it says that the particle is in a die.
        wall_gap: The distance from the particle to any walls that have no column of displacement,
            as a length. By default they just touch it.
        **settings: Further keywords for `mdr.Curve`, such as `compliance` (a length per force)
            or `contact_point` (a length, which may have the file's sign).

    Returns:
        A `CurveFile`, whose `curve` has compression positive. With `specimen="all"`, it is a list
        of them, in the order of the file.

    Raises:
        ValueError: If the file cannot be read, or can be read in more than one way.
    """
    given = {name: value for name, value in locals().items() if name in KEYWORDS}
    schema = CurveSchema(**given, settings=settings)
    file = open_file(path, schema, specimen)
    curves = [_curve_from(file, number, schema) for number in file.numbers]
    return curves if specimen == "all" else curves[0]


def read_specimens(path: FilePath, **keywords: Any) -> list[CurveFile | ValueError]:
    """Each specimen of a file, or the error that says why it cannot be read.

    The keywords are those of `mdr.read_curve`. If no specimen at all can be read, the error of the
    first one is raised.
    """
    given = {name: keywords.pop(name) for name in KEYWORDS & keywords.keys()}
    schema = CurveSchema(**given, settings=keywords)
    file = open_file(path, schema, "all")
    results: list[CurveFile | ValueError] = []
    for number in file.numbers:
        try:
            results.append(_curve_from(file, number, schema))
        except ValueError as error:
            results.append(error)
    if isinstance(results[0], ValueError) and all(isinstance(x, ValueError) for x in results):
        raise results[0]
    return results


def _curve_from(file: OpenFile, number: int, schema: CurveSchema) -> CurveFile:
    (curve, units), understood, doubts = file.read(number, schema, schema.settings.get("name"))
    return CurveFile(curve, units, (*understood, *file.warn_of(doubts)), file.path, file.sha256)

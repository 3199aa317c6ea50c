"""The reader of data files, which serves every kind of experiment.

A file goes from bytes to a record, such as a `Curve` or a `Tablet`, in five steps:

1. `formats/` turns the bytes into *sheets*. A sheet is a list of lines of text. A text file is one
   sheet, and a workbook may have several.
2. `tables/` finds the *tables* of numbers on each sheet, with a *label* for each column, such as
   "Force (N)". It sets titles, comments and totals aside.
3. The experiment's *schema* chooses a column for each *role*. A role is a quantity that the
   experiment needs, such as "displacement" or "force".
4. `specimens/` cuts the chosen columns into *parts*, and joins the parts into *specimens*. A part
   is one continuous curve in the file. Most specimens have a single part, but an approach and a
   retraction that are listed separately are two parts of one specimen.
5. The schema converts a specimen's columns to SI, makes compression positive and builds the record.

`open_file` takes the first four steps, and `OpenFile.read` takes the last one for one specimen.

Where a file can be read in two ways, the reader raises a ValueError that names the keyword which
decides it. A lesser uncertainty is called a *doubt*, and gives a warning.
"""

import abc
import contextlib
import hashlib
import os
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, cast

import numpy as np

from mdr_jax.home import with_home
from mdr_jax.io.formats.sheet import Sheet
from mdr_jax.io.formats.source import open_source, read_bytes
from mdr_jax.io.formats.workbook import is_workbook
from mdr_jax.io.specimens.columns import matching
from mdr_jax.io.specimens.parts import Chosen, Part, cut_into_parts
from mdr_jax.io.specimens.provenance import ask_which, describe_source, id_suffix
from mdr_jax.io.specimens.search import find_specimens
from mdr_jax.io.specimens.selection import Selection
from mdr_jax.io.tables.table import Column, Table
from mdr_jax.io.tables.vocabulary import Naming

FilePath = str | os.PathLike[str]
Which = int | Literal["all"] | None  # which of a file's specimens to read
# Instruments may write 1e308 for "no reading", or a thickness of zero. Later checks catch those.
QUIET = np.errstate(over="ignore", invalid="ignore", divide="ignore")


class Reading(NamedTuple):
    """One specimen, as its schema has read it.

    Attributes:
        record: What the schema has built, such as a `Curve` together with its units.
        understood: A line for the user on each column that was used, and on each choice that was
            made.
        doubts: Sentences on what may have been misread. Each gives a warning.
    """

    record: Any
    understood: list[str]
    doubts: list[str]


@dataclass(frozen=True, kw_only=True)
class Schema(abc.ABC):
    """What one kind of experiment needs from a file, and how its record is built.

    The fields are the keywords of the user's call. Those here apply to any file, and
    `mdr.read_curve` describes them. A subclass adds its own.

    Attributes:
        noun: What messages call one specimen, such as "tablet".
        naming: The patterns by which files title and identify such specimens.
        advice_on_several: Further advice for the error about a file that holds several specimens.
    """

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    rows: tuple[int | None, int | None] | None = None

    noun: ClassVar[str]
    naming: ClassVar[Naming]
    advice_on_several: ClassVar[str] = ""

    def __post_init__(self) -> None:
        self.selection.check()
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"`decimal` must be '.' or ',', not {self.decimal!r}")

    @property
    def selection(self) -> Selection:
        return Selection(self.rows, None)

    @property
    @abc.abstractmethod
    def picks(self) -> Mapping[str, str | None]:
        """For each role, the name or number of the column that the user has asked for, if any."""

    @abc.abstractmethod
    def groups(self, columns: list[Column]) -> list[list[Column]]:
        """The columns of each specimen, if several stand side by side, or else an empty list."""

    @abc.abstractmethod
    def choose(self, group: list[Column], table: Table) -> Chosen:
        """Choose a column for each role, or raise a ValueError that says what is ambiguous."""

    @abc.abstractmethod
    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        """Build the record of the specimen that consists of `parts`.

        `every_part` has the parts of all the file's specimens, which shows where this one's own
        lines of text begin.
        """

    def parts_of(self, sheet: Sheet, table: Table) -> list[Part]:
        """The parts in a table, from left to right and then from top to bottom.

        If the columns of a group cannot be chosen, its part carries the error as its `problem`. The
        table may turn out not to be a curve at all, and then that is no reason to stop.
        """
        wanted = [pick for pick in self.picks.values() if pick]
        groups = [x for x in self.groups(table.columns) if all(matching(x, y) for y in wanted)]
        parts = []
        for group in groups or [table.columns]:
            try:
                whole = Part(sheet, table, self.choose(group, table))
            except ValueError as error:
                parts.append(Part(sheet, table, problem=str(error)))
            else:
                parts += cut_into_parts(whole, group, self.naming)
        return parts


class OpenFile(NamedTuple):
    """A file whose specimens have been found, so that they can be counted before they are read."""

    path: Path
    sha256: str
    specimens: list[list[Part]]
    numbers: list[int]  # of the specimens to read, counted from 1
    notes: list[str]  # on the tables and sheets that were skipped

    @QUIET
    def read(self, number: int, schema: Schema, name: str | None = None) -> Reading:
        parts, count = self.specimens[number - 1], len(self.specimens)
        opening, suffix = [describe_source(parts, self.notes)], ""
        if count > 1:
            suffix = f" #{number}{id_suffix(parts)}"
            opening.append(f"{schema.noun}: {number} of {count}{id_suffix(parts)}")
        with errors_prefixed_with(f"{self.path}{suffix}"):
            if parts[0].problem:
                raise ValueError(parts[0].problem)
            every_part = [part for specimen in self.specimens for part in specimen]
            own_name = (self.path.name if name is None else name) + suffix
            reading = schema.make(parts, own_name, every_part)
        return reading._replace(understood=opening + reading.understood)

    def warn_of(self, doubts: Iterable[str]) -> list[str]:
        """Give a warning for each doubt, and return the lines that record them."""
        for doubt in (distinct := list(dict.fromkeys(doubts))):
            warnings.warn(f"{self.path}: {doubt}", UserWarning, stacklevel=_users_level())
        return [f"doubt: {doubt}" for doubt in distinct]


@QUIET
def open_file(path: FilePath, schema: Schema, specimen: Which) -> OpenFile:
    """Find the specimens in a file, and check that `specimen` says which of them to read."""
    is_number = isinstance(specimen, Integral) and not isinstance(specimen, bool)
    if not (is_number or specimen in (None, "all")):
        raise ValueError(f"`specimen` must be a number from 1, or 'all', not {specimen!r}")
    path = with_home(path)
    with errors_prefixed_with(str(path)):
        content = read_bytes(path)
        unused, kind = ("encoding", "a") if is_workbook(content) else ("sheet", "no")
        if getattr(schema, unused) is not None:
            warning = f"{path}: `{unused}` has no effect, since the file is {kind} workbook"
            warnings.warn(warning, UserWarning, stacklevel=_users_level())
        sheets = open_source(content, schema.sheet, schema.encoding)
        specimens, notes = find_specimens(sheets, schema.parts_of, schema.decimal)
        numbers = list(range(1, len(specimens) + 1))
        if specimen is None and len(specimens) > 1:
            raise ValueError(ask_which(specimens, schema.noun, schema.advice_on_several))
        if is_number and specimen not in numbers:
            raise ValueError(f"`specimen={specimen}` is not among its {len(numbers)}, from 1")
    wanted = [cast(int, specimen)] if is_number else numbers
    return OpenFile(path, hashlib.sha256(content).hexdigest(), specimens, wanted, notes)


@contextlib.contextmanager
def errors_prefixed_with(place: str) -> Iterator[None]:
    """Put `place`, such as the file's path, in front of the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def _users_level() -> int:
    """The `stacklevel` at which the caller's warning points at the user's own code."""
    names = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))
    )
    return next(
        i
        for i, name in enumerate(names, 1)
        if not name.startswith(("mdr_jax", "numpy", "contextlib"))
    )

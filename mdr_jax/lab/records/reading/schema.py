"""`Schema`, which says what an experiment needs from a file, and `open_file`, which finds it."""

import abc
import contextlib
import hashlib
import itertools
import math
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, cast

import numpy as np

from mdr_jax.files import with_home
from mdr_jax.lab.records.reading.channels import check_choice, check_rows, matching, refuse_totals
from mdr_jax.lab.records.reading.formats import is_workbook, read_bytes, sheets_in
from mdr_jax.lab.records.reading.labels import mentions
from mdr_jax.lab.records.reading.specimens import (
    Part,
    Restarts,
    join_branches,
    side_by_side,
    stacked,
)
from mdr_jax.lab.records.reading.tables import NO_TABLE, Column, Table, read_tables

FilePath = str | os.PathLike[str]
Which = int | Literal["all"] | None  # which of a file's specimens to read
# Instruments may write 1e308 for "no reading", or a thickness of zero. Later checks catch those.
QUIET = np.errstate(over="ignore", invalid="ignore", divide="ignore")
Limits = tuple[Any, Any] | None  # inclusive, and either may be None
SUMMARY = r"\b(?:max|maximum|peak|break|rupture|failure|mean|average)\b"
LISTED = 5  # how many skipped lines or specimens a message lists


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
        advice_on_several: Further advice for the error about a file that holds several specimens.
        is_press: Whether rows may be separate specimens, and a load may return to eject one.
    """

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    rows: Limits = None
    restarts: Restarts = None

    noun: ClassVar[str] = "specimen"
    advice_on_several: ClassVar[str] = ""
    is_press: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_rows(self.rows)
        check_choice("decimal", self.decimal, ".", ",")
        check_choice("restarts", self.restarts, "specimens", "cycles")

    @property
    @abc.abstractmethod
    def picks(self) -> Mapping[str, str | None]:
        """For each role, the name or number of the column that the user has asked for, if any."""

    @abc.abstractmethod
    def is_of_curve(self, label: str) -> bool:
        """Whether a label indicates the travel of a punch or its load."""

    @abc.abstractmethod
    def choose(self, group: list[Column], table: Table) -> Part:
        """Choose a column for each role, or raise a ValueError that says what is ambiguous."""

    @abc.abstractmethod
    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        """Build the record of the specimen that has these `parts`, among a file's `every_part`."""

    def parts_of(self, table: Table) -> list[Part]:
        """The parts in a table, from left to right and then from top to bottom."""
        wanted = [pick for pick in self.picks.values() if pick]
        groups = side_by_side(table.columns, self.is_of_curve)
        groups = [group for group in groups if all(matching(group, pick) for pick in wanted)]
        return [
            part
            for group in groups or [table.columns]
            for part in stacked(self.choose(group, table), group, self.restarts, self.is_press)
        ]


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
        facts = [fact for part in parts for fact in _provenance(part)]
        opening, suffix = ["; ".join(dict.fromkeys(facts + self.notes))], ""
        if count > 1:
            suffix = f" #{number}{_identifier(parts[0])}"
            opening.append(f"{schema.noun}: {number} of {count}{_identifier(parts[0])}")
        with errors_prefixed_with(f"{self.path}{suffix}"):
            if not (schema.rows and schema.rows[1]):
                refuse_totals(parts[-1].curve, parts[-1].lines, parts[-1].table.sheet)
            every_part = [part for specimen in self.specimens for part in specimen]
            own_name = (self.path.name if name is None else name) + suffix
            reading = schema.make(parts, own_name, every_part)
        return reading._replace(understood=opening + reading.understood)

    def warn_of(self, doubts: Iterable[str]) -> list[str]:
        """Give a warning for each doubt, and return the lines that record them."""
        for doubt in (distinct := list(dict.fromkeys(doubts))):
            warn_user(f"{self.path}: {doubt}")
        return [f"doubt: {doubt}" for doubt in distinct]


@QUIET
def open_file(path: FilePath, schema: Schema, specimen: Which) -> OpenFile:
    """Find the specimens in a file, and check that `specimen` says which of them to read."""
    is_number = isinstance(specimen, Integral) and not isinstance(specimen, bool)
    if not (is_number or specimen in (None, "all")):
        raise ValueError(f"`specimen` must be a number from 1, or 'all', not {specimen!r}")
    path = with_home(path)
    with errors_prefixed_with(str(path)):
        tables, sha256 = tables_in(path, schema.sheet, schema.decimal, schema.encoding)
        curves = [x for x in tables if _shows_a_curve(x, schema)]
        curves = curves if any(any(x.labels) for x in curves) else tables
        specimens = join_branches([part for table in curves for part in schema.parts_of(table)])
        numbers = list(range(1, len(specimens) + 1))
        if specimen is None and len(specimens) > 1:
            raise ValueError(_ask_which(specimens, schema))
        if is_number and specimen not in numbers:
            raise ValueError(f"`specimen={specimen}` is not among its {len(numbers)}, from 1")
    skipped = [x for x in tables if not any(x is curve for curve in curves)]
    notes = [f"skipped the table in {_place(x, x.lines)}, which shows no curve" for x in skipped]
    return OpenFile(path, sha256, specimens, [cast(int, specimen)] if is_number else numbers, notes)


def tables_in(
    path: Path, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> tuple[list[Table], str]:
    """All the tables in a file, and the hash of its contents."""
    content = read_bytes(path)
    unused, given, kind = (
        ("encoding", encoding, "a") if is_workbook(content) else ("sheet", sheet, "no")
    )
    if given is not None:
        warn_user(f"{path}: `{unused}` has no effect, since the file is {kind} workbook")
    tables = [x for page in sheets_in(content, sheet, encoding) for x in read_tables(page, decimal)]
    if not tables:
        raise ValueError(NO_TABLE)
    return tables, hashlib.sha256(content).hexdigest()


@contextlib.contextmanager
def errors_prefixed_with(place: str) -> Iterator[None]:
    """Put `place`, such as the file's path, in front of the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        is_garbled = re.search(r"[\xc0-\xffƒ]{2}|æ[mN]", str(error))
        hint = ". If its headings come out garbled, give `encoding`" * bool(is_garbled)
        raise ValueError(f"{place}: {error}{hint}") from None


def warn_user(message: str) -> None:
    """Give a warning that points at the user's own code."""
    names = (x.f_globals.get("__name__", "") for x, _ in traceback.walk_stack(sys._getframe()))
    is_ours = (name.startswith(("mdr_jax", "numpy", "contextlib")) for name in names)
    warnings.warn(message, stacklevel=1 + len(list(itertools.takewhile(bool, is_ours))))


def _shows_a_curve(table: Table, schema: Schema) -> bool:
    """False for a table of settings, and for one of results such as "Peak force"."""
    if not any(table.labels):
        return len(table.lines) >= 10
    labels = [x for x in table.labels if schema.is_of_curve(x)]
    is_picked = any(
        matching(table.columns, x) for x in schema.picks.values() if x and not x.isdigit()
    )
    return bool(labels or is_picked) and not all(mentions(x, SUMMARY) for x in labels or [""])


def _provenance(part: Part) -> list[str]:
    """The file's format, a part's rows, and the text among them or down to the table's next row."""
    table = part.table
    rows_below = table.lines[table.lines.searchsorted(part.lines.max(), "right") :]
    text = table.text_between(part.lines.min(), rows_below[0] if len(rows_below) else math.inf)
    shown = ", ".join(f"{line.number} ({line.text.strip()[:30]!r})" for line in text[:LISTED])
    skipped = [f"skipped {len(text)} line(s) of text: {shown}"] * bool(text)
    rows = f"{len(part.lines):,} rows in {_place(table, part.lines)}"
    return [table.sheet.description, rows, *table.notes, *skipped]


def _ask_which(specimens: list[list[Part]], schema: Schema) -> str:
    places = [
        f"#{number}{_identifier(part)} in column {part.columns[part.load].number}, "
        + _place(part.table, part.lines)
        for number, (part, *_) in enumerate(specimens[:LISTED], 1)
    ]
    question = (
        f"it holds {len(specimens)} {schema.noun}s: {'; '.join(places)}. Choose one with "
        f"`specimen=K`, or fit one material to all with `specimen='all'`{schema.advice_on_several}"
    )
    if len({parts[0].table.sheet.name for parts in specimens}) > 1:
        return f"{question}. A sheet can also be named with `sheet`"
    if len({int(parts[0].lines[0]) for parts in specimens}) == 1:
        return f"{question}. If they are channels of one test, name the columns to use"
    return question


def _identifier(part: Part) -> str:
    identifier = ", ".join(filter(None, [part.table.sheet.name, part.identifier]))
    return f" ({identifier})" if identifier else ""


def _place(table: Table, lines: np.ndarray) -> str:
    return f"lines {lines.min()} to {lines.max()}" + f" of sheet {table.sheet.name!r}" * bool(
        table.sheet.name
    )

"""Reads the files of `mdr-jax fit`, and gives each specimen its radius and its settings."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from mdr_jax.core.parameters import flag
from mdr_jax.lab.cli.console import say
from mdr_jax.lab.cli.options import FitOptions
from mdr_jax.lab.cli.quantities import Quantities, ends_of, quantities_of
from mdr_jax.lab.cli.runtime import cause_of
from mdr_jax.lab.records.reading.curves import CurveFile, read_curve, read_specimens
from mdr_jax.lab.units import parse_quantity

NAME_THE_UNITS = "--displacement-unit and --force-unit"
Attempt = CurveFile | str  # a specimen, or why it could not be read


class Records(NamedTuple):
    """The specimens that were read.

    Attributes:
        files: One `CurveFile` for each specimen.
        radii: The radius of each specimen.
        quantities: The parser for further options, which must have units if and only if the files
            do.
        failures: A message for each file or specimen that `--each` had to skip.
    """

    files: list[CurveFile]
    radii: list[float]
    quantities: Quantities
    failures: list[str]


def read_records(options: FitOptions) -> Records:
    """Read every file and print what was understood. Only `--each` skips a bad file."""
    paths, keywords = options.files or [], _reader_keywords(options)
    names = distinct_names(paths)
    by_file = [_read(*pair, keywords, options) for pair in zip(paths, names, strict=True)]
    attempts = [attempt for specimens in by_file for attempt in specimens]
    files = {i: attempt for i, attempt in enumerate(attempts) if isinstance(attempt, CurveFile)}
    if not files:
        raise ValueError("\n".join(map(str, attempts)))
    quantities, faults = quantities_of(list(files.values()), NAME_THE_UNITS)
    for i, fault in zip(files, faults, strict=True):
        if fault and not options.each:
            raise ValueError(fault)
        attempts[i] = fault or attempts[i]

    # These were parsed before the files were read. Check now that they have units if the files do.
    for where, length in _lengths_as_recorded(options):
        quantities.parse("displacement", length, where)
    counts = [len(specimens) for specimens in by_file]
    radii = _one_each("radius", options.radius, counts, quantities)
    weights = _one_each("weight", options.method.weight or ["1"], counts, quantities)
    compliance = quantities.parse("compliance", options.machine.compliance or "0")

    records = Records([], [], quantities, [x for x in attempts if isinstance(x, str)])
    for file, radius, weight in zip(attempts, radii, weights, strict=True):
        if isinstance(file, CurveFile):
            say("\n  ".join([f"Read {file.path}", *file.understood]))
            curve = file.curve.replace(weight=weight * file.curve.weight, compliance=compliance)
            records.files.append(file._replace(curve=curve))
            records.radii.append(radius)
    return records


def _read(path: Path, name: str, keywords: dict[str, Any], options: FitOptions) -> list[Attempt]:
    specimen = parse_specimen(options.reading.specimen)
    try:
        if options.each and specimen in (None, "all"):
            found = read_specimens(path, name=name, **keywords)
            return [x if isinstance(x, CurveFile) else str(x) for x in found]
        chosen = read_curve(path, name=name, specimen=specimen, **keywords)
        return [chosen] if isinstance(chosen, CurveFile) else list(chosen)
    except (ValueError, OSError) as error:
        if not options.each:
            raise
        return [cause_of(error)]


def _reader_keywords(options: FitOptions) -> dict[str, Any]:
    machine, reading, method = options.machine, options.reading, options.method
    if machine.flats < 1:
        raise ValueError(f"--flats must be 1 or more, not {machine.flats}")
    keywords: dict[str, Any] = dict(vars(reading))
    keywords |= {"travel": machine.travel, "multiplicity": machine.flats}
    keywords["area_column"] = reading.area_column or method.area_weight > 0
    del keywords["specimen"]
    if machine.contact_point is not None:
        keywords["contact_point"] = _length(machine.contact_point, "--contact-point")
    if machine.wall_gap is not None:
        keywords["wall_gap"] = _length(machine.wall_gap, "--wall-gap")
    if reading.rows is not None:
        keywords["rows"] = parse_rows(reading.rows)
    if method.range is not None:
        ends = ends_of(method.range, "--range", "LOW:HIGH; either end may be empty")
        keywords["displacement_range"] = tuple(_length(x, "--range") if x else None for x in ends)
    return keywords


def _lengths_as_recorded(options: FitOptions) -> list[tuple[str, str]]:
    """The option's name and its text, for each length that goes to the reader."""
    lengths = [("--range", end) for end in (options.method.range or "").split(":")]
    lengths.append(("--contact-point", options.machine.contact_point or ""))
    lengths.append(("--wall-gap", options.machine.wall_gap or ""))
    return [(where, text) for where, text in lengths if text]


def _length(text: str, where: str) -> float:
    return parse_quantity(text, "length", where).value


def parse_rows(text: str) -> tuple[int | None, int | None]:
    first, last = ends_of(text, "--rows", "FIRST:LAST; either end may be empty")
    return _row_number(first), _row_number(last)


def _row_number(text: str) -> int | None:
    if text and not text.strip().isdecimal():
        raise ValueError(f"--rows: {text!r} is not a row's number, counted from 1")
    return int(text) if text else None


def parse_specimen(text: str | None) -> Any:
    if text is not None and text != "all" and not text.isdecimal():
        raise ValueError(f"--specimen must be a number from 1, or 'all', not {text!r}")
    return int(text) if text and text.isdecimal() else text


def distinct_names(paths: list[Path]) -> list[str]:
    """Each file's name, with as many of its folders as it takes to tell it from the others."""
    parts = [path.absolute().parts for path in paths]
    names = dict.fromkeys(parts, "")
    for depth in range(max(map(len, parts)), 0, -1):  # a shorter name replaces a longer one
        uses = Counter(whole[-depth:] for whole in names)
        names |= {x: Path(*x[-depth:]).as_posix() for x in names if uses[x[-depth:]] == 1}
    return [names[whole] for whole in parts]


def _one_each(
    name: str, texts: list[str] | None, counts: list[int], quantities: Quantities
) -> list[float]:
    """A value of the option `name` for each specimen.

    It may be given once, once for each file, or once for each specimen. `counts` has the number of
    specimens in each file.
    """
    specimens = sum(counts)
    items = [x for text in texts or [] for x in (text.split(",") if specimens > 1 else [text])]
    if len(items) not in (1, len(counts), specimens):
        more = f" or of the {specimens} specimens" if specimens > len(counts) else ""
        raise ValueError(
            f"give {flag(name)} once, or once for each of the {len(counts)} file(s){more}"
        )
    values = [quantities.parse(name, item) for item in items]
    if len(values) == len(counts):
        return [value for value, count in zip(values, counts, strict=True) for _ in range(count)]
    return values if len(values) == specimens else values * specimens

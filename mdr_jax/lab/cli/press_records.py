"""The tablets in the files of `mdr-jax powder fit` and `mdr-jax powder measures`."""

import contextlib
import importlib.resources
import re
import warnings
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from mdr_jax.core.parameters import flag
from mdr_jax.lab.cli.console import say
from mdr_jax.lab.cli.powder_options import PowderFitOptions, PowderMeasuresOptions, PressOptions
from mdr_jax.lab.cli.quantities import Quantities, quantities_of
from mdr_jax.lab.cli.records import distinct_names, parse_rows, parse_specimen
from mdr_jax.lab.powder.measuring import check_options
from mdr_jax.lab.records.reading.finished import holds_finished_tablets, read_tablets
from mdr_jax.lab.records.reading.press import PressFile, PressSchema, tablets_from
from mdr_jax.lab.records.reading.press_labels import ABSCISSAS
from mdr_jax.lab.records.reading.press_settings import PER_TABLET
from mdr_jax.lab.records.reading.schema import open_file
from mdr_jax.lab.records.tablet import FinishedTablets

SHARED = ("diameter", "punch_area", "true_density", "compliance", "zero_position")
SAME_DENSITY = 0.002  # two true densities differ by less, if only their rounding does
OF_BOTH = "diameter", "true_density"  # they hold for a record and for finished tablets
NAME_THE_UNITS = "--pressure-unit, or --force-unit and --length-unit"
Options = TypeVar("Options", PowderFitOptions, PowderMeasuresOptions)


def with_example(options: Options) -> Options:
    """Put in the file for `--example`, if that is asked for. Its press deflects by 0.01 mm/kN."""
    if options.example == bool(options.files or options.tablets):
        raise ValueError("give one or more files or --tablets, or else --example")
    if not options.example:
        return options
    file = Path(str(importlib.resources.files("mdr_jax") / "examples" / "press.csv"))
    press = replace(options.press, compliance=options.press.compliance or "0.01mm/kN")
    return replace(options, files=[file], press=press)


def files_read(options: Options) -> list[Path]:
    paths = [*(options.files or []), options.tablets, _blank_run(options.press)]
    return [path for path in paths if path]


def sorted_files(options: PowderMeasuresOptions) -> tuple[list[Path], list[Path]]:
    """The records of a press, and the tables of finished tablets.

    A file is a record if the user has named its column of density in the die, or the like.
    """
    press, files = options.press, options.files or []
    is_named = any(getattr(press, f"{role}_column") for role in ABSCISSAS)
    form = press.sheet, press.decimal, press.encoding
    tables: list[Path] = [
        path for path in files if not is_named and holds_finished_tablets(path, *form)
    ]
    records = [path for path in files if path not in tables]
    return records, list(dict.fromkeys(filter(None, [*tables, options.tablets])))


def read_finished(path: Path, options: Options, records: list[PressFile]) -> FinishedTablets:
    """Read a table of finished tablets, and print what was understood.

    Beside the `records` of a press, it shares their true density and their die. The options that
    describe a single file are then theirs alone.
    """
    press, quantities = options.press, Quantities(True, str(path))
    keywords: dict[str, Any] = {x: _assignments(y, x) for x, y in vars(options.table).items()}
    if not records:
        keywords |= {"sheet": press.sheet, "decimal": press.decimal, "encoding": press.encoding}
        keywords["rows"] = parse_rows(press.rows) if press.rows else None
        if len(press.mass or []) > 1:
            raise ValueError("give --mass once, or put each tablet's mass in the table")
        keywords["mass"] = quantities.parse("mass", press.mass[0]) if press.mass else None
        for name in (x for x, y in vars(press).items() if y and x not in (*keywords, *OF_BOTH)):
            raise ValueError(
                f"{flag(name)} is for the record of a press, and {path} holds finished tablets, "
                "which take --columns and --units"
            )
    keywords |= {x: quantities.parse(x, vars(press)[x]) for x in OF_BOTH if vars(press)[x]}
    of_press = next(filter(None, (file.true_density for file in records)), None)
    own = None
    if of_press:
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            own = read_tablets(path, **keywords).true_density
    if own and of_press and abs(own / of_press - 1) > SAME_DENSITY:
        raise ValueError(
            f"{path} and the press's record state different true densities: give --true-density"
        )
    keywords["true_density"] = keywords.get("true_density") or (None if own else of_press)
    table: FinishedTablets = read_tablets(path, **keywords)
    say("\n  ".join([f"Read {path}", *table.understood]))
    return table


def _assignments(texts: list[str] | None, option: str) -> dict[str, str]:
    if wrong := [text for text in texts or [] if "=" not in text]:
        raise ValueError(f"{flag(option)} {wrong[0]!r} must be QUANTITY=VALUE")
    pairs = (text.split("=", 1) for text in texts or [])
    return {name.strip().replace("-", "_"): value.strip() for name, value in pairs}


def measure_keywords(options: Options, inputs: list[PressFile]) -> dict[str, Any]:
    quantities = Quantities(inputs[0].is_si, str(inputs[0].path)) if inputs else Quantities()
    stress_range = quantities.parse_range("stress_range", options.stress_range)
    check_options(stress_range, options.bulk_density)
    return {"stress_range": stress_range, "bulk_density": options.bulk_density}


def read_records(files: list[Path], options: PressOptions) -> list[PressFile]:
    """Read every file and print what was understood. Either all the files have units, or none."""
    quantities = Quantities()
    settings = _settings(options, quantities)
    opened = [open_file(path, settings, parse_specimen(options.specimen)) for path in files]
    try:
        results = tablets_from(opened, settings, distinct_names(files))
    except ValueError as error:
        # A bare number for a file with units can make the reading fail before the check below.
        hint = f". If the file has units, {quantities.source} needs one too"
        raise ValueError(f"{error}{hint * (quantities.is_si is False)}") from None
    of_files, faults = quantities_of(results, NAME_THE_UNITS)
    if any(faults):
        raise ValueError(next(filter(None, faults)))
    _settings(options, of_files)  # only to check that the options have units if the files do
    for result in results:
        say("\n  ".join([f"Read {result.path}", *result.understood]))
    return results


def _blank_run(options: PressOptions) -> Path | None:
    """The file that `--compliance` names, unless it gives a number."""
    text = options.compliance
    is_file = text and (Path(text).is_file() or not re.match(r"\s*[-+]?\.?\d", text))
    return Path(text) if text and is_file else None


def _settings(options: PressOptions, quantities: Quantities) -> PressSchema:
    given = {field.name: getattr(options, field.name) for field in fields(PressSchema)}
    keywords: dict[str, Any] = {name: x for name, x in given.items() if x not in (None, [])}
    for name in keywords:
        if name == "compliance" and (blank := _blank_run(options)):
            keywords[name] = blank
        elif name in SHARED:
            keywords[name] = quantities.parse(name, given[name])
        elif name in PER_TABLET:
            keywords[name] = [quantities.parse(name, text) for text in given[name]]
    if options.rows is not None:
        keywords["rows"] = parse_rows(options.rows)
    return PressSchema(**keywords)

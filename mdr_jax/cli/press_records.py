"""The tablets in the files of `mdr-jax powder fit` and `mdr-jax powder measures`."""

import importlib.resources
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from mdr_jax.cli.console import say
from mdr_jax.cli.powder_options import PowderFitOptions, PowderMeasuresOptions, PressOptions
from mdr_jax.cli.quantities import Quantities, quantities_of
from mdr_jax.cli.records import distinct_names, parse_rows, parse_specimen
from mdr_jax.experiments.tablet.measuring import check_options
from mdr_jax.experiments.tablet.reading.reader import PressFile, tablets_from
from mdr_jax.experiments.tablet.reading.schema import PressSchema
from mdr_jax.experiments.tablet.reading.settings import PER_TABLET
from mdr_jax.io.reader import open_file

SHARED = ("diameter", "punch_area", "true_density", "compliance", "zero_position")
NAME_THE_UNITS = "--pressure-unit, or --force-unit and --length-unit"
Options = TypeVar("Options", PowderFitOptions, PowderMeasuresOptions)


def with_example(options: Options) -> Options:
    """Put in the file for `--example`, if that is asked for. Its press deflects by 0.01 mm/kN."""
    if options.example == bool(options.files):
        raise ValueError("give one or more files, or else --example")
    if not options.example:
        return options
    file = Path(str(importlib.resources.files("mdr_jax") / "examples" / "press.csv"))
    press = replace(options.press, compliance=options.press.compliance or "0.01mm/kN")
    return replace(options, files=[file], press=press)


def files_read(options: Options) -> list[Path]:
    paths = [*(options.files or []), _blank_run(options.press)]
    return [path for path in paths if path]


def measure_keywords(options: Options, inputs: list[PressFile]) -> dict[str, Any]:
    quantities = Quantities(inputs[0].is_si, str(inputs[0].path))
    stress_range = quantities.parse_range("stress_range", options.stress_range)
    check_options(stress_range, options.bulk_density)
    return {"stress_range": stress_range, "bulk_density": options.bulk_density}


def read_tablets(files: list[Path], options: PressOptions) -> list[PressFile]:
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

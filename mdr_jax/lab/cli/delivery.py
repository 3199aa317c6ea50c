"""Delivers the result of a command: it writes the files first, and then prints the report."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mdr_jax.files import FAILED_FOLDER, check_destination, write_results
from mdr_jax.lab.cli.console import say, show_table
from mdr_jax.lab.cli.groups import by_name
from mdr_jax.lab.cli.options import model_name
from mdr_jax.lab.cli.runtime import NoSoundResult
from mdr_jax.lab.reports.report import Block, Paragraph, Report, TextTable

FORMS = {"plain": "{}", "note": "Note: {}", "warning": "Warning: {}", "code": "\n{}\n"}
RESULTS = ("fit.json", "fits.csv")


def check_room(out: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Check, before the work is done, that the results can be written and replace no input."""
    places = [Path(folder, name) for folder in ("", FAILED_FOLDER) for name in names]
    check_destination(out, places, inputs)


def deliver(report: Report, out: Path, usual_files: Iterable[str] = ()) -> None:
    """Write a report's files and print its text. If it failed, raise `NoSoundResult` afterwards.

    A result that failed, wholly or in part, never replaces an earlier one. It goes to a subfolder
    instead. Files from earlier runs belong to the user, so they stay, and a note points them out.
    `usual_files` names further files to point out if this run does not write them.
    """
    would_replace = report.failure and (out / [*report.files][-1]).exists()
    folder = out / FAILED_FOLDER if would_replace or not report.is_usable else out
    write_results(folder, report.files)

    if report.verdict:
        say(f"\n{report.verdict}")
    for section in report.sections:
        show(*[Paragraph(f"\n{section.title}:")] * bool(section.title), *section.blocks)
    say(f"\nWrote {', '.join(report.files)} to {folder}")
    written = {folder / name for name in report.files}
    results = [place / name for place in (out, out / FAILED_FOLDER) for name in RESULTS]
    results *= not report.files.keys().isdisjoint(RESULTS)
    for file in dict.fromkeys([*results, *(folder / name for name in usual_files)]):
        if file not in written and file.exists():
            say(f"Note: {file} is from an earlier run.")
    if report.failure:
        raise NoSoundResult(report.failure)


def settings_to_record(options: Any, free: list[str]) -> dict[str, Any]:
    """The options that shape a fit's result, for `fit.json` and the report."""
    unrecorded = ("out", "files", "tablets", "each", "example")
    settings = {name: x for name, x in by_name(options).items() if name not in unrecorded}
    return settings | {"free": free, "model": model_name(settings["model"], settings["flow"])}


def show(*blocks: Block) -> None:
    for block in blocks:
        if isinstance(block, TextTable):
            show_table(*block)
        else:
            say(FORMS[block.style].format(block.text))

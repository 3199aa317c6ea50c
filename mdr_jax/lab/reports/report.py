"""The report of a command, as sections of paragraphs and tables.

The sections are printed on the terminal, and a fit's are also rendered in `report.html`. The page
also has the figure, the correlations, and a record of the inputs and settings.
"""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, cast

import jinja2
import numpy as np

from mdr_jax.core.parameters import flag
from mdr_jax.fitting.result import (
    FITTED,
    UNDETERMINED,
    Estimate,
    FitResult,
    meaning_of_errors,
    points_of_curve,
)
from mdr_jax.lab.reports.saved import Input, fit_json
from mdr_jax.lab.units import readable_unit, with_readable_unit
from mdr_jax.version import __version__

FIGURE, PAGE, ROWS, RECORD = FIT_FILES = "fit.png", "report.html", "fit.csv", "fit.json"


class Paragraph(NamedTuple):
    text: str
    style: Literal["plain", "note", "warning", "code"] = "plain"


class TextTable(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


Block = Paragraph | TextTable


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


class Report(NamedTuple):
    """All that a command has to show and to write.

    Attributes:
        verdict: The outcome in a sentence, which is shown first.
        sections: The text to print below it.
        files: The contents of each file to write, by its name. The last one holds the result
            itself.
        failure: Why the command must exit with an error. It is empty after a success.
        is_usable: Whether any of the result can be used. If not, the files go to a subfolder.
    """

    verdict: str
    sections: Sequence[Section]
    files: Mapping[str, str | bytes]
    failure: str = ""
    is_usable: bool = True

    @classmethod
    def of(cls, files: Mapping[str, str | bytes], *blocks: Block) -> "Report":
        """The report of a command that fits nothing, and so has no verdict."""
        return cls("", [Section("", blocks)], files)


def fit_report(
    result: FitResult,
    inputs: Sequence[Input],
    settings: Mapping[str, Any],
    *,
    facts: Iterable[str],
    sections: Sequence[Section],
    files: Mapping[str, str | bytes],
    **record: Any,
) -> Report:
    """The report of any experiment. A failed fit shows no number that could pass for a result.

    `facts` follow the table of values, and `sections` follow the figure, which is among the
    `files`. `record` has further entries for `fit.json`.
    """
    blocks: list[Block] = []
    if not result.failure:
        blocks += [_parameter_table(result, inputs[0].is_si), Paragraph(meaning_of_errors(result))]
    blocks += [*map(Paragraph, facts), *(Paragraph(note, "note") for note in result.notes)]
    summary, sections = Section("", blocks), [section for section in sections if section.blocks]
    appendix = [*_correlations(result), *_provenance(inputs, settings)]
    page = _html(result, inputs, summary, cast(bytes, files[FIGURE]), [*sections, *appendix])
    files = {**files, PAGE: page, RECORD: fit_json(result, inputs, settings, **record)}
    failure = f"the fit {result.failure}; look at the plot" if result.failure else ""
    return Report(result.verdict, [summary, *sections], files, failure, is_usable=not failure)


def _parameter_table(result: FitResult, is_si: bool) -> TextTable:
    """The free parameters, any points of the fitted curve, and then the fixed parameters.

    A curve's coefficients have no true values, so they get no errors. Those in arrays are left out.
    """

    def with_errors(label: str, estimate: Estimate, quantity: str | None) -> tuple[str, ...]:
        size = np.fmax(abs(estimate.value), estimate.total_error)  # the error may be NaN
        unit = readable_unit(quantity if is_si else None, size)
        stderr = f"± {estimate.stderr / unit.size:.2g} {unit.symbol}" * (estimate.status == FITTED)
        value = estimate.describe(unit.symbol, unit.size) * (estimate.status != UNDETERMINED)
        return label, value, stderr, estimate.status

    def plain(name: str, number: float, digits: int, status: str) -> tuple[str, ...]:
        value = with_readable_unit(number, result.parameter(name).quantity, is_si, digits)
        return result.label(name), value, "", status

    free, coefficients = result.estimates, result.coefficients
    rows = [
        with_errors(result.label(name), free[name], result.parameter(name).quantity)
        for name in result.names
        if name not in coefficients
    ]
    rows += [with_errors(*point, "stress") for point in points_of_curve(result).items()]
    rows += [
        plain(name, free[name].value, 4, "coefficient")
        for name in coefficients
        if "[" not in name and free[name].status != UNDETERMINED
    ]
    rows += [plain(name, x, 6, "fixed") for name, x in result.values.items() if name not in free]
    return TextTable(("Parameter", "Value ± total error", "From noise alone", "Status"), rows)


def _correlations(result: FitResult) -> list[Section]:
    """The correlations between the values that the data determined, if there are several."""
    shown = {x for x in result.names if result.estimates[x].status == FITTED}
    fitted = [i for i, name in enumerate(result.names) if name in shown - {*result.coefficients}]
    if result.failure or len(fitted) < 2:
        return []
    numbers = [str(number) for number in range(1, len(fitted) + 1)]
    rows = [
        (f"{number}. {result.label(result.names[i])}", *map("{:+.2f}".format, row))
        for number, i, row in zip(
            numbers, fitted, result.correlation[np.ix_(fitted, fitted)], strict=True
        )
    ]
    return [Section("Correlations", [TextTable(("", *numbers), rows)])]


def _provenance(inputs: Sequence[Input], settings: Mapping[str, Any]) -> list[Section]:
    """The sections on how each file was read, and on the options of the fit."""

    def as_text(value: Any) -> str:
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    read = [
        TextTable([file.path.name], [[x] for x in (*file.understood, f"SHA-256: {file.sha256}")])
        for file in inputs
    ]
    given = [(flag(name), as_text(value)) for name, value in settings.items() if value is not None]
    return [Section("What was read", read), Section("Settings", [TextTable((), given)])]


def _html(
    result: FitResult,
    inputs: Sequence[Input],
    summary: Section,
    figure: bytes,
    sections: Sequence[Section],
) -> str:
    """One page that needs no other file."""
    loader = jinja2.PackageLoader("mdr_jax.lab.reports", "")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return templates.get_template(PAGE).render(
        title=", ".join(dict.fromkeys(file.path.name for file in inputs)),
        result=result,
        summary=summary,
        figure=base64.b64encode(figure).decode(),
        sections=sections,
        version=__version__,
    )

"""`mdr-jax powder measures`, which measures tablets without fitting or compiling anything."""

from collections.abc import Sequence
from dataclasses import replace

from mdr_jax.files import check_destination, write_results
from mdr_jax.lab.cli.console import say, show_table
from mdr_jax.lab.cli.powder_options import PowderMeasuresOptions
from mdr_jax.lab.cli.press_records import (
    files_read,
    measure_keywords,
    read_finished,
    read_records,
    sorted_files,
    with_example,
)
from mdr_jax.lab.cli.quantities import Quantities
from mdr_jax.lab.cli.records import distinct_names
from mdr_jax.lab.plots.measures import measures_figure
from mdr_jax.lab.plots.profiles import profiles_figure
from mdr_jax.lab.plots.style import png
from mdr_jax.lab.powder.finished.profiles import profiles
from mdr_jax.lab.powder.finished.report import (
    CONSTANTS_TABLE,
    PROFILES_FIGURE,
    PROFILES_TABLE,
    USUAL_STRENGTH,
    constants_csv,
    profile_rows,
    profiles_csv,
)
from mdr_jax.lab.powder.measures_report import (
    MEASURES_FIGURE,
    MEASURES_TABLE,
    WHICH_DENSITY,
    MeasuredTablet,
    brief_table,
    measure_rows,
    measure_tablets,
    measures_csv,
)

MOST_IN_FULL = 3  # with more tablets, the terminal shows only their main measures
OF_PROFILES = PROFILES_FIGURE, PROFILES_TABLE, CONSTANTS_TABLE


def run(options: PowderMeasuresOptions) -> None:
    options = with_example(options)
    check_destination(
        options.out, (MEASURES_TABLE, MEASURES_FIGURE, *OF_PROFILES), files_read(options)
    )
    strength = USUAL_STRENGTH
    if options.strength is not None:
        strength = Quantities(True, "a table of tablets").parse("strength", options.strength)
    records, tables = sorted_files(options)
    press = replace(options.press, specimen=options.press.specimen or "all")
    inputs = read_records(records, press) if records else []
    finished = [read_finished(path, options, inputs) for path in tables]

    files: dict[str, str | bytes] = {}
    if inputs:
        tablets, is_si = (
            measure_tablets(inputs, **measure_keywords(options, inputs)),
            inputs[0].is_si,
        )
        files[MEASURES_FIGURE] = png(measures_figure(tablets, is_si))
        files[MEASURES_TABLE] = measures_csv(tablets, is_si)
    names = distinct_names(tables) if tables else []
    found = dict(zip(names, map(profiles, finished), strict=True))
    if finished:
        files[PROFILES_FIGURE] = png(profiles_figure(found, "SI"))
        files[PROFILES_TABLE] = profiles_csv(finished, names)
        files[CONSTANTS_TABLE] = constants_csv(finished, names, strength)
    write_results(options.out, files)
    if inputs:
        show_measures(tablets, is_si)
    for name, each in found.items():
        show_table((name, "Value ± standard error"), profile_rows(each, strength))
    say(f"\nWrote {', '.join(files)} to {options.out}")


def show_measures(tablets: Sequence[MeasuredTablet], is_si: bool) -> None:
    if len(tablets) > MOST_IN_FULL:
        show_table(*brief_table(tablets, is_si))
    else:
        for tablet in tablets:
            rows = measure_rows([tablet.measures], is_si, tablet.true_density)
            show_table((tablet.name, "Record"), rows)
    say(WHICH_DENSITY)
    for note in (note for tablet in tablets for note in tablet.notes):
        say(f"Note: {note}")

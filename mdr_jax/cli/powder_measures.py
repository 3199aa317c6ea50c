"""`mdr-jax powder measures`, which measures tablets without fitting or compiling anything."""

from collections.abc import Sequence
from dataclasses import replace

from mdr_jax.cli.console import say, show_table
from mdr_jax.cli.powder_options import PowderMeasuresOptions
from mdr_jax.cli.press_records import files_read, measure_keywords, read_tablets, with_example
from mdr_jax.experiments.tablet.measures_report import (
    MEASURES_FIGURE,
    MEASURES_TABLE,
    WHICH_DENSITY,
    MeasuredTablet,
    brief_table,
    measure_rows,
    measure_tablets,
    measures_csv,
)
from mdr_jax.io.output import check_destination, write_results
from mdr_jax.plots.measures import measures_figure
from mdr_jax.plots.style import png

MOST_IN_FULL = 3  # with more tablets, the terminal shows only their main measures


def run(options: PowderMeasuresOptions) -> None:
    options = with_example(options)
    check_destination(options.out, (MEASURES_TABLE, MEASURES_FIGURE), files_read(options))
    press = replace(options.press, specimen=options.press.specimen or "all")
    inputs = read_tablets(options.files or [], press)
    tablets, is_si = measure_tablets(inputs, **measure_keywords(options, inputs)), inputs[0].is_si
    files: dict[str, str | bytes] = {
        MEASURES_FIGURE: png(measures_figure(tablets, is_si)),
        MEASURES_TABLE: measures_csv(tablets, is_si),
    }
    write_results(options.out, files)
    show_measures(tablets, is_si)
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

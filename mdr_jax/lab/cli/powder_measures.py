"""`mdr-jax powder measures`, which measures tablets without fitting or compiling anything."""

from dataclasses import replace

from mdr_jax.files import check_destination
from mdr_jax.lab.cli.delivery import deliver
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
from mdr_jax.lab.plots.powder import measures_figure
from mdr_jax.lab.plots.profiles import profiles_figure
from mdr_jax.lab.plots.style import png
from mdr_jax.lab.powder.measures_report import (
    MEASURES_FIGURE,
    MEASURES_TABLE,
    measure_tablets,
    measures_csv,
    measures_in_words,
)
from mdr_jax.lab.powder.profiles import (
    CONSTANTS_TABLE,
    PROFILES_FIGURE,
    PROFILES_TABLE,
    USUAL_STRENGTH,
    constants_csv,
    profile_rows,
    profiles,
    profiles_csv,
)
from mdr_jax.lab.reports.report import Block, Report, TextTable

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
    blocks: list[Block] = []
    if inputs:
        is_si, tablets = (
            inputs[0].is_si,
            measure_tablets(inputs, **measure_keywords(options, inputs)),
        )
        files[MEASURES_FIGURE] = png(measures_figure(tablets, is_si))
        files[MEASURES_TABLE] = measures_csv(tablets, is_si)
        blocks += measures_in_words(tablets, is_si)
    if finished:
        names = distinct_names(tables)
        found = dict(zip(names, map(profiles, finished), strict=True))
        files[PROFILES_FIGURE] = png(profiles_figure(found, "SI"))
        files[PROFILES_TABLE] = profiles_csv(finished, names)
        files[CONSTANTS_TABLE] = constants_csv(finished, names, strength)
        blocks += [
            TextTable((x, "Value ± standard error"), profile_rows(found[x], strength))
            for x in names
        ]
    deliver(Report.of(files, *blocks), options.out)

"""`mdr-jax powder simulate --pressure`, which makes tablets of a powder on several packings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE, Rule
from mdr_jax.dem.tablets import MadeTablets
from mdr_jax.files import check_destination
from mdr_jax.lab.cli.delivery import deliver
from mdr_jax.lab.cli.powder_options import PowderSimulateOptions
from mdr_jax.lab.cli.quantities import Quantities
from mdr_jax.lab.cli.runtime import NoSoundResult, spinner
from mdr_jax.lab.plots.profiles import profiles_figure
from mdr_jax.lab.plots.style import png
from mdr_jax.lab.powder.blending import Blend
from mdr_jax.lab.powder.packed import IN_DIE, OUT_OF_DIE, STRENGTH, PackedPowder
from mdr_jax.lab.powder.profiles import USUAL_STRENGTH, profile_rows, profiles
from mdr_jax.lab.reports.report import Block, Paragraph, Report, TextTable
from mdr_jax.lab.reports.tables import csv_text, with_unit
from mdr_jax.lab.units import readable_unit

TABLE, FIGURE = "tablets.csv", "tablets.png"
USUAL_PACKINGS, MOST_PACKINGS, MOST_PRESSURES = 3, 100, 100
TITLES = {IN_DIE: "Density in the die", OUT_OF_DIE: "Out of the die", STRENGTH: "Tensile strength"}
STRESSES = "pressure", "residual_wall_stress", STRENGTH
Columns = dict[str, np.ndarray]


def run_tablets(
    options: PowderSimulateOptions, powder: PackedPowder, quantities: Quantities
) -> None:
    pressures = np.array(quantities.parse_list("pressure", str(options.pressure)))
    aim = quantities.parse("strength", options.strength) if options.strength else USUAL_STRENGTH
    count = USUAL_PACKINGS if options.packings is None else options.packings
    require(POSITIVE, pressure=pressures, strength=aim)
    require(Rule.between(1, MOST_PACKINGS), packings=count)
    if len(pressures) > MOST_PRESSURES:
        raise ValueError(f"--pressure takes at most {MOST_PRESSURES} values")
    check_destination(options.out, (TABLE, FIGURE), filter(None, [options.particle.saved]))
    is_si, seed = bool(quantities.is_si), powder.sample.seed

    copies = [replace(powder, sample=powder.sample._replace(seed=seed + n)) for n in range(count)]
    made, *others = (
        _made(pressures, x, f"Packing {n} of {count}") for n, x in enumerate(copies, 1)
    )
    columns: Columns = {name: np.array(column) for name, column in vars(made).items()}
    for name in TITLES if others else ():
        columns[f"{name}_scatter"] = np.std(
            [getattr(x, name) for x in (made, *others)], axis=0, ddof=1
        )
    if isinstance(powder, Blend):
        alone = [_made(pressures, x, "A powder alone") for x in powder.powders]
        for name in (IN_DIE, OUT_OF_DIE):
            columns[f"{name}_by_added_volumes"] = powder.added_volumes(
                [getattr(x, name) for x in alone]
            )

    found = profiles(made)
    figure = profiles_figure({"": found}, "SI" if is_si else None, (pressures, columns[IN_DIE]))
    blocks: list[Block] = [_table(columns, is_si)]
    blocks += [Paragraph(f"Each ± is the standard deviation between {count} packings.")] * bool(
        others
    )
    if is_si and found.tabletability[0].size > 1:
        blocks.append(TextTable(("Measure", "Value"), profile_rows(found, aim)))
    blocks += [Paragraph(note, "note") for note in _notes(powder.unknown)]
    deliver(Report.of({TABLE: _csv(columns, is_si), FIGURE: png(figure)}, *blocks), options.out)
    if not made.converged.all():
        raise NoSoundResult("some tablets could not be made, and their values are NaN")


def _made(pressures: np.ndarray, powder: PackedPowder, doing: str) -> MadeTablets:
    with spinner(doing) as status:
        return powder.make_tablets(
            pressures, progress=lambda done: status.update(f"{doing}: {done:.0%}")
        )


def _csv(columns: Columns, is_si: bool) -> str:
    headings = (with_unit(x, "stress" if x.startswith(STRESSES) else None, is_si) for x in columns)
    return csv_text({x: 1 * column for x, column in zip(headings, columns.values(), strict=True)})


def _table(columns: Columns, is_si: bool) -> TextTable:
    """The table for the terminal, without any column that is wholly unknown."""
    unit = readable_unit("stress" if is_si else None, 1e6)

    def cell(name: str, row: int) -> str:
        value, scatter = (
            columns[name][row],
            columns.get(f"{name}_scatter", np.nan * columns[name])[row],
        )
        if name not in STRESSES:
            return f"{value:.3f}" + f" ± {scatter:.3f}" * bool(scatter >= 0)
        error = f" ± {scatter / unit.size:.2g}" * bool(scatter >= 0)
        return f"{value / unit.size:.3g}{error} {unit.symbol}".strip()

    titles = {"pressure": "Pressure"}
    for name, title in TITLES.items():
        titles |= {name: title, f"{name}_by_added_volumes": "By added volumes"}
    shown = [name for name in titles if name in columns and not np.isnan(columns[name]).all()]
    rows = [[cell(name, row) for name in shown] for row in range(len(columns["pressure"]))]
    return TextTable([titles[name] for name in shown], rows)


def _notes(unknown: set[str]) -> Iterator[str]:
    for name, where in ((IN_DIE, "in"), (OUT_OF_DIE, "out of")):
        if name in unknown:
            yield (
                f"The density {where} the die rests on Young's modulus, which a fit did not "
                "determine. Fit again with --youngs-modulus."
            )
    if STRENGTH in unknown and OUT_OF_DIE not in unknown:
        yield (
            "No strength is predicted, since a powder has no work of adhesion. A fit with "
            "--tablets finds one, unless the powder is brittle."
        )

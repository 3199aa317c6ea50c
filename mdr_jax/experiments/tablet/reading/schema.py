"""The schema of a press's record: which columns it needs, and how they become a `Tablet`.

`io/reader.py` explains schemas and parts, and `settings.py` defines the abscissa and the load. A
tablet is read in these steps:

1. Its columns are converted to SI, and stray rows are bridged so that they mislead no later step
   (`channels.py`).
2. The loads become stresses (`stresses.py`), and the abscissa a relative density (`density.py`).
3. The ejection is measured (`friction.py`) and dropped. So are the stray rows, and unloaded rows
   that give no density (`phases.py`).
4. Each choice is put into words for the user (`account.py`).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdr_jax.experiments.tablet.reading.account import (
    describe_abscissa,
    describe_compliance,
    describe_peak,
    doubts_about_columns,
    unused_settings,
)
from mdr_jax.experiments.tablet.reading.channels import press_channels, with_strays_bridged
from mdr_jax.experiments.tablet.reading.columns import (
    abscissa_of,
    choose_for_tablet,
    tablet_groups,
    unread_columns,
)
from mdr_jax.experiments.tablet.reading.density import (
    refuse_impossible,
    relative_density,
)
from mdr_jax.experiments.tablet.reading.friction import aspect_ratio, ejection_of
from mdr_jax.experiments.tablet.reading.headings import TABLETS
from mdr_jax.experiments.tablet.reading.out_of_die import refuse_out_of_die
from mdr_jax.experiments.tablet.reading.phases import rows_with_a_density, start_of_ejection
from mdr_jax.experiments.tablet.reading.settings import RATIOS, PressSettings
from mdr_jax.experiments.tablet.reading.sizes import Preamble, Sizes, preamble_of
from mdr_jax.experiments.tablet.reading.stresses import (
    Stresses,
    check_pressure_beside_force,
    stresses_of,
)
from mdr_jax.experiments.tablet.reading.units import (
    side_column,
)
from mdr_jax.experiments.tablet.replicates import checked_for_saturation, is_table_of_peaks
from mdr_jax.experiments.tablet.tablet import MIN_ROWS, Tablet
from mdr_jax.io.reader import Reading
from mdr_jax.io.specimens.channels import sound_rows
from mdr_jax.io.specimens.parts import Chosen, Part
from mdr_jax.io.specimens.selection import check_length
from mdr_jax.io.tables.table import Column, Table
from mdr_jax.signals.faults import describe_saturation
from mdr_jax.signals.spikes import describe_strays

ONE_LOADING_CURVE = (
    "rows: all lie on one loading curve, as when each is a tablet at its peak, so none is unloading"
)


@dataclass(frozen=True, kw_only=True)
class PressSchema(PressSettings):
    noun, naming = "tablet", TABLETS

    def groups(self, columns: list[Column]) -> list[list[Column]]:
        return tablet_groups(columns)

    def choose(self, group: list[Column], table: Table) -> Chosen:
        try:
            refuse_out_of_die(group, self.picks)
            check_length(len(table.lines), MIN_ROWS)
            return choose_for_tablet(group, self)
        except ValueError as error:
            raise ValueError(". ".join([str(error), *unread_columns(table)])) from None

    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        """The record is a `Tablet`, whether it is in SI, and its true density if that is known."""
        return _read_tablet(parts, name, self, preamble_of(parts[0], every_part))


class RowsInTheDie(NamedTuple):
    kept: slice
    ejection: int | None  # the row in which it starts
    understood: list[str]
    doubts: list[str]


def _read_tablet(
    parts: list[Part], name: str, settings: PressSettings, preamble: Preamble
) -> Reading:
    abscissa, load = abscissa_of(parts[0].chosen.choices), parts[0].chosen.load
    lines = np.concatenate([part.lines for part in parts])
    is_chosen = settings.selection.chosen(lines, MIN_ROWS)
    channels, omissions = press_channels(parts, abscissa, load, settings)
    good_rows = sound_rows(parts, channels, needed=len(is_chosen), may_skip="radial")
    # The least thickness may lie beyond the chosen rows.
    end = len(is_chosen) if settings.least_thickness is None else good_rows
    channels = {role: x._replace(values=x.values[:end]) for role, x in channels.items()}
    channels, travel, is_stray = with_strays_bridged(channels, abscissa, load)
    sizes = Sizes(settings, preamble, is_si=channels[load].has_dimension, rows=end)
    check_pressure_beside_force(parts, channels, sizes)
    stresses = stresses_of(channels, travel, load, sizes)
    density, facts = relative_density(abscissa, channels, stresses.axial, sizes)

    in_die = _rows_in_the_die(density, stresses, lines[: len(is_chosen)], settings)
    rows = np.arange(end)[in_die.kept][~is_stray[in_die.kept]]
    refuse_impossible(density[rows], lines[rows], abscissa, sizes)
    check_length(int(is_chosen[rows].sum()), MIN_ROWS)
    punches = [x[rows] for x in (stresses.upper, stresses.lower) if x is not None]
    is_saturated = checked_for_saturation(density[rows], stresses.axial[rows], punches)
    time, own_sensor = (side_column(parts, role) for role in ("time", "ejection"))
    further = {
        "radial_stress": stresses.radial,
        "lower_stress": stresses.lower,
        "aspect_ratio": aspect_ratio(density, channels, stresses, sizes),
        "time": time,
    }
    tablet = Tablet(
        density[rows], stresses.axial[rows],
        weight=is_chosen[rows] & ~is_saturated,
        name=name,
        has_approach=abscissa not in RATIOS,
        ejection=ejection_of(in_die.ejection, channels, stresses, own_sensor, sizes),
        **{field: column[rows] for field, column in further.items() if column is not None},
    )  # fmt: skip

    true_density = sizes.if_known(sizes.true_density) if sizes.is_si else None
    understood = [
        *describe_abscissa(channels, abscissa, facts),
        *stresses.understood,
        *omissions,
        *sizes.describe(),
        describe_compliance(settings, sizes.is_si),
        *settings.selection.describe(is_chosen, len(lines)),
        *[f"rows: {describe_strays(lines[:end][is_stray], 'line')}"] * bool(is_stray.any()),
        *in_die.understood,
        describe_peak(tablet, sizes.is_si),
    ]
    doubts = [*in_die.doubts, *stresses.doubts, *describe_saturation(is_saturated)]
    doubts += doubts_about_columns(parts[0], abscissa, tablet, sizes)
    doubts += unused_settings(channels, abscissa, sizes)
    return Reading((tablet, sizes.is_si, true_density), understood, doubts)


def _rows_in_the_die(
    density: np.ndarray, stresses: Stresses, lines: np.ndarray, settings: PressSettings
) -> RowsInTheDie:
    """`lines` has the line numbers of the rows to consider, which end at the last chosen one."""
    end = len(lines)
    if is_table_of_peaks(density[:end], stresses.axial[:end]):
        return RowsInTheDie(slice(0, end), None, [ONE_LOADING_CURVE], [])
    understood, doubts = [], []
    lower = None if stresses.lower is None else stresses.lower[:end]
    ejection = start_of_ejection(density[:end], stresses.upper[:end], lower, lines)
    if ejection is not None and settings.rows and settings.rows[1] is not None:
        doubts.append(f"`rows` keeps what looks like the ejection, from row {ejection + 1}")
    elif ejection is not None:
        understood.append(
            f"ejection: the {end - ejection:,} rows from line {lines[ejection]} are dropped, "
            "since the load in them does not press the tablet"
        )
        end = ejection
    kept = rows_with_a_density(density[:end], stresses.axial[:end])
    for count, where in ((kept.start, "first"), (end - kept.stop, "last")):
        if count:
            understood.append(
                f"rows: the {where} {count:,} are dropped, which bear no load and give no density"
            )
    return RowsInTheDie(kept, ejection, understood, doubts)

"""The profiles of finished tablets as tables, for the terminal and for CSV files."""

import math
from collections.abc import Sequence

import numpy as np

from mdr_jax.files import csv_text, stacked_csv, with_unit
from mdr_jax.fitting.result import with_error
from mdr_jax.lab.powder.finished.profiles import Profiles, profiles
from mdr_jax.lab.records.finished import FinishedTablets
from mdr_jax.lab.units import with_readable_unit

PROFILES_TABLE, PROFILES_FIGURE, CONSTANTS_TABLE = "profiles.csv", "profiles.png", "constants.csv"
USUAL_STRENGTH = 2e6  # Pa; a tablet needs about that to survive coating and packing
MPA = 1e6


def profile_rows(found: Profiles, strength: float) -> list[tuple[str, str]]:
    """Ryshkewitch's constants, and what gives this `strength`, as far as the tablets show them."""
    line, aim = found.ryshkewitch, with_readable_unit(strength, "stress", True, 3)
    rows = []
    if not math.isnan(line.decay):
        intact = with_error(line.strength / MPA, line.strength_error / MPA)
        rows += [
            ("Ryshkewitch's strength without pores σ₀", f"{intact} MPa"),
            ("Ryshkewitch's decay k", with_error(line.decay, line.decay_error)),
            ("Ryshkewitch's R²", f"{line.r_squared:.3f}"),
            (f"Relative density for {aim}", _within(f"{found.density_for(strength):.3f}")),
        ]
    pressure = _within(f"{found.pressure_for(strength) / MPA:.3g} MPa")
    unknown = "needs tablets with a pressure and a strength"
    return [*rows, (f"Pressure for {aim}", pressure if found.tabletability[0].size else unknown)]


def _within(text: str) -> str:
    return "outside the range of these tablets" if text.startswith("nan") else text


def profiles_csv(tables: Sequence[FinishedTablets], names: list[str]) -> str:
    """A row for each tablet."""
    columns = [
        {
            with_unit("pressure", "stress", True): table.pressure,
            "out_of_die_relative_density": table.relative_density,
            with_unit("tensile_strength", "stress", True): table.tensile_strength,
        }
        for table in tables
    ]
    return stacked_csv(columns, "powder", names)


def constants_csv(tables: Sequence[FinishedTablets], names: list[str], strength: float) -> str:
    """A row for each powder, with an empty cell for what its tablets do not show."""
    found = [profiles(table) for table in tables]
    numbers = np.array(
        [
            [*x.ryshkewitch, strength, x.density_for(strength), x.pressure_for(strength)]
            for x in found
        ]
    )
    headings = (
        *("ryshkewitch_strength (Pa)", "ryshkewitch_decay", "strength_error (Pa)", "decay_error"),
        *("r_squared", "aim (Pa)", "density_for_aim", "pressure_for_aim (Pa)"),
    )
    cells = np.where(np.isnan(numbers), None, numbers).T  # type: ignore[call-overload]
    return csv_text({"powder": names} | dict(zip(headings, cells, strict=True)))

"""`mdr.powder.profiles`: how the pressure, the density and the strength of tablets go together.

The chapter USP <1062> calls the three pairs tabletability, compactibility and compressibility.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.dem.tablets import MadeTablets
from mdr_jax.fitting.result import with_error
from mdr_jax.lab.records.tablet import FinishedTablets, both_known
from mdr_jax.lab.reports.tables import csv_text, stacked_csv, with_unit
from mdr_jax.lab.units import with_readable_unit

SAME_PRESSURE = 0.05  # replicates are pressed within this fraction of each other
PROFILES_TABLE, PROFILES_FIGURE, CONSTANTS_TABLE = "profiles.csv", "profiles.png", "constants.csv"
USUAL_STRENGTH = 2e6  # Pa; a tablet needs about that to survive coating and packing
MPA = 1e6


class Ryshkewitch(NamedTuple):
    """The line ln σ = ln σ₀ − k·ε of Ryshkewitch (1953), for the strength σ at the porosity ε.

    All are NaN without tablets of two porosities, and the errors without a third tablet.

    Attributes:
        strength: σ₀, the strength without pores.
        decay: k.
        strength_error: the standard error of σ₀.
        decay_error: that of k.
        r_squared: the fraction of the variance of ln σ that the line explains.
    """

    strength: float
    decay: float
    strength_error: float
    decay_error: float
    r_squared: float


class Profiles(NamedTuple):
    """The profiles of one powder. Each is a pair of arrays, from the tablets that have both.

    Attributes:
        tabletability: the pressure and the tensile strength.
        compactibility: the relative density out of the die, and the tensile strength.
        compressibility: the pressure and that density.
        ryshkewitch: the line through the compactibility, by least squares.
    """

    tabletability: tuple[np.ndarray, np.ndarray]
    compactibility: tuple[np.ndarray, np.ndarray]
    compressibility: tuple[np.ndarray, np.ndarray]
    ryshkewitch: Ryshkewitch

    def pressure_for(self, strength: float) -> float:
        """Find the least pressure that gives a tablet this tensile strength.

        Replicates are averaged, and a power law joins each pressure to the next.

        Args:
            strength: the tensile strength, such as 2e6 for the usual aim of 2 MPa.

        Returns:
            The pressure. It is NaN unless the tablets have pressures, and strengths on both sides.
        """
        require(POSITIVE, strength=strength)
        pressures, strengths = level_means(*self.tabletability)
        first = np.flatnonzero(strengths >= strength).min(initial=len(strengths))
        if first == len(strengths) or (first == 0 and strengths[0] > strength):
            return np.nan
        ends = slice(max(first - 1, 0), first + 1)
        if strengths[ends][0] == 0:  # no power law passes through a tablet that fell apart
            return float(np.interp(strength, strengths[ends], pressures[ends]))
        on_line = np.interp(np.log(strength), np.log(strengths[ends]), np.log(pressures[ends]))
        return float(np.exp(on_line))

    def density_for(self, strength: float) -> float:
        """Find the relative density at which Ryshkewitch's line has this tensile strength.

        Args:
            strength: the tensile strength.

        Returns:
            The relative density. It is NaN unless the tablets have strengths on both sides.
        """
        require(POSITIVE, strength=strength)
        line, strengths = self.ryshkewitch, self.compactibility[1]
        if not (line.decay > 0 and strengths.min() <= strength <= strengths.max()):
            return np.nan
        return float(1 + np.log(strength / line.strength) / line.decay)


def profiles(tablets: FinishedTablets | MadeTablets) -> Profiles:
    """Give the three profiles of USP <1062>, and Ryshkewitch's constants. It compiles nothing.

    Args:
        tablets: measured tablets from `mdr.powder.read_tablets`, or simulated ones from
            `mdr.dem.make_tablets`.

    Returns:
        The `Profiles`. One that the tablets do not show is empty.
    """
    if isinstance(tablets, MadeTablets):
        tablets = FinishedTablets(
            tablets.pressure, tablets.out_of_die_density, tablets.tensile_strength
        )
    if not isinstance(tablets, FinishedTablets):
        raise TypeError("tablets must come from read_tablets or from make_tablets")
    compactibility = both_known(tablets.relative_density, tablets.tensile_strength)
    return Profiles(
        tabletability=both_known(tablets.pressure, tablets.tensile_strength),
        compactibility=compactibility,
        compressibility=both_known(tablets.pressure, tablets.relative_density),
        ryshkewitch=_ryshkewitch(*compactibility),
    )


def level_means(pressure: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean pressure and the mean value of each group of replicates, in rising order."""
    order, starts = np.argsort(pressure), list[int]()
    for row, each in enumerate(pressure[order]):
        if not starts or each > (1 + SAME_PRESSURE) * pressure[order[starts[-1]]]:
            starts.append(row)
    groups = np.split(order, starts)[1:]
    return np.array([pressure[x].mean() for x in groups]), np.array(
        [values[x].mean() for x in groups]
    )


def _ryshkewitch(density: np.ndarray, strength: np.ndarray) -> Ryshkewitch:
    from scipy.stats import linregress  # slow to import

    porosity, log_strength = 1 - density[strength > 0], np.log(strength[strength > 0])
    if len(set(porosity)) < 2:
        return Ryshkewitch(*[np.nan] * 5)
    line = linregress(porosity, log_strength)
    intact = np.exp(line.intercept)
    errors = [intact * line.intercept_stderr, line.stderr] if len(porosity) > 2 else [np.nan] * 2
    return Ryshkewitch(*map(float, (intact, -line.slope, *errors, line.rvalue**2)))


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

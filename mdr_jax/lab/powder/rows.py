"""Choosing the rows of a tablet to fit, and the history of densities at which to simulate them.

The model is a packing of spheres that was never pressed before and does not creep, so
these kinds of row are left out:

- The approach, in which the punch has not yet reached the powder.
- Loose powder, whose small load depends on chance, and which rearranges as spheres do not.
- Holds, and the reloading of a powder that was pressed before (`mdr.clean`).
- Rows after the punch has lifted off the tablet, when its position no longer gives the density.

A long record is averaged. Every density here is a relative density. The fill is the density at
which the powder, or the packing, begins to carry load.
`LOADED` is the fraction of the peak stress above which a row counts as under load.
"""

from typing import NamedTuple

import jax
import numpy as np

from mdr_jax.core.compaction import USUAL_FILL
from mdr_jax.lab.powder.surrogate.measures import LOADED
from mdr_jax.lab.powder.surrogate.packing import RANGES
from mdr_jax.lab.records.cleaning.clean import CleanTablet, clean_tablet, without_pauses
from mdr_jax.lab.records.cleaning.smoothing import bin_starts, median_of_three
from mdr_jax.lab.records.tablet import LOOSEST_PACKING, TABLET_ROWS, Tablet

MAX_ROWS, BINS = 127, 100  # a record of over MAX_ROWS rows is averaged into about BINS rows
BINS_PER_REVERSAL = 10
LEAST_JAMMING_DENSITY = 0.53  # below it, spheres with the usual friction carry hardly any load
JAMMED = 0.63  # below this density, the stresses of two packings differ by over a tenth
REARRANGED = 0.7  # only a free curve can follow an initially loose powder below this density
LEAST_PEAK = 0.65  # below this density, a packing has hardly begun to yield
FILL_OFFSET = 0.01  # the load begins this far below the density at which a press first detects it
MAX_RELEASE = 1.25  # at this multiple of the least volume so far, the punch has surely lifted
FILLS = RANGES["fill"]


class TabletRows(NamedTuple):
    """A tablet as it is prepared for a fit. The counts are of recorded rows that are left out.

    Attributes:
        from_fill: the record without its approach. A table with one tablet in each row is sorted by
            density instead.
        tablet: the rows for the fit, averaged if they were many. Those left out have zero weight.
        fill: the fill density of the packing, which lies in the range that spheres can have.
        least_density: the density below which the first loading is left out.
        approach_rows: the number of rows before the punch reached the powder.
        loose_rows: the number of rows of first loading below `least_density`.
        lifted_rows: the number of rows after the punch had left the tablet.
        is_denoised: whether the density was smoothed.
        record: all that was found in the record, such as its holds.
    """

    from_fill: Tablet
    tablet: Tablet
    fill: float
    least_density: float
    approach_rows: int
    loose_rows: int
    lifted_rows: int
    is_denoised: bool
    record: CleanTablet

    @property
    def history(self) -> np.ndarray:
        """The densities for `compact`: the fill, and then one for each row of `tablet`.

        None is below the fill, or more than a factor `MAX_RELEASE` below the greatest so far.
        """
        density = np.maximum(np.r_[self.fill, self.tablet.relative_density], self.fill)
        return np.maximum(density, np.maximum.accumulate(density) / MAX_RELEASE)

    @property
    def peak(self) -> float:
        """The greatest axial stress among the fitted rows."""
        return float(self.tablet.axial_stress[self.is_fitted].max())

    @property
    def scale(self) -> np.ndarray:
        """For each row, the stress by which its error is judged: the greatest axial one so far."""
        so_far = np.maximum.accumulate(np.minimum(self.tablet.axial_stress, self.peak))
        return np.maximum(so_far, LOADED * self.peak)

    @property
    def is_fitted(self) -> np.ndarray:
        return self.tablet.weight > 0

    @property
    def densest_so_far(self) -> np.ndarray:
        return np.maximum.accumulate(self.tablet.relative_density)


def rows_of(
    recorded: Tablet, least_density: float | None, fill: float | None = None, has_curve: bool = True
) -> TabletRows:
    """Prepare a tablet for a fit. If `least_density` or `fill` is None, the record decides it."""
    record = clean_tablet(recorded)
    if least_density is None:
        least_density = REARRANGED if not has_curve and _begins_loose(record.smooth) else JAMMED
        least_density = record.reloading.density if record.reloading else least_density
    density = record.smooth.relative_density
    measured, (smooth, _) = record.record, without_pauses(record.smooth, record.pauses)

    is_loose = np.maximum.accumulate(smooth.relative_density) < least_density
    is_lifted = _has_lifted(smooth.relative_density, smooth.axial_stress)
    weighted = measured.replace(weight=measured.weight * ~(is_loose | is_lifted))
    _check_fittable(weighted, least_density)
    return TabletRows(
        from_fill=record.measured,
        tablet=_averaged(weighted, smooth),
        fill=fill or _estimated_fill(record),
        least_density=least_density,
        approach_rows=record.approach_rows,
        loose_rows=int(is_loose.sum()),
        lifted_rows=int(np.sum(is_lifted & ~is_loose)),
        is_denoised=not np.array_equal(density, record.measured.relative_density),
        record=record,
    )


def _has_lifted(density: np.ndarray, stress: np.ndarray) -> np.ndarray:
    """Mark the rows in which the punch is clear of the tablet, and so gives no density.

    The punch has lifted once the stress of an unloading has fallen to the fraction `LOADED` of its
    peak. A punch cannot pull, so a record with tension must come from a simulation in a periodic
    box, which never loses contact. Such a record keeps its rows up to `MAX_RELEASE`.
    """
    densest, stress = np.maximum.accumulate(density), median_of_three(stress)
    has_lifted = density < densest / MAX_RELEASE
    if stress.min() < -LOADED * stress.max():
        return has_lifted
    is_unloaded = (density < densest) & (stress < LOADED * np.maximum.accumulate(stress))
    for peak in np.unique(densest[is_unloaded]):
        after_peak = densest == peak
        has_lifted |= after_peak & (density < density[after_peak & is_unloaded].max())
    return has_lifted


def _check_fittable(tablet: Tablet, least_density: float) -> None:
    name, densest = tablet.name or "the tablet", tablet.relative_density.max()
    if densest < LEAST_PEAK:
        raise ValueError(
            f"{name} reaches a relative density of only {densest:.3g}. The model cannot reach "
            f"such data, since its spheres carry hardly any load below {LEAST_PEAK}"
        )
    if (usable := tablet.loaded_rows) < TABLET_ROWS:
        remedy = (
            f" from a density of {least_density:g} on. The model cannot reach looser powder well, "
            "but a lower `least_density` lets it try"
        )
        raise ValueError(
            f"{name} has too few rows: a fit needs {TABLET_ROWS} under load, and it has {usable}"
            + remedy * bool(least_density)
        )


def _begins_loose(tablet: Tablet) -> bool:
    """Whether the powder starts, or carries load, at a lower density than spheres can."""
    is_loose = np.maximum.accumulate(tablet.relative_density) < LEAST_JAMMING_DENSITY
    last_loose = tablet.axial_stress[is_loose][-5:]  # one row alone could be noise
    is_loaded = is_loose.any() and np.median(last_loose) > LOADED / 2 * tablet.axial_stress.max()
    return bool(is_loaded or tablet.relative_density[0] < LOOSEST_PACKING)


def _estimated_fill(record: CleanTablet) -> float:
    """Estimate the fill density of the spheres from the first row, within the range `FILLS`.

    A record that begins under load, or with a reloading, does not show its fill. It gets at most
    the usual one.
    """
    density, stress = record.smooth.relative_density, record.smooth.axial_stress
    first = float(density[0]) - FILL_OFFSET * (record.approach_rows > 0)
    if (record.reloading or stress[0] > LOADED * stress.max()) and first > USUAL_FILL:
        return USUAL_FILL
    return round(float(np.clip(first, *FILLS)), 4)


def _averaged(tablet: Tablet, smooth: Tablet) -> Tablet:
    """Average a long record into rows that are evenly spaced along the curve.

    A slow stage has many recorded rows, and would otherwise outweigh the rest. A new group of rows
    also starts wherever the weight changes to or from zero, unless that happens ten times or more.
    A small group, such as one at the peak, would keep its noise, so it takes the `smooth` rows.
    """
    if len(tablet.weight) <= MAX_ROWS:
        return tablet
    starts = bin_starts(smooth.relative_density, smooth.axial_stress, BINS, BINS_PER_REVERSAL)
    weight_edges = np.flatnonzero(np.diff(tablet.weight > 0)) + 1
    starts = np.union1d(starts, weight_edges if len(weight_edges) < 10 else [0])
    sizes = np.diff(starts, append=len(tablet.weight))
    is_in_small_group = np.repeat(sizes <= max(np.median(sizes) / 2, 1), sizes)

    def mean(recorded: np.ndarray, smoothed: np.ndarray) -> np.ndarray:
        column = np.where(is_in_small_group, smoothed, recorded)
        counts = np.add.reduceat(~np.isnan(column), starts, dtype=float)
        return np.add.reduceat(np.nan_to_num(column), starts) / np.where(counts, counts, np.nan)

    return jax.tree.map(mean, tablet, smooth.replace(weight=tablet.weight))

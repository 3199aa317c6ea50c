"""Cleaning a tablet's record, for its measures and for a fit alike.

Stray rows and the approach of the punch are dropped, and a wall whose sensor is dead is left out.
Noise is smoothed. Holds and the reloading of a powder that was pressed before are only found here,
since the measures describe them and a fit leaves them out. `tablet.py` defines the approach.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mdr_jax.experiments.tablet.events import Pause, Reloading, pauses_in, reloading_in
from mdr_jax.experiments.tablet.replicates import (
    UNLOADED,
    checked_for_saturation,
    is_table_of_peaks,
)
from mdr_jax.experiments.tablet.tablet import Tablet
from mdr_jax.signals.faults import (
    describe_saturation,
    shows_only_noise,
)
from mdr_jax.signals.noise import noise_of
from mdr_jax.signals.smoothing import denoise, is_jittery, smoothed
from mdr_jax.signals.spikes import bridged, describe_strays, stray_rows

LEAST_WALL_STRESS = 0.02  # of the peak axial stress; a powder presses far harder on its die
DWELL = 0.95  # a hold that begins above this fraction of the peak stress is the dwell


class CleanRecord(NamedTuple):
    """A tablet from the filled die on. A table of separate tablets is sorted by density instead.

    Attributes:
        measured: the rows as they were recorded.
        smooth: the same rows without their noise.
        approach_rows: the number of rows before the punch reached the powder.
        pauses: the holds among the rows, in order.
        reloading: where the powder reaches a load that it has borne before, if the record shows it.
        faults: sentences on what was wrong with the record.
    """

    measured: Tablet
    smooth: Tablet
    approach_rows: int = 0
    pauses: tuple[Pause, ...] = ()
    reloading: Reloading | None = None
    faults: tuple[str, ...] = ()


def clean(recorded: Tablet) -> CleanRecord:
    tablet, faults = _without_faults(recorded)
    if tablet.is_table_of_peaks:
        measured = tablet.from_fill()
        return CleanRecord(measured, measured, reloading=reloading_in(measured), faults=faults)
    smooth = _without_noise(tablet)
    approach_rows = _approach_rows(tablet, smooth.axial_stress)
    measured, smooth = (
        x.take(slice(approach_rows, None)).replace(has_approach=False) for x in (tablet, smooth)
    )
    pauses = pauses_in(measured, smooth)
    return CleanRecord(measured, smooth, approach_rows, pauses, reloading_in(smooth), faults)


def strays_among(travel: np.ndarray, load: np.ndarray, others: Iterable[np.ndarray]) -> np.ndarray:
    """Mark the stray rows of a record. Separate tablets have none, unless they stand in order."""
    is_in_order = abs(np.diff(travel)).sum() < 1.5 * np.ptp(travel)
    if not is_in_order and is_table_of_peaks(travel, abs(load)):
        return np.zeros(len(load), bool)
    return stray_rows(travel, load, others)


def why_wall_is_unusable(radial: np.ndarray, axial: np.ndarray) -> str:
    """A sentence on why the stress on the wall must be left out, or "" if it need not be."""
    if np.isnan(radial).all():
        return ""
    if shows_only_noise(radial, axial):
        return "the wall's sensor shows only noise, so the radial stress is left out"
    if np.nanmax(abs(radial)) < LEAST_WALL_STRESS * axial[~np.isnan(radial)].max():
        return (
            f"the stress on the wall stays below {LEAST_WALL_STRESS:.0%} of the axial stress, so "
            "it is left out: check its sensor and its unit"
        )
    return ""


def describe_pauses(record: CleanRecord) -> list[str]:
    """A sentence on each hold."""
    density, stress = record.smooth.relative_density, record.smooth.axial_stress
    sentences = []
    for first, last, *_, relaxes in record.pauses:
        change = (
            f"the stress relaxes by {1 - stress[last] / stress[first]:.1%}"
            if relaxes
            else f"the density creeps by {density[last] - density[first]:.3f}"
        )
        level = stress[first] / stress.max()
        place = "a dwell at the peak" if level > DWELL else f"a hold at {level:.0%} of the peak"
        sentences.append(f"{place} lasts {last - first:,} rows, in which {change}")
    return sentences


def describe_reloading(record: CleanRecord) -> str:
    if record.reloading is None:
        return ""
    level = record.reloading.stress / record.smooth.axial_stress.max()
    return (
        f"the powder seems to have been compacted before, to about {level:.0%} of this peak "
        f"stress, so the record is a reloading up to a density of {record.reloading.density:.2f}"
    )


def _without_faults(tablet: Tablet) -> tuple[Tablet, tuple[str, ...]]:
    faults = []
    others = [x for x in (tablet.radial_stress, tablet.lower_stress) if x is not None]
    is_stray = strays_among(tablet.relative_density, tablet.axial_stress, others)
    if is_stray.any():
        faults.append(describe_strays(np.flatnonzero(is_stray) + 1, "row"))
        tablet = tablet.take(~is_stray)
    density, axial = tablet.relative_density, tablet.axial_stress
    try:
        is_saturated = checked_for_saturation(density, axial, [axial])
    except ValueError as error:
        raise ValueError(f"{tablet.name or 'the tablet'}: {error}") from None
    if cause := why_wall_is_unusable(tablet.radial_stress, axial):
        faults.append(cause)
        tablet = tablet.replace(radial_stress=None)
    faults += describe_saturation(is_saturated)
    return tablet.replace(weight=tablet.weight * ~is_saturated), tuple(faults)


def _without_noise(tablet: Tablet) -> Tablet:
    density, axial = smoothed(tablet.relative_density), smoothed(tablet.axial_stress)
    if density is tablet.relative_density and is_jittery(density, axial):  # in a short record
        density = denoise(density, noise_of(density))
    return tablet.replace(
        relative_density=density,
        axial_stress=axial,
        radial_stress=_smoothed_readings(tablet.radial_stress),
        lower_stress=_smoothed_readings(tablet.lower_stress),
    )


def _approach_rows(tablet: Tablet, smooth_stress: np.ndarray) -> int:
    """Count the approach up to the last row that shows no load, both as recorded and as smoothed.

    Noise alone would bring the stress down to zero long after the contact, and smoothing never.
    """
    is_faint = smooth_stress < UNLOADED * smooth_stress.max()
    stress = np.where(is_faint, np.minimum(tablet.axial_stress, smooth_stress), smooth_stress)
    return tablet.replace(axial_stress=stress).approach_rows


def _smoothed_readings(column: np.ndarray | None) -> np.ndarray | None:
    if column is None or (is_missing := np.isnan(column)).all():
        return column
    return np.where(is_missing, np.nan, smoothed(bridged(column, is_missing)))

"""`mdr.powder.measures`, which takes either a tablet's record or a curve of the surrogate.

`surrogate/measures.py` computes the measures that any curve has. Those that only the record of a
press has are computed here.
"""

from typing import Any

import jax
import numpy as np

from mdr_jax.core.compaction import DENSITY, Compaction
from mdr_jax.core.numerics.arithmetic import as_floats
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.lab.powder.surrogate.measures import (
    Measures,
    check_range,
    compute_measures,
    measures_of,
    usual_range,
)
from mdr_jax.lab.records.cleaning.clean import DWELL, CleanTablet, clean_tablet
from mdr_jax.lab.records.tablet import Tablet

PowderCurve = Tablet | Compaction
NEAR_THE_PEAK = 0.9  # the wall's friction is averaged over the loading above this fraction of it


def measures(
    curve: PowderCurve, stress_range: tuple[Any, Any] | None = None, bulk_density: Any = None
) -> Measures:
    """Compute the usual measures of compaction from a curve of stress against density.

    With P the axial stress and D the relative density in the die and under load, the equation of
    Heckel (1961) has the yield pressure P_y and the intercept A:

        ln(1/(1 − D)) = P/P_y + A.

    The equation of Kawakita and Lüdde (1971) has the constants a and b:

        C = 1 − D₀/D = a·b·P/(1 + b·P).

    Both are fitted to the first loading as straight lines, the second as P/C against P. Each row is
    weighted by the interval of stress that it covers.

    A `Tablet` is first cleaned as for a fit: its spikes are dropped, and its noise is smoothed.
    Nothing is compiled for it.

    Args:
        curve: a `Tablet`, or a `Compaction` from `mdr.powder.compact`.
        stress_range: the (low, high) axial stress between which both equations are fitted, in the
            curve's unit of stress. By default it is 20 to 80% of the greatest stress at a relative
            density of up to 0.95, and lies above the reloading of a powder that was pressed before.
        bulk_density: D₀, the relative density of the poured powder, a pure number. By default it is
            the density at which the load begins, which noise makes too high. A record that begins
            under load has no default, and Kawakita's constants are then NaN.

    Returns:
        The `Measures`: the constants of both equations, the peak stress and density, the work per
        volume of solid, the elastic recovery, the radial stress ratio and the residual wall stress.
        A tablet may also show its friction in the die, its ejection and its relaxation. Stresses
        and work are in the curve's unit of stress, and b is in its inverse. A measure that the
        curve does not show is NaN.

    >>> import numpy as np
    >>> stress = np.linspace(0, 200, 41)
    >>> tablet = Tablet(1 - np.exp(-stress / 120 - 0.8), stress)
    >>> round(float(measures(tablet, (50, 150)).heckel.yield_pressure))
    120
    """
    check_options(stress_range, bulk_density)
    stress_range = None if stress_range is None else (stress_range[0], stress_range[1])
    if isinstance(curve, Tablet):
        return measures_of_record(clean_tablet(curve), stress_range, bulk_density)
    columns = curve.relative_density, curve.axial_stress, curve.radial_stress
    return measures_of(*as_floats((*columns, stress_range, bulk_density)))


def check_options(stress_range: Any, bulk_density: Any) -> None:
    if stress_range is not None:
        check_range(stress_range)
    if bulk_density is not None:
        require(DENSITY, bulk_density=bulk_density)


def measures_of_record(
    record: CleanTablet, stress_range: tuple[Any, Any] | None, bulk_density: Any
) -> Measures:
    tablet = record.smooth
    if record.reloading:
        low, high = usual_range(tablet.relative_density, tablet.axial_stress)
        knee, peak = record.reloading.stress, tablet.axial_stress.max()
        stress_range = stress_range or (max(low, knee), high if knee < 0.7 * high else peak)
        bulk_density = np.nan if bulk_density is None else bulk_density
    found = measures_of_rows(tablet.relative_density, tablet.stress, stress_range, bulk_density)
    further = _of_punches(tablet) | _of_dwell(record)
    if tablet.ejection:
        force, work = tablet.ejection
        further |= {"ejection_force": force, "ejection_work": np.nan if work is None else work}
    return found.replace(**further)


def measures_of_rows(
    density: np.ndarray, stress: np.ndarray, stress_range: tuple[Any, Any] | None, bulk_density: Any
) -> Measures:
    """The measures that any curve has. `stress` is `[2, rows]`, the axial and the radial stress."""
    arguments = density, stress[0], stress[1], stress_range, bulk_density
    if is_traced(arguments):
        return measures_of(*as_floats(arguments))
    with np.errstate(all="ignore"):  # a measure that the curve does not show is NaN
        return jax.tree.map(np.float64, compute_measures(*jax.tree.map(np.asarray, arguments)))


def _of_punches(tablet: Tablet) -> dict[str, float]:
    """The measures that follow from the difference between the loads on the two punches.

    The wall carries that difference by friction. For a tablet of thickness H and diameter D,

        (σ_upper − σ_lower)·πD²/4 = μ·σ_radial·πDH.
    """
    if tablet.lower_stress is None:
        return {}
    axial, lower, peak = tablet.axial_stress, tablet.lower_stress, tablet.axial_stress.argmax()
    upper = 2 * axial - lower
    found = {"transmission_ratio": lower[peak] / upper[peak]}
    is_near = (axial >= NEAR_THE_PEAK * axial[peak]) & (np.arange(len(axial)) <= peak)
    is_near &= ~np.isnan(tablet.radial_stress)
    if tablet.aspect_ratio is not None and is_near.any():
        on_wall = 4 * tablet.aspect_ratio * tablet.radial_stress
        found["wall_friction"] = abs((upper - lower)[is_near].sum()) / on_wall[is_near].sum()
    return found


def _of_dwell(record: CleanTablet) -> dict[str, float]:
    stress, time = record.smooth.axial_stress, record.smooth.time
    dwells = [pause for pause in record.pauses if stress[pause.first] > DWELL * stress.max()]
    if not dwells:
        return {}
    first, last, *_, relaxes = max(dwells, key=lambda pause: stress[pause.first])
    return {
        "relaxation": 1 - stress[last] / stress[first] if relaxes else np.nan,
        "dwell_time": np.nan if time is None else time[last] - time[first],
    }

"""`fit`, for curves that share one material, and `fit_each`, for particles that each have one.

Both first remove the rows that the model cannot describe (`density.py` and `mdr.clean`). They then
convert the curves to arrays (`data.py`), and pass those to the general driver
(`fitting/driver.py`) as an experiment (`experiment.py`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from mdr_jax.core.models.params import Params
from mdr_jax.core.particle.loading import Path
from mdr_jax.fitting.driver import Method, calibrate
from mdr_jax.fitting.least_squares.search import Progress, Settings, silent
from mdr_jax.fitting.unknowns import Bounds
from mdr_jax.lab.particle.data import (
    Data,
    check_fittable,
    from_arrays,
    from_curves,
    radii_of,
)
from mdr_jax.lab.particle.defaults import (
    cannot_show_curve,
    material_and_free,
    without_curve,
)
from mdr_jax.lab.particle.density import needs_pores, while_porous
from mdr_jax.lab.particle.experiment import Compression
from mdr_jax.lab.particle.result import ParticleFit
from mdr_jax.lab.particle.starts import NEVER_TOUCHES
from mdr_jax.lab.particle.summary import summarise
from mdr_jax.lab.particle.table import table_of_fits, with_rows_of
from mdr_jax.lab.records.cleaning.clean import Cleaned, clean
from mdr_jax.lab.records.cleaning.events import Event, may_have_events
from mdr_jax.lab.records.cleaning.faults import may_have_spikes
from mdr_jax.lab.records.curve import Curve, as_columns, as_curves

if TYPE_CHECKING:
    import optax
    import xarray

LARGE_BATCH = 32  # particles, from which `fit_each` compiles for their own shapes and unknowns


def fit(
    curves: Any,
    radius: Any,
    params: Params | Sequence[Params] | None = None,
    free: Sequence[str] | None = None,
    *,
    poisson_ratio: float | None = None,
    bounds: Bounds | None = None,
    area_weight: float = 0.0,
    loss: str = "linear",
    loss_scale: float | None = None,
    optimizer: optax.GradientTransformation | None = None,
    gauss_newton: bool | None = None,
    max_iterations: int = 500,
    progress: Progress | None = None,
    detect_events: bool = True,
) -> ParticleFit:
    """Fit one material to one or more force-displacement curves of single particles.

    With only `poisson_ratio`, it finds the material's true Young's modulus and flow curve, by the
    refined model. If the test is too shallow to show strain hardening, it fits a perfectly plastic
    solid, and says so. With `params`, it fits the model that those have.

    The fit minimises the weighted sum of squares

        ½·Σ w·((F_model − F_data)/F_peak)²

    over all curves, measured flats and rows. F_model is the force from `mdr.simulate` plus the
    machine's baseline, F_peak is the peak force of each curve, and w is the `weight` of its
    `Curve`. With an `area_weight`, the same sum for the contact area is added, times that weight. A
    robust `loss` replaces the square by a function that grows more slowly.

    The fit runs in float64 from eight starting points, with derivatives by automatic
    differentiation. Any consistent units will do, and the results are in the same units.

    Args:
        curves: a `Curve`, a (displacement, force) pair, a (`Path`, force) pair, or a list of them.
            Displacements are lengths, and compression is positive. The curves may have different
            cells.
        radius: the initial radius of the particle, a length. Give one number, or one for each
            curve.
        params: the model and the values of its fixed parameters. Give one `Params`, or one for each
            curve. The built-in free parameters start from estimates that are made from the data, so
            their values here hardly matter. A plain `Params` has the paper's model, which LAMMPS
            runs. Its fitted E and Y are effective values, and not the material's own.
        free: the names of the parameters to fit, by default "youngs_modulus" and "yield_stress".
            Without `params`, "flow" is added, unless a name belongs to the paper's model or to a
            formula for the flow curve. Those of the material are shared by all curves.
            They are "youngs_modulus", "yield_stress" and "surface_energy", and the parameters of
            the model: "confinement_ratio" and "hardening" for that of Zunker and Kamrin (2024a),
            "flow" for the refined one, or those that your own `mdr.Model` declares. For a model of
            your own the total error is NaN, since its accuracy has not been measured.
            "flow" frees all the numbers of the flow curve, which is a `SplineFlow` if the material
            has none. One number of a formula can be freed by its name, such as "flow_exponent".
            "contact_point" and "baseline" are fitted for each curve separately.
        poisson_ratio: Poisson's ratio ν, in place of `params`.
        bounds: a (low, high) pair for any of the free parameters, by name and in that parameter's
            unit. None in a pair leaves that side at its default. A curve's numbers go by their
            names in the result's `names`, such as "flow_rise".
        area_weight: the weight of the contact area relative to the force, a pure number. Each is
            divided by its own peak. With 0, areas are not fitted.
        loss: "linear" for ordinary least squares, or "soft_l1", "huber" or "cauchy" to give less
            weight to outliers.
        loss_scale: the residual at which a robust loss sets in, as a fraction of the peak. By
            default it is three times the median absolute residual.
        optimizer: any optax optimiser. The default is L-BFGS.
        gauss_newton: whether to take damped Gauss-Newton steps first. The optimiser then runs only
            if they do not converge. By default they are taken unless an optimiser is given.
        max_iterations: the limit on the number of steps of both kinds together.
        progress: a function that is called after each step with the number of the iteration and the
            RMS residual, as a fraction of the peak.
        detect_events: whether to fit only the rows before a break, and to remove spikes, holds and
            pop-ins. Rows whose weight is zero are not searched for such events.

    Returns:
        A `FitResult` with the fitted `params`, their errors, and the fitted curves. Check its
        `failure` before you use the numbers.

    Raises:
        ValueError: if an argument is invalid, or a curve has nothing that can be fitted.

    >>> import mdr_jax as mdr
    >>> path = mdr.loading.uniaxial(0.3, steps=30, unload_to=0.2)
    >>> force = mdr.simulate(path, 1.0, mdr.refined(mdr.Params(1000.0, 0.3, 20.0))).force
    >>> result = fit((path.displacement, force), 1.0, poisson_ratio=0.3)
    >>> round(result.params.youngs_modulus), round(result.material_curve.at(0.1).value)
    (1000, 20)
    """
    gauss_newton = optimizer is None if gauss_newton is None else gauss_newton
    settings = Settings(max_iterations, loss_scale, gauss_newton, optimizer, progress or silent)
    params, free = material_and_free(params, free, poisson_ratio)
    method = Method.of(free, bounds, loss, settings)
    records, dense_rows = _records(as_curves(curves), radius, params, free, detect_events)
    test = Compression(from_curves([record.record for record in records], radius, area_weight))
    with jax.enable_x64(True):
        found = calibrate(test, params, method)
        if (fewer := without_curve(params, free)) and cannot_show_curve(found)[0]:
            return summarise(
                calibrate(test, params, method.only(fewer)), records, dense_rows, instead_of=found
            )
        return summarise(found, records, dense_rows)


def fit_each(
    curves: Any,
    radius: Any,
    params: Params | Sequence[Params] | None = None,
    free: Sequence[str] | None = None,
    *,
    poisson_ratio: float | None = None,
    bounds: Bounds | None = None,
    area_weight: float = 0.0,
    loss: str = "linear",
    loss_scale: float | None = None,
    max_iterations: int = 100,
    detect_events: bool = True,
) -> xarray.Dataset:
    """Fit a separate material to each of many particles, in one vectorised call.

    For each particle it minimises the same sum as `mdr.fit`,

        ½·Σ w·((F_model − F_data)/F_peak)²,

    over the rows and measured flats of that particle's curve. It takes only damped Gauss-Newton
    steps, from one starting point, or from five if "surface_energy" or "confinement_ratio" is free.
    Any consistent units will do, and the results are in the same units.

    Args:
        curves: a list with one curve for each particle, in any form that `mdr.fit` takes. A tuple
            of arrays (displacement, force) is faster. Its force is `[particles, rows]`, and its
            displacement, a length, has that shape or `[rows]`. With a `Path` in place of the
            displacement, the force is `[particles, rows, n]`.
        radius: the initial radius, a length. Give one number, or one for each particle.
        params: the model and the values of its fixed parameters. Give one `Params`, or one for each
            particle. Without them, each particle's true modulus and flow curve are found.
        free: the names of the parameters to fit, as in `mdr.fit`. They may include those of your
            own `mdr.Model`, for which the total errors are NaN.
        poisson_ratio: Poisson's ratio ν, in place of `params`.
        bounds: a (low, high) pair for any of the free parameters, by name and in that parameter's
            unit. None in a pair leaves that side at its default.
        area_weight: the weight of the contact area relative to the force, a pure number. Each is
            divided by its own peak. With 0, areas are not fitted.
        loss: "linear" for ordinary least squares, or "soft_l1", "huber" or "cauchy" to give less
            weight to outliers.
        loss_scale: the residual at which a robust loss sets in, as a fraction of the peak. By
            default it is three times each particle's median absolute residual.
        max_iterations: the limit on the number of steps from each starting point.
        detect_events: whether to fit only the rows before a break, and to remove spikes, holds and
            pop-ins.

    Returns:
        An `xarray.Dataset` along the dimension "particle", which `.to_dataframe()` converts for
        pandas. Use a particle's values only if `converged` and `describes_data` are both true. It
        has these variables.

        - `radius`, and `name` unless the curves came as a tuple of arrays.
        - Each free parameter, and its name followed by `_total_error`, `_stderr` and `_status`.
          `Estimate` describes these.
        - `rms_error`, `converged`, `describes_data` and `in_range`, as in `FitResult`.
        - `correlated`, which says whether the residuals of neighbouring rows are correlated.
        - `events`, which names the kinds of event that were found.
        - `break_displacement`, `break_force` and `strength`, which are NaN without a break.
        - `dense_rows`, only if some rows were too dense for the model. It counts those rows.
        - If a flow curve or a hardening curve is free, its stress at 0.05, 0.1, 0.2 and 0.4, under
          names such as `flow_stress_at_0.1` and with the same three further variables.
        - `shows_hardening`, if the fit has added a flow curve. Where it is false, the test was too
          shallow for that, and the particle was fitted as perfectly plastic.
    """
    params, free = material_and_free(params, free, poisson_ratio)
    method = Method.of(free, bounds, loss, Settings(max_iterations, loss_scale))
    if _is_pair_of_arrays(curves) and any(map(np.ma.is_masked, curves)):
        readings = curves[0] if np.ndim(curves[0]) == 2 else [curves[0]] * len(curves[1])
        curves = [Curve(*pair) for pair in zip(readings, curves[1], strict=True)]
    records: list[Cleaned] = []
    dense_rows: list[int] = []
    if _is_pair_of_arrays(curves):
        data, events = _data_of_arrays(curves[0], curves[1], radius, area_weight, detect_events)
    else:
        records, dense_rows = _records(as_curves(curves), radius, params, free, detect_events)
        data = from_curves([record.record for record in records], radius, area_weight)
        events = {i: record.events for i, record in enumerate(records) if record.events}
    # One start can get stuck at a jump from pull-off, or at the onset of the bulk response.
    tries = 5 if "surface_energy" in free or "confinement_ratio" in free else 1
    with jax.enable_x64(True):
        tests = Compression(data, tries, is_large_batch=len(data.radius) >= LARGE_BATCH)
        found = calibrate(tests, params, method, each=True)
        table = table_of_fits(data, found, events, records, dense_rows)
        if not (fewer := without_curve(params, free)):
            return table
        if (is_shallow := cannot_show_curve(found)).any():
            plain = calibrate(tests, params, method.only(fewer), each=True)
            table = with_rows_of(
                table, table_of_fits(data, plain, events, records, dense_rows), is_shallow
            )
        return table.assign(shows_hardening=("particle", ~is_shallow))


def check_curve(
    curve: Curve, radius: float, params: Params, free: Sequence[str], detect_events: bool
) -> None:
    """Raise the ValueError, if any, that this curve would cause in a fit, naming the curve."""
    (record,), _ = _records([curve], radius, params, free, detect_events)
    check_fittable(record.record)
    deepest = as_columns(record.record.displacement)[:, record.record.punch].max()
    if "contact_point" not in free and deepest <= curve.contact_point:
        raise ValueError(f"{curve.name}: {NEVER_TOUCHES}")


def _records(
    curves: list[Curve],
    radius: Any,
    params: Params | Sequence[Params],
    free: Sequence[str],
    detect_events: bool,
) -> tuple[list[Cleaned], list[int]]:
    """Clean each curve, and count the rows at its end that are too dense for the model."""
    # With a free contact point the density is not known beforehand, so no rows can be cut off.
    ends_with_the_pores = needs_pores(params, free) and "contact_point" not in free
    records, dense_rows = [], []
    for curve, own_radius in zip(curves, radii_of(radius, len(curves)), strict=True):
        kept = while_porous(curve, own_radius) if ends_with_the_pores else curve
        record = clean(kept, own_radius) if detect_events else Cleaned.untouched(kept)
        records.append(replace(record, recorded=curve))
        dense_rows.append(len(curve.force) - len(kept.force))
    return records, dense_rows


def _is_pair_of_arrays(curves: Any) -> bool:
    is_pair = isinstance(curves, tuple) and len(curves) == 2
    return is_pair and not isinstance(curves[0], Path) and getattr(curves[1], "ndim", 0) == 2


def _data_of_arrays(
    displacement: Any, force: Any, radius: Any, area_weight: float, detect_events: bool
) -> tuple[Data, dict[int, tuple[Event, ...]]]:
    """Return the `Data` of a pair of arrays, and the events of each particle that has any.

    Vectorised tests pick the records that may need cleaning, and only those are searched.
    """
    data = from_arrays(displacement, force, radius, area_weight)
    if not detect_events:
        return data, {}
    force, reading = np.asarray(force, float), np.asarray(displacement, float)
    suspects = np.flatnonzero(may_have_events(reading, force) | may_have_spikes(force))
    reading = np.broadcast_to(reading, force.shape)
    records = {i: clean(Curve(reading[i], force[i]), data.radius[i]) for i in suspects.tolist()}
    changed = {i: record for i, record in records.items() if record.notes}
    if changed:
        curves = [
            changed[i].record if i in changed else Curve(reading[i], force[i])
            for i in range(len(force))
        ]
        data = from_curves(curves, radius, area_weight)
    return data, {i: record.events for i, record in changed.items() if record.events}

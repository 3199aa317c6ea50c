"""`mdr-jax fit`, which turns its options into a call of `mdr.fit` or `mdr.fit_each`."""

import dataclasses
import importlib.resources
from pathlib import Path
from typing import Any

from mdr_jax.core.models import OF_THE_PAPER, USUAL_FREE, model_for_fit, with_flow_curve
from mdr_jax.core.models.hardening import SplineHardening
from mdr_jax.core.models.params import Params
from mdr_jax.lab.cli.delivery import check_room, deliver, settings_to_record
from mdr_jax.lab.cli.material import given_numbers, starting_material
from mdr_jax.lab.cli.options import FLOW_FORMS, FREE_NAMES, FitOptions
from mdr_jax.lab.cli.quantities import Quantities, split_names
from mdr_jax.lab.cli.records import Records, read_records
from mdr_jax.lab.cli.runtime import spinner, while_compiling
from mdr_jax.lab.particle.fit import check_curve, fit, fit_each
from mdr_jax.lab.particle.for_lammps import compile_for_lammps, fit_for_lammps
from mdr_jax.lab.particle.report import particle_report
from mdr_jax.lab.particle.table import EACH_FILE, table_report
from mdr_jax.lab.reports.report import FIT_FILES


def run(options: FitOptions) -> None:
    if options.example == bool(options.files):
        raise ValueError("give one or more files, or else --example")
    options = _with_example(options) if options.example else options
    options = _with_model_and_free(options)
    check_room(options.out, [EACH_FILE] if options.each else FIT_FILES, options.files or [])

    records = read_records(options)
    params = _starting_material(options, records.quantities)
    keywords = _fit_keywords(options, records.quantities)
    (_fit_each if options.each else _fit_together)(records, params, keywords, options)


def _fit_together(
    records: Records, params: Params, keywords: dict[str, Any], options: FitOptions
) -> None:
    curves = [file.curve for file in records.files]

    def prepare_report() -> None:
        compile_for_lammps(params, keywords["free"], curves, records.radii)
        importlib.import_module("mdr_jax.lab.plots.fits")

    with spinner("Fitting") as status:

        def progress(iteration: int, rms: float) -> None:
            status.update(f"Iteration {iteration}: residual {rms:.3%}")

        with while_compiling(prepare_report):
            result = fit(curves, records.radii, params, **keywords, progress=progress)
        status.update("Fitting LAMMPS's own law")
        method = {name: keywords[name] for name in ("loss", "max_iterations", "detect_events")}
        for_lammps = None if result.failure else fit_for_lammps(result, curves, **method)
    from mdr_jax.lab.plots import fits, style  # slow to import

    figure = style.png(fits.fit_figure(result, "SI" if records.quantities.is_si else None))
    settings = settings_to_record(options, keywords["free"])
    deliver(particle_report(result, for_lammps, records.files, settings, figure), options.out)


def _fit_each(
    records: Records, params: Params, keywords: dict[str, Any], options: FitOptions
) -> None:
    """Fit each specimen separately.

    One curve that cannot be fitted would stop the whole batch, so such curves are set aside first.
    """
    usable, failures = [], list(records.failures)
    for file, radius in zip(records.files, records.radii, strict=True):
        try:
            check_curve(file.curve, radius, params, keywords["free"], keywords["detect_events"])
            usable.append((file.curve, radius))
        except ValueError as error:
            failures.append(str(error))
    if not usable:
        raise ValueError("\n".join(failures))
    curves, radii = map(list, zip(*usable, strict=True))
    with spinner("Fitting"):
        table = fit_each(curves, radii, params, **keywords)
    is_si = bool(records.quantities.is_si)
    deliver(table_report(table, params, failures, is_si), options.out)


def _with_example(options: FitOptions) -> FitOptions:
    """The options for `--example`, whose curve is of a sphere with a radius of 1 mm and ν = 0.3."""
    file = Path(str(importlib.resources.files("mdr_jax") / "examples" / "fem_ey50.csv"))
    material = options.material
    if material.poisson_ratio is None:
        material = dataclasses.replace(material, poisson_ratio=0.3)
    radius = options.radius or ["1mm"]
    return dataclasses.replace(options, files=[file], radius=radius, material=material)


def _with_model_and_free(options: FitOptions) -> FitOptions:
    """The options, with the model and the free parameters that follow from them."""
    material, method = options.material, options.method
    free = USUAL_FREE if method.free is None else tuple(split_names(method.free))
    given = [*given_numbers(material), *["hardening"] * (method.hardening == "spline")]
    if material.flow in FLOW_FORMS:  # a form without its numbers is there to be fitted
        free = with_flow_curve(free, set(given) - OF_THE_PAPER)
    elif material.model is None and material.flow is None:
        material = dataclasses.replace(material, model=model_for_fit([*free, *given]))
        free = with_flow_curve(free, given)
    method = dataclasses.replace(method, free=",".join(free))
    return dataclasses.replace(options, material=material, method=method)


def _starting_material(options: FitOptions, quantities: Quantities) -> Params:
    free = split_names(options.method.free or "")
    params = starting_material(options.material, quantities, free, FREE_NAMES)
    if options.method.hardening == "exponential":
        return params
    if "hardening" not in free:
        raise ValueError("--hardening spline needs hardening in --free")
    return params.replace(hardening=SplineHardening.like(params.hardening))


def _fit_keywords(options: FitOptions, quantities: Quantities) -> dict[str, Any]:
    """The keywords that `mdr.fit` and `mdr.fit_each` have in common."""
    method = options.method
    return {
        "free": split_names(method.free or ""),
        "bounds": dict(map(quantities.parse_bound, method.bounds or [])),
        "area_weight": method.area_weight,
        "loss": method.loss,
        "max_iterations": method.max_iterations,
        "detect_events": method.detect_events,
    }

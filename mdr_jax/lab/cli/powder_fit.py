"""`mdr-jax powder fit`, which fits a packing of spheres to a powder's records and tablets."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mdr_jax.core.models import OF_A_FLOW_CURVE
from mdr_jax.core.models.params import Params
from mdr_jax.core.parameters import FLOW, HARDENING, flag
from mdr_jax.lab.cli.console import say
from mdr_jax.lab.cli.delivery import check_room, deliver, settings_to_record, show
from mdr_jax.lab.cli.material import given_numbers, model_from, starting_material
from mdr_jax.lab.cli.powder_options import POWDER_FREE_NAMES, PowderFitOptions
from mdr_jax.lab.cli.press_records import (
    files_read,
    measure_keywords,
    read_finished,
    read_records,
    with_example,
)
from mdr_jax.lab.cli.quantities import Quantities, split_names
from mdr_jax.lab.cli.runtime import spinner
from mdr_jax.lab.lammps.deck import DATA, DECK, Sample, check_deck, check_sample
from mdr_jax.lab.plots import powder as figures
from mdr_jax.lab.plots import style
from mdr_jax.lab.powder.correction import NO_TABLETS, check_runs, correct_with_lammps
from mdr_jax.lab.powder.fit import MOST_PARTICLES, fit, usual_free
from mdr_jax.lab.powder.measures_report import MEASURES_TABLE, measure_tablets, measures_in_words
from mdr_jax.lab.powder.report import FINISHED_TABLE, tablet_report
from mdr_jax.lab.powder.result import LammpsRun, PowderFit
from mdr_jax.lab.records.reading.press import PressFile
from mdr_jax.lab.records.tablet import FinishedTablets
from mdr_jax.lab.reports.report import FIT_FILES, Report

RUNS_FOLDER = "lammps"


def run(options: PowderFitOptions) -> None:
    options = with_example(options)
    if options.example and options.material.poisson_ratio is None:
        options = replace(options, material=replace(options.material, poisson_ratio=0.3))
    names = *FIT_FILES, MEASURES_TABLE, FINISHED_TABLE, DECK, DATA
    check_room(options.out, names, files_read(options))

    inputs = read_records(options.files, options.press) if options.files else []
    finished = read_finished(options.tablets, options, inputs) if options.tablets else None
    of_measures = measure_keywords(options, inputs)
    try:
        report = _fit_and_report(options, inputs, finished, of_measures)
    except (ValueError, OSError):
        if inputs:  # the records' own measures hold without a fit
            show(*measures_in_words(measure_tablets(inputs, **of_measures), inputs[0].is_si))
        raise
    deliver(report, options.out, usual_files=[DECK])


def _fit_and_report(
    options: PowderFitOptions,
    inputs: list[PressFile],
    finished: FinishedTablets | None,
    of_measures: dict[str, Any],
) -> Report:
    files: list[Any] = [*inputs, *filter(None, [finished])]
    quantities = Quantities(files[0].is_si, str(files[0].path))
    quantities.follow(files[-1].is_si, str(files[-1].path))
    tablets = [tablet for file in inputs for tablet in file.tablets]
    free = _free(options, tablets, finished)
    params = starting_material(options.material, quantities, free, POWDER_FREE_NAMES)
    given = {name: x for name, x in vars(options.sample).items() if x is not None}
    sample = Sample(**given)
    keywords = _lammps_keywords(options, params, sample, free, finished)

    with spinner("Fitting"):
        result = fit(
            [*tablets, *filter(None, [finished])], params, free,
            friction=options.friction,
            rolling_friction=sample.rolling_friction,
            loading=options.loading,
            radius=None if options.radius is None else quantities.parse("radius", options.radius),
            spread=options.spread,
            particles=min(sample.particles, MOST_PARTICLES),
            seed=sample.seed,
            fill=options.fill,
            least_density=options.least_density,
            true_density=next(filter(None, (file.true_density for file in files)), None),
            bounds=dict(map(quantities.parse_bound, options.bounds or [])),
            loss=options.loss,
            max_iterations=options.max_iterations,
            progress=say,
        )  # fmt: skip
    if options.runs.lammps and not (result.failure or result.determines_nothing):
        result = _in_lammps(
            result, options, particles=sample.particles, is_si=files[0].is_si, **keywords
        )
    with spinner("Making the deck and the report"):
        units = "SI" if files[0].is_si else None
        figure = style.png(figures.fit_figure(result, of_measures["stress_range"], units))
        settings = settings_to_record(options, free)
        return tablet_report(
            result, inputs, settings, figure, sample.particles, options.out, **of_measures
        )


def _free(
    options: PowderFitOptions, tablets: list[Any], finished: FinishedTablets | None
) -> list[str]:
    """A curve is free unless LAMMPS is to finish the fit, or the user has described the curve."""
    material, given = options.material, given_numbers(options.material)
    if options.free is not None:
        free = split_names(options.free)
        needs_scale = HARDENING.name in free and "yield_stress" not in {*free, *given}
        return free + ["yield_stress"] * needs_scale
    conditions = options.friction, options.loading, material.youngs_modulus
    free = usual_free(tablets, finished, model_from(material), *conditions)
    is_described = OF_A_FLOW_CURVE & given.keys() or Path(material.flow or "").is_file()
    return [
        x
        for x in free
        if not (options.runs.lammps or is_described) or x not in (HARDENING.name, FLOW.name)
    ]


def _lammps_keywords(
    options: PowderFitOptions,
    params: Params,
    sample: Sample,
    free: list[str],
    finished: FinishedTablets | None,
) -> dict[str, Any]:
    """The keywords for the runs of LAMMPS.

    They are checked before the fit, so that nobody waits for it only to learn that LAMMPS is
    missing.
    """
    given = {name: x for name, x in vars(options.runs).items() if x is not None}
    check_sample(sample)
    if not given.pop("lammps"):
        if given:
            raise ValueError(f"{flag(min(given))} needs --lammps")
        return {}
    check_deck(params, sample)
    if HARDENING.name in free:
        raise ValueError("LAMMPS has only the paper's hardening curve, so --lammps cannot free it")
    if finished:
        raise ValueError(NO_TABLETS)
    keywords = {name.removeprefix("lammps_"): value for name, value in given.items()}
    check_runs(**keywords)
    return keywords


def _in_lammps(result: PowderFit, options: PowderFitOptions, **keywords: Any) -> PowderFit:
    folder, told = options.out / RUNS_FOLDER, 0
    with spinner(f"Running LAMMPS in {folder}; the same command resumes") as status:

        def progress(runs: tuple[LammpsRun, ...], fraction: float) -> None:
            nonlocal told
            if len(runs) > told:
                told = len(runs)
                say(f"LAMMPS run {told}: RMS error {runs[-1].error:.2%} of the peak stress")
            status.update(f"LAMMPS run {len(runs) + 1}: {fraction:.0%}")

        return correct_with_lammps(result, folder, progress=progress, **keywords)

"""`mdr-jax powder fit`, which fits a material to tablets, and finishes it with many spheres."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from mdr_jax.cli.console import say
from mdr_jax.cli.delivery import check_room, deliver, settings_to_record
from mdr_jax.cli.material import model_from, starting_material
from mdr_jax.cli.powder_measures import show_measures
from mdr_jax.cli.powder_options import POWDER_FREE_NAMES, PowderFitOptions
from mdr_jax.cli.press_records import files_read, measure_keywords, read_tablets, with_example
from mdr_jax.cli.progress import spinner
from mdr_jax.cli.quantities import Quantities, split_names
from mdr_jax.experiments.tablet.correction import check_runs, correct_with_lammps, sample_for
from mdr_jax.experiments.tablet.finishing import correct_with_packing
from mdr_jax.experiments.tablet.fit import fit, usual_free
from mdr_jax.experiments.tablet.measures_report import MEASURES_TABLE, measure_tablets
from mdr_jax.experiments.tablet.reading.reader import PressFile
from mdr_jax.experiments.tablet.report import tablet_report
from mdr_jax.experiments.tablet.result import LammpsRun, PackingRun, PowderFit
from mdr_jax.io.report import FIT_FILES, Report
from mdr_jax.lammps.deck import DATA, DECK, Sample, check_deck, check_sample
from mdr_jax.models.params import Params
from mdr_jax.parameters import flag
from mdr_jax.plots import powder as figures
from mdr_jax.plots import style

RUNS_FOLDER = "lammps"
MOST_PARTICLES = 2000  # in the packing of a fit, however large its deck is


def run(options: PowderFitOptions) -> None:
    options = with_example(options)
    if options.example and options.material.poisson_ratio is None:
        options = replace(options, material=replace(options.material, poisson_ratio=0.3))
    check_room(options.out, (*FIT_FILES, MEASURES_TABLE, DECK, DATA), files_read(options))

    inputs = read_tablets(options.files or [], options.press)
    of_measures = measure_keywords(options, inputs)
    try:
        report = _fit_and_report(options, inputs, of_measures)
    except (ValueError, OSError):  # the records' own measures hold without a fit
        show_measures(measure_tablets(inputs, **of_measures), inputs[0].is_si)
        raise
    deliver(report, options.out, usual_files=[DECK])


def _fit_and_report(
    options: PowderFitOptions, inputs: list[PressFile], of_measures: dict[str, Any]
) -> Report:
    quantities = Quantities(inputs[0].is_si, str(inputs[0].path))
    tablets = [tablet for file in inputs for tablet in file.tablets]
    usual = usual_free(tablets, model_from(options.material), options.friction, options.loading)
    free = usual if options.free is None else split_names(options.free)
    params = starting_material(options.material, quantities, free, POWDER_FREE_NAMES)
    sample = dict(vars(options.sample))
    sample["rolling_friction"] = options.sample.rolling_friction or 0.0
    keywords = _lammps_keywords(options, params, Sample(**sample))

    with spinner("Fitting"):
        result = fit(
            tablets, params, free,
            friction=options.friction,
            loading=options.loading,
            radius=None if options.radius is None else quantities.parse("radius", options.radius),
            spread=options.spread,
            fill=options.fill,
            least_density=options.least_density,
            bounds=dict(map(quantities.parse_bound, options.bounds or [])),
            loss=options.loss,
            max_iterations=options.max_iterations,
        )  # fmt: skip
    is_usable = not (result.failure or result.determines_nothing)
    if is_usable and options.runs.lammps:
        folder, keywords = options.out / RUNS_FOLDER, keywords | sample | {"is_si": inputs[0].is_si}
        correct = partial(correct_with_lammps, result, folder, **keywords)
        result = _corrected(
            correct, "LAMMPS", f"Running LAMMPS in {folder}; the same command resumes"
        )
    elif is_usable and options.packing:
        spheres: dict[str, Any] = sample | {"particles": min(sample["particles"], MOST_PARTICLES)}
        correct = partial(correct_with_packing, result, **spheres)
        result = _corrected(correct, "Packing", "Finishing on a packing; --no-packing skips that")
    units = "SI" if inputs[0].is_si else None
    figure = style.png(figures.fit_figure(result, of_measures["stress_range"], units))
    settings, deck_sample = settings_to_record(options, free), sample_for(result, **sample)
    return tablet_report(result, inputs, settings, figure, deck_sample, options.out, **of_measures)


def _lammps_keywords(options: PowderFitOptions, params: Params, sample: Sample) -> dict[str, Any]:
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
    keywords = {name.removeprefix("lammps_"): value for name, value in given.items()}
    check_runs(**keywords)
    return keywords


def _corrected(correct: Callable[..., PowderFit], name: str, doing: str) -> PowderFit:
    """Call a function that corrects the fit, and show the progress of its runs under this name."""
    told = 0
    with spinner(doing) as status:

        def progress(runs: tuple[LammpsRun | PackingRun, ...], fraction: float) -> None:
            nonlocal told
            if len(runs) > told:
                told = len(runs)
                say(f"{name} run {told}: RMS error {runs[-1].error:.2%} of the peak stress")
            status.update(f"{name} run {len(runs) + 1}: {fraction:.0%}")

        return correct(progress=progress)

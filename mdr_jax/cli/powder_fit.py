"""`mdr-jax powder fit`, which fits a material to tablets, and finishes it with many spheres."""

import dataclasses
import importlib.resources
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mdr_jax.cli.console import say, spinner
from mdr_jax.cli.delivery import check_room, deliver, settings_to_record
from mdr_jax.cli.material import model_from, starting_material
from mdr_jax.cli.powder_options import POWDER_FREE_NAMES, PowderFitOptions
from mdr_jax.cli.press_records import read_tablets
from mdr_jax.cli.quantities import Quantities, split_names
from mdr_jax.experiments.tablet.correction import check_runs, correct_with_lammps, sample_for
from mdr_jax.experiments.tablet.finishing import correct_with_packing
from mdr_jax.experiments.tablet.fit import fit, usual_free
from mdr_jax.experiments.tablet.report import tablet_report
from mdr_jax.experiments.tablet.result import LammpsRun, PackingRun, PowderFit
from mdr_jax.io.report import FIT_FILES
from mdr_jax.lammps.deck import DATA, DECK, Sample, check_deck, check_sample
from mdr_jax.models.params import Params
from mdr_jax.numerics.checks import require
from mdr_jax.parameters import flag
from mdr_jax.plots import powder as figures
from mdr_jax.plots import style
from mdr_jax.surrogate.compaction import DENSITY
from mdr_jax.surrogate.measures import check_range

RUNS_FOLDER = "lammps"
MOST_PARTICLES = 2000  # in the packing of a fit, however large its deck is


def run(options: PowderFitOptions) -> None:
    if options.example == bool(options.files):
        raise ValueError("give one or more files, or else --example")
    options = _with_example(options) if options.example else options
    check_room(options.out, (*FIT_FILES, DECK, DATA), options.files or [])

    inputs = read_tablets(options.files or [], options.press)
    quantities = Quantities(inputs[0].is_si, str(inputs[0].path))
    tablets = [tablet for file in inputs for tablet in file.tablets]
    usual = usual_free(tablets, model_from(options.material), options.friction, options.loading)
    free = usual if options.free is None else split_names(options.free)
    params = starting_material(options.material, quantities, free, POWDER_FREE_NAMES)
    stress_range = quantities.parse_range("stress_range", options.stress_range)
    if stress_range:
        check_range(stress_range)
    require(DENSITY, bulk_density=1 if options.bulk_density is None else options.bulk_density)
    sample = dict(vars(options.sample))
    sample["rolling_friction"] = options.sample.rolling_friction or 0.0
    keywords = _lammps_keywords(options, params, Sample(**sample))

    with spinner("Compiling and fitting"):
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
    figure = style.png(figures.fit_figure(result, stress_range, "SI" if inputs[0].is_si else None))
    report = tablet_report(
        result, inputs, settings_to_record(options, free), figure, sample_for(result, **sample),
        stress_range=stress_range, bulk_density=options.bulk_density,
    )  # fmt: skip
    deliver(report, options.out, usual_files=[DECK])


def _with_example(options: PowderFitOptions) -> PowderFitOptions:
    """The options for `--example`, which has ν = 0.3 and a press that deflects by 0.01 mm/kN."""
    file = Path(str(importlib.resources.files("mdr_jax") / "examples" / "press.csv"))
    material, press = options.material, options.press
    if material.poisson_ratio is None:
        material = dataclasses.replace(material, poisson_ratio=0.3)
    press = dataclasses.replace(press, compliance=press.compliance or "0.01mm/kN")
    return dataclasses.replace(options, files=[file], material=material, press=press)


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

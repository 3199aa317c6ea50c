"""`mdr-jax powder simulate`, which presses the surrogate or a packing, and writes its curves."""

from dataclasses import astuple
from itertools import pairwise
from pathlib import Path

import numpy as np

from mdr_jax.cli.console import say, show_table
from mdr_jax.cli.powder_material import blend_from, powder_from
from mdr_jax.cli.powder_options import PowderSimulateOptions
from mdr_jax.cli.progress import spinner
from mdr_jax.cli.quantities import Quantities
from mdr_jax.cli.runtime import NoSoundResult
from mdr_jax.compaction import USUAL_FILL, USUAL_FRICTION, USUAL_SPREAD, Compaction, Loading
from mdr_jax.dem.compaction import compact_quietly
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.interaction import warn_of_caveats
from mdr_jax.dem.neighbours import check_count
from mdr_jax.dem.snapshot import snapshot_text
from mdr_jax.experiments.tablet.measures_report import WHICH_DENSITY, measure_rows
from mdr_jax.experiments.tablet.measuring import measures
from mdr_jax.io.output import check_destination, csv_text, with_unit, write_results
from mdr_jax.io.units import kind_of
from mdr_jax.lammps.deck import DATA, DECK, USUAL_RADIUS, Sample, check_sample, deck_files
from mdr_jax.lammps.turns import turns_of
from mdr_jax.models.params import Params, may_adhere, reaches_full_density
from mdr_jax.plots import powder as figures
from mdr_jax.plots import style
from mdr_jax.surrogate.compaction import compact, cycle
from mdr_jax.surrogate.packing import Powder, outside_campaign

MAX_STEPS = 10_000
RELEASE = 0.35  # unloading expands the volume by this fraction, which frees even a soft powder
COLUMNS = "relative_density", "axial_stress", "radial_stress", "porosity", "contacts", "bulk_share"
SNAPSHOTS = "packing.vtk", "packing.xyz"
USUAL = {"friction": USUAL_FRICTION, "spread": USUAL_SPREAD, "fill": USUAL_FILL}


def run(options: PowderSimulateOptions) -> None:
    quantities, on_packing = Quantities(), options.packing or bool(options.blend)
    peaks = [quantities.parse("peak_density", x) for x in options.peak_density.split(",")]
    given = powder_from(options.particle, options.powder, quantities, peaks, on_packing=on_packing)
    params, radius = given.params, given.radius
    powder = Powder(params, radius=radius, **USUAL | given.packing)
    blend = blend_from(options.blend or [], params, quantities)
    sample = _sample(options, powder, given.rolling_friction, on_packing)
    stress_range = quantities.parse_range("stress_range", options.stress_range)
    check_destination(options.out, ("powder.csv", "powder.png", DECK, DATA, *SNAPSHOTS))
    if options.deck and options.blend:
        raise ValueError("LAMMPS takes only one mdr material, so --deck cannot go with --blend")
    density, is_si = _history(options, powder.fill, peaks), bool(quantities.is_si)

    files: dict[str, str] = {}
    if options.deck:
        material = params, powder.friction
        files |= deck_files(turns_of([density]), *material, options.loading, sample, is_si=is_si)
    curve: Compaction
    if on_packing:
        curve = pressed = _press_packing(density, powder, *blend, sample, options.loading)
        files |= {name: snapshot_text(pressed.peak, Path(name).suffix) for name in SNAPSHOTS}
        notes = pressed.problems()
    else:
        curve, notes = _press_surrogate(density, powder, options.loading)
    figure = figures.compaction_figure(curve, stress_range, "SI" if is_si else None)
    contents: dict[str, str | bytes] = {"powder.csv": _table(curve, is_si)}
    contents |= {"powder.png": style.png(figure), **files}
    write_results(options.out, contents)

    show_table(("Measure", "Value"), measure_rows([measures(curve, stress_range)], is_si))
    say(WHICH_DENSITY)
    for note in notes:
        say(f"Note: {note}.")
    say(f"Wrote {', '.join(contents)} to {options.out}")


def _press_surrogate(
    density: np.ndarray, powder: Powder, loading: Loading
) -> tuple[Compaction, list[str]]:
    with spinner("Pressing"):
        curve = compact(
            density, powder.params, powder.friction,
            loading=loading, radius=powder.radius, spread=powder.spread,
        )  # fmt: skip
        _check_room(curve, powder)
    outside = not powder.params.closure.powder_caveat and outside_campaign(powder, density.max())
    note = f"the powder is outside the range that was checked against LAMMPS: {outside}"
    return curve, [note] if outside else []


def _press_packing(
    density: np.ndarray,
    powder: Powder,
    materials: tuple[Params, ...],
    fractions: list[float],
    sample: Sample,
    loading: Loading,
) -> PackingCurve:
    check_sample(sample)
    check_count(sample.particles)
    if powder.radius is None and any(map(may_adhere, materials)):
        raise ValueError("a powder with adhesion needs its particles' radius: give --radius")
    packing = sample.packing(density[0], loading, fractions)
    if len(set(packing.kinds.tolist())) < len(materials):
        raise ValueError("a fraction of --blend is less than one sphere: give more --particles")
    warn_of_caveats(materials)
    with spinner("Pressing") as status:
        curve = compact_quietly(
            density, materials, packing, powder.friction, sample.rolling_friction,
            loading=loading, progress=lambda done: status.update(f"Pressing: {done:.0%}"),
        )  # fmt: skip
    if curve.stress[-1].any() and not curve.converged[-1]:  # the spheres did not run out of room
        raise NoSoundResult(curve.problems()[0])
    _check_room(curve, powder)
    return curve


def _sample(
    options: PowderSimulateOptions, powder: Powder, fitted_rolling: float, on_packing: bool
) -> Sample:
    """The particles, which have a saved fit's rolling friction unless another is given."""
    particles, seed, rolling = astuple(options.sample)
    if rolling and not (options.deck or on_packing):
        raise ValueError(
            "--rolling-friction needs --deck or --packing, since the surrogate has none"
        )
    if rolling and not on_packing:
        say("Note: only the deck has the rolling friction. The surrogate's curve is without it.")
    rolling = fitted_rolling if rolling is None else rolling
    return Sample(particles, powder.radius or USUAL_RADIUS, powder.spread, seed, rolling)


def _history(options: PowderSimulateOptions, fill: float, peaks: list[float]) -> np.ndarray:
    """The relative density in each row, from the fill through each of the peaks in turn."""
    if not 1 <= options.steps <= MAX_STEPS:
        raise ValueError(f"--steps must be from 1 to {MAX_STEPS:,}")
    if not all(later > earlier for earlier, later in pairwise([fill, *peaks])):
        raise ValueError(f"--peak-density must rise, from above the fill of {fill:g}")
    history = np.array([fill])
    for peak in peaks:
        densities = np.asarray(cycle(peak, history[-1], options.steps, release=RELEASE))
        history = np.r_[history, densities[1 : None if options.unload else options.steps + 1]]
    return history


def _check_room(curve: Compaction, powder: Powder) -> None:
    """Raise an error if the powder was pressed to a density that its model cannot reach."""
    if not curve.converged[-1]:
        reached = float(curve.relative_density[curve.converged.argmin()])
        remedy = "" if reaches_full_density(powder.params) else ", or --confinement-ratio"
        raise ValueError(
            f"the particles have no room left at a density of {reached:.2f}: "
            f"give a smaller --peak-density{remedy}"
        )


def _table(curve: Compaction, is_si: bool) -> str:
    columns = {with_unit(name, kind_of(name), is_si): getattr(curve, name) for name in COLUMNS}
    return csv_text(columns | {"in_range": curve.in_range.astype(int)})

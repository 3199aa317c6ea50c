"""`mdr-jax powder simulate`, which presses a powder to given densities, and writes its curves.

With `--pressure`, `powder_tablets.py` makes tablets instead.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mdr_jax.core.compaction import Compaction
from mdr_jax.core.models.params import as_materials, reaches_full_density
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.interaction import warn_of_caveats
from mdr_jax.dem.snapshot import snapshot_text
from mdr_jax.files import check_destination
from mdr_jax.lab.cli.delivery import deliver
from mdr_jax.lab.cli.powder_material import blend_from, powder_from, warn_of_rolling
from mdr_jax.lab.cli.powder_options import PowderSimulateOptions
from mdr_jax.lab.cli.powder_tablets import run_tablets
from mdr_jax.lab.cli.quantities import Quantities
from mdr_jax.lab.cli.runtime import NoSoundResult, spinner
from mdr_jax.lab.lammps.deck import DATA, DECK, check_sample
from mdr_jax.lab.lammps.turns import turns_of
from mdr_jax.lab.plots import powder as figures
from mdr_jax.lab.plots import style
from mdr_jax.lab.powder.blending import Blend
from mdr_jax.lab.powder.for_lammps import deck_of
from mdr_jax.lab.powder.measures_report import WHICH_DENSITY, measure_rows
from mdr_jax.lab.powder.measuring import measures
from mdr_jax.lab.powder.packed import (
    IN_DIE,
    NO_MODULUS,
    SPRING_BACK,
    WALL,
    PackedPowder,
    press_quietly,
)
from mdr_jax.lab.powder.specimens import DENSEST
from mdr_jax.lab.powder.surrogate.compaction import compact, cycle
from mdr_jax.lab.powder.surrogate.packing import Powder, outside_campaign
from mdr_jax.lab.reports.report import Block, Paragraph, Report, TextTable
from mdr_jax.lab.reports.tables import csv_text, with_unit
from mdr_jax.lab.sweeps.powder import USUAL_PEAK
from mdr_jax.lab.units import kind_of, with_readable_unit

MAX_STEPS = 10_000
RELEASE = 0.35  # unloading expands the volume by this fraction, which frees even a soft powder
COLUMNS = "relative_density", "axial_stress", "radial_stress", "porosity", "contacts", "bulk_share"
SNAPSHOTS = "packing.vtk", "packing.xyz"


def run(options: PowderSimulateOptions) -> None:
    _refuse_clashes(options)
    quantities = Quantities()
    powder = _powder(options, quantities)
    if options.pressure:
        run_tablets(options, powder, quantities)
    else:
        _run_curves(options, powder, quantities)


def _refuse_clashes(options: PowderSimulateOptions) -> None:
    deck, blend, pressure, packing = options.deck, options.blend, options.pressure, options.packing
    if deck and blend:
        raise ValueError("LAMMPS takes only one mdr material, so --deck cannot go with --blend")
    if options.by_mass and not blend:
        raise ValueError("--by-mass needs --blend")
    if pressure and options.peak_density:
        raise ValueError("give --pressure or --peak-density, and not both")
    if pressure and deck:
        raise ValueError("a deck presses to a density, so --deck cannot go with --pressure")
    if (options.packings or options.strength) and not pressure:
        raise ValueError("--packings and --strength need --pressure")
    if (blend or pressure) and not packing:
        raise ValueError(
            "the surrogate makes no tablets and no blends, so they cannot go with --no-packing"
        )
    if options.sample.rolling_friction and not (deck or packing):
        raise ValueError(
            "--rolling-friction needs a packing or --deck, since the surrogate has none"
        )


def _powder(options: PowderSimulateOptions, quantities: Quantities) -> PackedPowder:
    shared = vars(options.powder) | vars(options.sample) | {"loading": options.loading}
    own = {}
    if options.true_density is not None:
        own["true_density"] = Quantities(True, "--by-mass").parse(
            "true_density", options.true_density
        )
        require(POSITIVE, **own)
    first = powder_from(options.particle, shared | own, quantities)
    check_sample(first.powder.sample)
    return (
        blend_from(options.blend, first, shared, options.by_mass, quantities)
        if options.blend
        else first.powder
    )


def _run_curves(
    options: PowderSimulateOptions, powder: PackedPowder, quantities: Quantities
) -> None:
    if IN_DIE in powder.unknown:
        raise ValueError(
            "the densities in the die rest on Young's modulus, which finished tablets alone do not "
            "determine. Give --pressure, or fit again with --youngs-modulus"
        )
    peaks = quantities.parse_list("peak_density", options.peak_density or str(USUAL_PEAK))
    stress_range = quantities.parse_range("stress_range", options.stress_range)
    check_destination(options.out, ("powder.csv", "powder.png", DECK, DATA, *SNAPSHOTS))
    unloads = options.unload and SPRING_BACK not in powder.unknown
    density, is_si = _history(options.steps, powder.fill, peaks, unloads), bool(quantities.is_si)
    if powder.fitted_range:
        powder.fitted_range.warn_if_beyond(peaks)

    files: dict[str, Any] = {}
    notes = [NO_MODULUS] * (SPRING_BACK in powder.unknown)
    if options.deck:
        with spinner("Making the deck"):
            deck = deck_of(powder, turns_of([density]), is_si)
        files |= deck.files
        if deck.error is not None:
            notes.append(
                f"the deck has LAMMPS's closest material, within {deck.error:.1%} of the peak"
            )
    curve: Compaction
    if options.packing:
        curve = pressed = _press_packing(density, powder)
        files |= {name: snapshot_text(pressed.peak, Path(name).suffix) for name in SNAPSHOTS}
        notes += pressed.problems()
    else:
        curve = _press_surrogate(density, powder, notes)
    blank = {WALL: "radial_stress", SPRING_BACK: "porosity"}  # the solid's compression is elastic
    curve = curve.replace(**{blank[x]: np.nan * density for x in powder.unknown & blank.keys()})
    figure = figures.compaction_figure(curve, stress_range, "SI" if is_si else None)
    blocks: list[Block] = [
        TextTable(("Measure", "Value"), measure_rows([measures(curve, stress_range)], is_si))
    ]
    blocks += [_added_volumes(curve, powder, is_si)] if isinstance(powder, Blend) else []
    blocks += [Paragraph(WHICH_DENSITY), *(Paragraph(f"{note}.", "note") for note in notes)]
    contents = {"powder.csv": _table(curve, is_si), "powder.png": style.png(figure), **files}
    deliver(Report.of(contents, *blocks), options.out)


def _press_surrogate(density: np.ndarray, powder: PackedPowder, notes: list[str]) -> Compaction:
    params, sample = powder.params, powder.sample
    warn_of_rolling(powder)
    with spinner("Pressing"):
        curve = compact(
            density, params, powder.friction,
            loading=powder.loading, radius=sample.radius, spread=sample.spread,
        )  # fmt: skip
        _check_room(curve, powder)
    conditions = Powder(params, powder.friction, sample.spread, powder.fill, sample.radius)
    if not params.closure.powder_caveat and (
        outside := outside_campaign(conditions, density.max())
    ):
        notes.append(f"the powder is outside the range that was checked against LAMMPS: {outside}")
    return curve


def _pressed(density: np.ndarray, powder: PackedPowder, doing: str) -> PackingCurve:
    with spinner(doing) as status:
        return press_quietly(density, powder, lambda done: status.update(f"{doing}: {done:.0%}"))


def _press_packing(density: np.ndarray, powder: PackedPowder) -> PackingCurve:
    warn_of_caveats(powder.params)
    curve = _pressed(density, powder, "Pressing")
    if curve.stress[-1].any() and not curve.converged[-1]:  # the spheres did not run out of room
        raise NoSoundResult(curve.problems()[0])
    _check_room(curve, powder)
    return curve


def _added_volumes(curve: Compaction, blend: Blend, is_si: bool) -> TextTable:
    def density_at(pressures: np.ndarray, curve: Compaction) -> np.ndarray:
        loading = slice(np.argmax(curve.axial_stress) + 1)
        stress = np.maximum.accumulate(curve.axial_stress[loading])
        return np.interp(pressures, stress, curve.relative_density[loading], right=np.nan)

    pressures = np.array([0.25, 0.5, 0.75, 1]) * float(curve.axial_stress.max())
    alone = [
        _pressed(np.linspace(x.fill, DENSEST, 100), x, "Pressing a powder alone")
        for x in blend.powders
    ]
    added = blend.added_volumes([density_at(pressures, each) for each in alone])
    rows = [
        (with_readable_unit(pressure, "stress", is_si, 3), f"{mixed:.3f}", f"{rule:.3f}")
        for pressure, mixed, rule in zip(
            pressures, density_at(pressures, curve), added, strict=True
        )
    ]
    return TextTable(("Pressure", "Density of the blend", "By added volumes"), rows)


def _history(steps: int, fill: float, peaks: list[float], unloads: bool) -> np.ndarray:
    """The relative density in each row, from the fill through each of the peaks in turn."""
    if not 1 <= steps <= MAX_STEPS:
        raise ValueError(f"--steps must be from 1 to {MAX_STEPS:,}")
    if not all(later > earlier for earlier, later in pairwise([fill, *peaks])):
        raise ValueError(f"--peak-density must rise, from above the fill of {fill:g}")
    history = np.array([fill])
    for peak in peaks:
        densities = np.asarray(cycle(peak, history[-1], steps, release=RELEASE))
        history = np.r_[history, densities[1 : None if unloads else steps + 1]]
    return history


def _check_room(curve: Compaction, powder: PackedPowder) -> None:
    """Raise an error if the powder was pressed to a density that its model cannot reach."""
    if not curve.converged[-1]:
        reached = float(curve.relative_density[curve.converged.argmin()])
        remedy = (
            ""
            if reaches_full_density(as_materials(powder.params)[0])
            else ", or --confinement-ratio"
        )
        raise ValueError(
            f"the particles have no room left at a density of {reached:.2f}: "
            f"give a smaller --peak-density{remedy}"
        )


def _table(curve: Compaction, is_si: bool) -> str:
    columns = {with_unit(name, kind_of(name), is_si): getattr(curve, name) for name in COLUMNS}
    return csv_text(columns | {"in_range": curve.in_range.astype(int)})

"""`mdr-jax simulate`, which compresses one particle and writes its history."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from mdr_jax.core.mechanics.response import Regime
from mdr_jax.core.mechanics.state import History
from mdr_jax.core.models.params import Params, reaches_full_density, without_ignored_ratio
from mdr_jax.core.particle import loading
from mdr_jax.core.particle.stepping import simulate, solver_for
from mdr_jax.files import check_destination
from mdr_jax.lab.cli.delivery import deliver
from mdr_jax.lab.cli.material import particle_from
from mdr_jax.lab.cli.options import SimulateOptions
from mdr_jax.lab.cli.quantities import Quantities
from mdr_jax.lab.plots import curves, style
from mdr_jax.lab.records.reading.curves import FLATS_SUMMED, SUMMED
from mdr_jax.lab.reports.report import Paragraph, Report
from mdr_jax.lab.reports.tables import csv_text, with_unit
from mdr_jax.lab.units import kind_of, readable_unit

MAX_STEPS = 100_000
PER_CONTACT = ("force", "area", "pressure", "plastic_displacement")
BULK = ("bulk_force", "bulk_share")
FLATS = {"die": ["punch", "wall"]}


def run(options: SimulateOptions) -> None:
    quantities = Quantities()
    params, radius = particle_from(options.particle, quantities)
    params = without_ignored_ratio(params)
    check_destination(options.out, ("history.csv", "history.png"))
    path = _path(options, params, radius, quantities)
    history = simulate(path, radius, params)
    if not history.converged[-1]:
        reached = float(path.displacement[history.converged.argmin(), 0]) / radius
        lack, remedy = "volume", ""
        if not reaches_full_density(params):
            lack, remedy = "free surface", ", or --confinement-ratio, or --model refined"
        raise ValueError(
            f"the particle has no {lack} left at {reached:.2f}R: give a smaller --depth{remedy}"
        )

    flats, is_si = FLATS.get(options.loading, [""]), bool(quantities.is_si)
    units = "SI" if is_si else None
    stress = _stress_on_faces(path, history, radius)
    figure = curves.history_figure(path, history, flats, units, params.confinement_ratio, stress)
    columns = _columns(path, history, flats, is_si, params)
    if stress is not None:
        columns |= _columns_of_cell(history, stress, flats, is_si)
    table = csv_text(columns | {FLATS_SUMMED: np.full(len(history.force), SUMMED["contact"])})
    force, growth = float(history.force.max()), float(history.radius[-1]) / radius
    facts = [f"Peak force {force:.5g}{' N' * is_si}, final radius {growth:.4f} times the initial"]
    facts += [] if stress is None else [_densest(history, stress, flats, is_si)]
    facts += _bulk_and_range(history, params, _has_interacting_contacts(path, params))
    files: dict[str, Any] = {"history.csv": table, "history.png": style.png(figure)}
    deliver(Report.of(files, *map(Paragraph, facts)), options.out)


def _path(
    options: SimulateOptions, params: Params, radius: float, quantities: Quantities
) -> loading.Path:
    if not 1 <= options.steps <= MAX_STEPS:
        raise ValueError(f"--steps must be from 1 to {MAX_STEPS:,}")
    is_cyclic = options.loading == "cyclic"
    usual = "0.1R,0.3R,0.5R" if is_cyclic else f"{loading.default_depth(options.loading)}R"
    depths = [quantities.parse_depth(text, radius) for text in (options.depth or usual).split(",")]
    if (len(depths) > 1 and not is_cyclic) or not all(0 < depth < radius for depth in depths):
        raise ValueError(
            "--depth must lie between zero and the radius; a list needs --loading cyclic"
        )
    # An adhesive contact still holds where it first touched, so unloading must go farther back.
    clear = -0.1 * max(depths) if params.surface_energy else 0.0
    build, unload_to = getattr(loading, options.loading), clear if options.unload else None
    return build(depths if is_cyclic else depths[0], options.steps, unload_to=unload_to)


def _has_interacting_contacts(path: loading.Path, params: Params) -> bool:
    return solver_for(params, path.displacement.shape[1], path.multiplicity).couples_contacts


def _stress_on_faces(path: loading.Path, history: History, radius: float) -> np.ndarray | None:
    """Each flat's force over the area of its whole face of the cell, as a press would measure it.

    The result is None if the flats do not form a cell.
    """
    if path.cell is None:
        return None
    _, faces = jax.vmap(path.cell.volume_and_faces)(radius - path.displacement)
    return np.asarray(history.force / faces)


def _densest(history: History, stress: np.ndarray, flats: list[str], is_si: bool) -> str:
    row = int(history.relative_density.argmax())
    unit = readable_unit("stress" if is_si else None, stress[row].max())
    on_flats = " and ".join(
        f"{value / unit.size:.4g}{f' {unit.symbol}' * is_si} on each {flat or 'flat'}"
        for flat, value in zip(flats, stress[row], strict=True)
    )
    return f"Relative density {float(history.relative_density[row]):.3f}, at a stress of {on_flats}"


def _bulk_and_range(history: History, params: Params, interact: bool) -> Iterator[str]:
    fraction = float(history.bulk_share.ravel()[history.force.argmax()])
    if interact:
        yield f"The hydrostatic stress in the solid carries {fraction:.0%} of the peak force"
    elif params.confinement_ratio is not None:
        falls = f"ψ falls to {float(history.confinement.min()):.3f}"
        yield f"{falls}, and the bulk response carries {fraction:.0%} of the peak force"
    if not history.in_range[-1]:
        confined = f" For a confined particle that is {params.closure.confined_range}." * interact
        what = "the material or the depth"
        what = "the material, the depth or the tension" if params.surface_energy else what
        yield f"Note: {what} is outside the model's validated range.{confined}"


def _columns(
    path: loading.Path, history: History, flats: list[str], is_si: bool, params: Params
) -> dict[str, Any]:
    has_bulk = params.confinement_ratio is not None or _has_interacting_contacts(path, params)
    regimes = np.array([regime.name.lower() for regime in Regime])[np.asarray(history.regime)]
    columns = {with_unit("displacement", "length", is_si): path.displacement[:, 0]}
    for i, flat in enumerate(flats):
        for field in PER_CONTACT + BULK * has_bulk:
            heading = with_unit(_of(flat, field), kind_of(field), is_si)
            columns[heading] = getattr(history, field)[:, i]
        columns[_of(flat, "regime")] = regimes[:, i]
    columns[with_unit("radius", "length", is_si)] = history.radius
    columns[with_unit("volume", "volume", is_si)] = history.volume
    if params.confinement_ratio is not None:
        columns["confinement"] = history.confinement
    return columns | {"in_range": history.in_range.astype(int)}


def _columns_of_cell(
    history: History, stress: np.ndarray, flats: list[str], is_si: bool
) -> dict[str, Any]:
    """The columns of density and stress. The flats face along the axes, so there is no shear."""
    on_flats = {_of(flat, "stress"): stress[:, i] for i, flat in enumerate(flats)}
    mean = {f"mean_stress_{axis * 2}": history.mean_stress[:, i, i] for i, axis in enumerate("xyz")}
    stresses = {with_unit(name, "stress", is_si): x for name, x in (on_flats | mean).items()}
    return {"relative_density": history.relative_density} | stresses


def _of(flat: str, field: str) -> str:
    return f"{flat}_{field}" if flat else field

"""The tables, the figure and the page of `make demo`."""

import base64
import sys
from pathlib import Path

import jax
import jinja2
import numpy as np
from matplotlib.figure import Figure

import mdr_jax as mdr
from calibration.demo.fits import FEM_RUN, Fits
from calibration.runs import Run, load_run
from mdr_jax.files import write_files
from mdr_jax.lab.cli.console import say, show_table
from mdr_jax.lab.plots.style import axes_or_new, png
from mdr_jax.lab.reports.report import TextTable
from mdr_jax.lab.reports.saved import fit_json

UNITS = ("mm", "N")


def force_table(fits: Fits) -> TextTable:
    amplitude, decay = jax.tree.leaves(fits.refitted.params.hardening)
    descriptions = (
        ("The paper's constants", "nothing; E and Y are true"),
        ("The paper's curve refitted", f"amplitude {amplitude:.2f}, decay {decay:.2f}"),
        ("The refined model", "E, Y and Voce's flow curve"),
    )
    rows = [(*texts, f"{fit.rms_error:.2%}") for texts, fit in zip(descriptions, fits, strict=True)]
    return TextTable(("Model", "What is fitted", "RMS error in force"), rows)


def flow_table(run: Run, result: mdr.FitResult) -> TextTable:
    curve = result.material_curve
    assert curve is not None
    strains = curve.round_arguments()[1:]
    true = run.params.yield_stress * np.asarray(run.flow(np.array(strains)))
    rows = [
        (f"{strain:g}", curve.at(strain).describe("MPa"), f"{stress:.2f} MPa")
        for strain, stress in zip(strains, true, strict=True)
    ]
    return TextTable(("Plastic strain", "Recovered flow stress", "True flow stress"), rows)


def figure(run: Run, fits: Fits) -> bytes:
    drawing = Figure(figsize=(10, 3.7), layout="constrained")
    forces, flow = drawing.subplots(1, 2)
    axes_or_new(forces).plot(run.displacement, run.force, ".", ms=4, color="0.35", label="FEM")
    names = (row[0] for row in force_table(fits).rows)
    for name, fit, colour in zip(names, fits, ("C2", "C0", "C1"), strict=True):
        forces.plot(run.displacement, fit.curves[0].force, color=colour, lw=1.2, label=name)
    forces.set(xlabel="Displacement (mm)", ylabel="Force (N)")
    forces.legend(frameon=False)
    mdr.plots.plot_material_curve(fits.refined, truth=run.refined, ax=flow, units=UNITS)
    return png(drawing)


def report(fits: Fits, out: Path) -> None:
    """Write the figure, the page and the refined fit to a folder, and print the tables."""
    if failure := fits.refitted.failure or fits.refined.failure:
        sys.exit(f"Error: a fit {failure}")
    run = load_run(FEM_RUN)
    tables = force_table(fits), flow_table(run, fits.refined)
    picture = figure(run, fits)

    loader = jinja2.FileSystemLoader(
        [Path(__file__).parent, Path(mdr.__file__).parent / "lab" / "reports"]
    )
    template = jinja2.Environment(loader=loader, autoescape=True).get_template("page.html")
    page = template.render(
        title=FEM_RUN.name,
        result=fits.refined,
        tables=tables,
        figure=base64.b64encode(picture).decode(),
        version=mdr.__version__,
    )
    files: dict[str, str | bytes] = {"fit.png": picture, "report.html": page}
    files["fit.json"] = fit_json(fits.refined)
    write_files(out, files)
    for table in tables:
        show_table(*table)
    say(f"Wrote {', '.join(files)} to {out}")

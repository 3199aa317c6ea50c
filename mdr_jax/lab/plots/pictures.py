"""Pictures of a particle, its plane indenter, the range of its adhesion, and a packing.

The plane indenter and its row of springs are the one-dimensional equivalent of a contact in the
method of dimensionality reduction. `docs/equations/theory.md` describes them, and the criteria for
adhesion.
"""

from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle, Patch

from mdr_jax.core.mechanics.state import History
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.dem.snapshot import Snapshot
from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label
from mdr_jax.theory.fields import Fields
from mdr_jax.theory.validity import Validity

PHASES = {"valid": "#f2c94c", "lets go at the rim": "#8fbbe0", "yields in tension": "#2b5c8a"}
WIDEST_LINE = 4.0  # in points, for the greatest force


def plot_particle(
    history: History, step: int, radius: float, *, ax: Axes | None = None, units: Units = None
) -> Axes:
    """Draw a cross-section of a particle between two flats, at one step of a uniaxial history.

    The dotted circle is the undeformed particle, and the red lines are its contacts.

    Args:
        history: the result of `mdr.simulate` for a particle between two flats.
        step: the index of the load step to draw.
        radius: the particle's initial radius, a length.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    ax, unit = axes_or_new(ax), display_unit("length", radius, units)
    now = jax.tree.map(lambda x: float(np.asarray(x)[step].flat[0]), history)
    grown, flat = now.radius / unit.size, (now.radius - now.delta) / unit.size
    # Out of contact, the face springs back only as far as its plastic displacement.
    relaxed = (radius - now.plastic_displacement) / unit.size
    face = flat if now.contact_radius > 0 else min(flat, relaxed)
    angle, reach = np.linspace(0, 2 * np.pi, 400), 1.45 * radius / unit.size
    outline = grown * np.cos(angle), np.clip(grown * np.sin(angle), -face, face)
    ax.fill(*outline, color="C0", alpha=0.5, lw=0)
    ax.add_patch(Circle((0, 0), radius / unit.size, fill=False, ls=":", color="0.4"))
    contact = np.array([-1, 1]) * now.contact_radius / unit.size
    for side in (1, -1):
        platen = side * flat, side * (flat + 0.06 * reach)
        ax.fill_between([-reach, reach], *platen, color="0.55", lw=0)
        ax.plot(contact, [side * flat] * 2, "C3", lw=2, solid_capstyle="butt")
    ax.set(xlim=(-reach, reach), ylim=(-0.85 * reach, 0.85 * reach), aspect="equal")
    ax.set(xlabel=label("r", unit), ylabel=label("z", unit))
    return ax


def plot_springs(x: Any, fields: Fields, *, ax: Axes | None = None, units: Units = None) -> Axes:
    """Draw the plane indenter of a contact, pressed into its row of springs.

    Compressed springs are blue, springs that adhesion stretches are red, and the others are grey.

    Args:
        x: the positions across the indenter at which `fields` was computed, as lengths.
        fields: the result of `mdr.theory.contact_fields` at those positions.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    ax = axes_or_new(ax)
    gap, squeeze = np.asarray(fields.gap_1d), np.asarray(fields.displacement_1d)
    across, up = display_unit("length", x, units), display_unit("length", gap, units)
    x, depth = np.asarray(x) / across.size, float(fields.depth_1d)
    bed = -1.3 * max(gap.max(), abs(depth)) / up.size
    every = max(len(x) // 60, 1)
    colours = np.select([squeeze > 0, squeeze < 0], ["C0", "C3"], "0.75")
    ax.vlines(
        x[::every], bed, -squeeze[::every] / up.size, colors=colours[::every].tolist(), lw=1.2
    )
    top = (max(gap.max(), depth) + 0.15 * gap.max() - depth) / up.size
    within = (gap < gap.max()) | (squeeze != 0)
    ax.fill_between(x, (gap - depth) / up.size, top, where=within.tolist(), color="0.55", lw=0)
    ax.set(xlabel=label("x", across), ylabel=label("Height", up), ylim=(bed, None))
    return ax


def plot_phase_diagram(
    stiffness: Any,
    strength: Any,
    validity: Validity,
    *,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the map of where the model's adhesion is valid, after Zunker & Kamrin (2024).

    The colours say whether adhesion is valid, or else which criterion fails. Where both fail, the
    map shows yielding in tension. It is blank outside the validated range of the model.

    Args:
        stiffness: the values of E*·R/Δγ that were given to `mdr.theory.phase_diagram`.
        strength: the values of Y·R/Δγ that were given to it.
        validity: its result.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        legend: whether to add a legend for the colours.

    Returns:
        The axes that were drawn on.
    """
    ax = axes_or_new(ax)
    phase = np.where(validity.small_scale_yielding, np.where(validity.clears_the_rim, 0, 1), 2)
    shown = np.ma.masked_where(~np.asarray(validity.in_range), phase)
    colours = ListedColormap(list(PHASES.values()))
    ax.pcolormesh(stiffness, strength, shown, cmap=colours, vmin=0, vmax=2, rasterized=True)
    ax.set(xscale="log", yscale="log", xlabel="E*R/Δγ", ylabel="YR/Δγ")
    if legend:
        keys = [Patch(color=colour, label=name) for name, colour in PHASES.items()]
        ax.legend(handles=keys, frameon=False, loc="upper left", fontsize="small")
    return ax


def plot_packing(
    snapshot: Snapshot, *, thickness: float = 3.0, ax: Axes | None = None, units: Units = None
) -> Axes:
    """Draw the spheres in a slice of a packing, and the force chains between them.

    The slice lies in the middle of the packing, and is seen along y, so a die presses from the top.
    Each material has its own colour. Each contact is a line between two centres, whose width is
    proportional to its normal force. Compression is dark, and tension is red.

    Args:
        snapshot: a `Snapshot`, such as the `peak` of a `mdr.dem.PackingCurve`.
        thickness: the thickness of the slice, in mean radii.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    require(POSITIVE, thickness=thickness)
    ax, shot = axes_or_new(ax), jax.device_get(snapshot)
    unit, depth = display_unit("length", shot.positions, units), shot.positions[:, 1]
    centres, radii = shot.positions[:, ::2] / unit.size, shot.radii / unit.size
    is_shown = abs(depth - np.median(depth)) < thickness / 2 * shot.radii.mean()

    from_the_back = [i for i in np.argsort(-depth) if is_shown[i]]
    discs = [Circle(centres[i], radii[i]) for i in from_the_back]
    colours = [f"C{shot.kinds[i] % 10}" for i in from_the_back]
    ax.add_collection(PatchCollection(discs, facecolors=colours, edgecolors="w", alpha=0.35))

    # Each sphere draws its own half of a line, so that none crosses the periodic box.
    spheres, force = shot.pairs.T.ravel(), np.tile(shot.normal_force, 2)
    halves = np.r_[-shot.branch, shot.branch][:, ::2] / (2 * unit.size)
    drawn = np.tile(is_shown[shot.pairs].all(axis=1), 2) & (force != 0)
    starts, force = centres[spheres[drawn]], force[drawn]
    lines = LineCollection(
        list(np.stack([starts, starts + halves[drawn]], axis=1)),
        linewidths=WIDEST_LINE * abs(force) / abs(force).max(initial=np.finfo(float).tiny),
        colors=np.where(force > 0, "0.15", "C3").tolist(),
        capstyle="round",
    )
    ax.add_collection(lines)
    ax.set(xlabel=label("x", unit), ylabel=label("z", unit), aspect="equal")
    ax.autoscale_view()
    return ax

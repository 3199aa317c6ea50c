"""Pictures of a particle, of its plane indenter, and of the range in which its adhesion is valid.

The plane indenter and its row of springs are the one-dimensional equivalent of a contact in the
method of dimensionality reduction. `docs/theory.md` describes them, and the criteria for adhesion.
"""

from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle, Patch

from mdr_jax.core.mechanics.state import History
from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label
from mdr_jax.theory.fields import Fields
from mdr_jax.theory.validity import Validity

PHASES = {"valid": "#f2c94c", "lets go at the rim": "#8fbbe0", "yields in tension": "#2b5c8a"}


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

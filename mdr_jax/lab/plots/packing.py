"""A slice through a packing, with the forces between its spheres."""

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.patches import Circle

from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.dem.snapshot import Snapshot
from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label

WIDEST_LINE = 4.0  # in points, for the greatest force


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

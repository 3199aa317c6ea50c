"""The three profiles of finished tablets, as USP <1062> draws them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label, plain_text
from mdr_jax.lab.powder.profiles import Profiles, level_means
from mdr_jax.lab.units import Unit

DENSITY = "Relative density out of the die"
SIZE = 11, 3.6


def plot_profiles(
    profiles: Profiles, name: str = "", *, axes: Any = None, units: Units = "SI"
) -> list[Axes]:
    """Plot the tabletability, the compactibility and the compressibility of a powder.

    Each tablet is a dot. The lines join the means at each pressure, and the dashed one is
    Ryshkewitch's. Give the same `axes` again to compare another powder.

    Args:
        profiles: the result of `mdr.powder.profiles`.
        name: what the legend calls the powder.
        axes: the three Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The three axes.
    """
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(1, 3, figsize=SIZE, layout="constrained")[1]
    strengths, bonding, densities = axes = list(map(axes_or_new, axes))
    unit = Unit("MPa", "stress", 1e6) if units == "SI" else display_unit("stress", 1.0, units)
    density, strength = profiles.compactibility
    dots = {"marker": "o", "ls": "", "ms": 3.5, "alpha": 0.7}
    (drawn,) = bonding.plot(density, strength / unit.size, label=plain_text(name), **dots)
    colour, line = drawn.get_color(), profiles.ryshkewitch
    if not np.isnan(line.decay):
        ends = np.array([density.min(), density.max()])
        on_line = line.strength * np.exp(line.decay * (ends - 1))
        bonding.plot(ends, on_line / unit.size, "--", color=colour, lw=1)
        bonding.set_yscale("log")
        bonding.yaxis.set_major_formatter("{x:g}")
        bonding.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        bonding.yaxis.set_minor_formatter("")
    for ax, (pressure, values), size in (
        (strengths, profiles.tabletability, unit.size),
        (densities, profiles.compressibility, 1.0),
    ):
        ax.plot(pressure / unit.size, values / size, color=colour, **dots)
        ax.plot(*level_means(pressure / unit.size, values / size), color=colour, lw=1)

    pressing, breaking = label("Pressure", unit), label("Tensile strength", unit)
    strengths.set(title="Tabletability", xlabel=pressing, ylabel=breaking)
    bonding.set(title="Compactibility", xlabel=DENSITY, ylabel=breaking)
    densities.set(title="Compressibility", xlabel=pressing, ylabel=DENSITY)
    if name:
        bonding.legend(frameon=False, fontsize="small")
    return axes


def profiles_figure(
    by_name: Mapping[str, Profiles], units: Units, in_die: tuple[Any, Any] | None = None
) -> Figure:
    """`in_die` has pressures and the densities under them, to set beside the compressibility."""
    figure = Figure(figsize=SIZE, layout="constrained")
    axes = figure.subplots(1, 3)
    for name, profiles in by_name.items():
        plot_profiles(profiles, name, axes=axes, units=units)
    if in_die and not np.isnan(in_die[1]).all():
        pressure, density = np.array(in_die)[:, np.argsort(in_die[0])]
        axes[2].plot(
            pressure / (1e6 if units == "SI" else 1), density, ".:", color="0.4", label="in the die"
        )
        axes[2].legend(frameon=False)
    mark_empty(axes)
    return figure


def mark_empty(axes: Any) -> None:
    for ax in axes:
        if not any(len(line.get_xdata()) for line in ax.lines):
            ax.text(0.5, 0.5, "not known", ha="center", color="0.4", transform=ax.transAxes)
            ax.tick_params(left=False, bottom=False, labelleft=False, labelbottom=False)

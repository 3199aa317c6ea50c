"""What all figures share: their axes, the units on labels, and rendering without a display."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdr_jax.lab.units import Unit, readable_unit

Units = str | tuple[str, str] | None  # "SI", or the names of the units of (length, force)


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the given axes, or those of a new figure, with the top and right borders hidden."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def display_unit(kind: str | None, values: Any, units: Units) -> Unit:
    """Choose the unit in which to draw values of one `kind`, such as "length" or "stress".

    Values in SI get a prefix that suits their size. Others are drawn as they are, under a symbol
    that is composed from the units of length and force.
    """
    size = float(np.nanmax(abs(np.asarray(values)), initial=0))
    power = {"area": 2, "volume": 3}.get(kind or "", 1)
    if units == "SI" and power > 1:
        side = readable_unit("length", size ** (1 / power))
        return Unit(side.symbol + "²³"[power - 2], str(kind), side.size**power)
    if units == "SI":
        return readable_unit(kind, size)
    length, force = units if isinstance(units, tuple) else ("length", "force")
    symbols = {"length": length, "force": force, "area": f"{length}²", "volume": f"{length}³"}
    symbols |= {"stress": f"{force}/{length}²", "energy per area": f"{force}/{length}"}
    symbols |= {"inverse stress": f"{length}²/{force}"}
    return Unit((symbols | {"energy": f"{force}·{length}"}).get(kind or "", ""), str(kind), 1.0)


def label(name: str, unit: Unit) -> str:
    return f"{name} ({unit.symbol})" if unit.symbol else name


def plain_text(text: str) -> str:
    """Make a user's text safe to use as a label, and cut it to 60 characters.

    Matplotlib would read text between dollar signs as mathematics, and would leave a label that
    begins with an underscore out of the legend.
    """
    printable = "".join(c if c.isprintable() else "?" for c in text[:60])
    return " " * printable.startswith("_") + printable.replace("$", r"\$")


def png(figure: Figure) -> bytes:
    """Render a figure as PNG, without warning about characters in a name that the font lacks."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()

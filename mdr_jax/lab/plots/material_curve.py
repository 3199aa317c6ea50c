"""The figure of the flow curve or the hardening curve that a fit has found."""

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes

from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.arithmetic import as_floats
from mdr_jax.fitting.result import FitResult
from mdr_jax.lab.plots.style import Units, axes_or_new, display_unit, label


def plot_material_curve(
    result: FitResult, *, truth: Params | None = None, ax: Axes | None = None, units: Units = None
) -> Axes:
    """Plot the flow curve or the hardening curve that a fit has found, with its 95% band.

    The curve ends at the greatest plastic strain, or overlap, that the test has reached. The band
    includes the model's own error, if that has been measured.

    Args:
        result: the result of `mdr.fit`, with "flow" or "hardening" free.
        truth: a material of the same model, whose curve is drawn beside the fitted one.
        ax: the Matplotlib axes to draw on. By default a new figure is made.
        units: the units of the numbers: "SI", a pair such as ("mm", "N"), or None if unknown.

    Returns:
        The axes that were drawn on.
    """
    curve = result.material_curve
    if curve is None:
        raise ValueError("this fit has found no curve: free flow or hardening")
    title, argument, stress = curve.labels
    ax, unit = axes_or_new(ax), display_unit("stress", curve.stress, units)
    fitted, band = curve.stress / unit.size, curve.band / unit.size
    ax.plot(curve.argument, fitted, color="C1", label="fit")
    ax.fill_between(
        curve.argument, fitted - band, fitted + band, color="C1", alpha=0.25, lw=0, label="95% band"
    )
    highest = fitted.max()
    if truth is not None:
        described = truth.closure.curve(truth.hardening)
        if described is None or described.name != curve.name:
            raise ValueError(f"truth has no {title.lower()}: give it the model of the fit")
        with jax.enable_x64(True):
            true = (
                np.asarray(described.stress(jnp.asarray(curve.argument), as_floats(truth)))
                / unit.size
            )
        ax.plot(curve.argument, true, "--", color="0.2", label="true")
        highest = max(highest, true.max())
    ax.set(xlabel=argument, ylabel=label(stress, unit), ylim=(0, 1.2 * highest))
    ax.margins(x=0)
    ax.locator_params("x", nbins=6)
    ax.legend(frameon=False, loc="lower right")
    return ax

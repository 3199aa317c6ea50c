"""Figures of simulations, fits, sweeps, powders and packings, drawn with Matplotlib.

Each function draws on the axes that you give as `ax`, or on new ones, and returns the axes.

The argument `units` says which units the numbers are in, so that the axes can be labelled. With
"SI", each axis gets a prefix that suits its values, such as µm or MPa. With a pair of names for the
units of length and force, such as ("mm", "N"), the numbers are drawn as they are. With None, the
labels name only the dimension.
"""

from mdr_jax.lab.plots.curves import plot_cleaning, plot_history
from mdr_jax.lab.plots.fits import plot_fit, plot_material_curve, plot_residuals
from mdr_jax.lab.plots.pictures import plot_packing, plot_particle, plot_phase_diagram, plot_springs
from mdr_jax.lab.plots.powder import plot_compaction, plot_heckel, plot_powder_fit
from mdr_jax.lab.plots.profiles import plot_profiles
from mdr_jax.lab.plots.sweeps import plot_sweep

__all__ = [
    "plot_cleaning", "plot_compaction", "plot_fit", "plot_heckel", "plot_history",
    "plot_material_curve", "plot_packing", "plot_particle", "plot_phase_diagram", "plot_powder_fit",
    "plot_profiles", "plot_residuals", "plot_springs", "plot_sweep",
]  # fmt: skip

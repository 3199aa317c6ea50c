"""Figures. Each helper draws on the matplotlib axes that it is given, or on new ones, and returns them."""

from mdr_jax.plots.curves import plot_fit, plot_history, plot_residuals

__all__ = ["plot_fit", "plot_history", "plot_residuals"]

"""The densities and stresses for which a powder's fitted values hold."""

import warnings
from typing import Any, NamedTuple

import numpy as np

MARGIN = 0.005  # in relative density: about the scatter between tablets that are pressed alike


class FittedRange(NamedTuple):
    """The range of the rows that a powder's fit used, within which its values hold.

    Attributes:
        least_density: the lowest relative density of first loading that was fitted.
        peak_density: the highest relative density that was fitted.
        peak_stress: the greatest axial stress that was fitted.
    """

    least_density: float
    peak_density: float
    peak_stress: float

    @classmethod
    def of(cls, densities: np.ndarray, stresses: np.ndarray) -> "FittedRange":
        """Find the range that the fitted rows of some tablets cover together.

        Args:
            densities: the greatest relative density so far, in each fitted row.
            stresses: the axial stresses.

        Returns:
            The smallest range that includes them all.
        """
        return cls(float(densities.min()), float(densities.max()), float(stresses.max()))

    def describe(self, unit: str = "", unit_size: float = 1.0) -> str:
        """State the range in a sentence.

        Args:
            unit: the symbol of the unit in which to show the stress, such as "MPa".
            unit_size: the size of that unit in the unit of `peak_stress`, such as 1e6.

        Returns:
            The sentence.
        """
        stress = f"{self.peak_stress / unit_size:.3g} {unit}".rstrip()
        return f"The values hold for {self._densities}, and for axial stresses up to {stress}."

    def warn_if_beyond(self, peak_densities: Any) -> None:
        """Warn if a powder is to be pressed to a peak density outside the fitted range.

        Args:
            peak_densities: one peak relative density, or an array of them.
        """
        for peak in (np.max(peak_densities), np.min(peak_densities)):
            if not self.least_density - MARGIN <= peak <= self.peak_density + MARGIN:
                warnings.warn(
                    f"the values were fitted for {self._densities}, and a peak of {peak:.3g} lies "
                    "beyond those. The stress of a real powder may be far from this one there.",
                    stacklevel=3,
                )
                return

    @property
    def _densities(self) -> str:
        return f"relative densities from {self.least_density:.3f} to {self.peak_density:.3f}"

"""One FEM run: a material, the depths to unload from, and a mesh. Units are mm, N and MPa."""

from dataclasses import dataclass

import numpy as np

YOUNGS_MODULUS = 1000.0
LOADING_STEP = 0.005
UNLOADING_STEPS, RELOADING_STEPS = 14, 4


@dataclass(frozen=True)
class Case:
    """The flow stress is Y·((1 + ε·E/Y)^exponent + modulus·ε), unless a table replaces it."""

    name: str
    ratio: float  # E/Y
    poisson_ratio: float = 0.3
    exponent: float = 0.0
    modulus: float = 0.0  # in units of Y
    peaks: tuple[float, ...] = (0.1, 0.3, 0.5)
    divisions: int = 16
    table: tuple[tuple[float, float], ...] = ()  # (plastic strain, flow stress / Y)

    @property
    def yield_stress(self) -> float:
        return YOUNGS_MODULUS / self.ratio

    def flow_curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Plastic strains, and the flow stress at each in units of Y."""
        if self.table:
            strain, stress = np.array(self.table).T
            return strain, stress
        knees = np.geomspace(0.1 / self.ratio, 50, 70) if self.exponent else [50.0]
        strain = np.array([0.0, *knees])
        return strain, (1 + strain * self.ratio) ** self.exponent + self.modulus * strain

    def legs(self) -> list[tuple[float, int]]:
        """The displacement that each leg ends at, and the least number of increments in it."""
        legs, reached = [], 0.0
        for peak in self.peaks:
            if reached:
                legs.append((reached, RELOADING_STEPS))
            legs.append((peak, max(round((peak - reached) / LOADING_STEP), 10)))
            # A generous guess at the spring-back, so that the flat lifts off.
            spring_back = 1.7 * np.interp(0.1 + peak, *self.flow_curve()) / self.ratio
            legs.append((max(peak - float(spring_back), 0.0), UNLOADING_STEPS))
            reached = peak
        return legs

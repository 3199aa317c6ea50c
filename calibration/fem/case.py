"""One axisymmetric run: a sphere, the depths to unload from, and a mesh."""

from dataclasses import dataclass

from calibration.fem.sphere import Sphere

LOADING_STEP = 0.005
UNLOADING_STEPS, RELOADING_STEPS = 14, 4


@dataclass(frozen=True)
class Case(Sphere):
    peaks: tuple[float, ...] = (0.1, 0.3, 0.5)
    divisions: int = 16

    def facts(self) -> dict[str, object]:
        peaks = " ".join(map(str, self.peaks))
        return super().facts() | {"peaks": peaks, "divisions": self.divisions, "travel": "contact"}

    def legs(self) -> list[tuple[float, int]]:
        """The displacement that each leg ends at, and the least number of increments in it."""
        legs, reached = [], 0.0
        for peak in self.peaks:
            if reached:
                legs.append((reached, RELOADING_STEPS))
            legs.append((peak, max(round((peak - reached) / LOADING_STEP), 10)))
            legs.append((max(peak - self.spring_back(peak), 0.0), UNLOADING_STEPS))
            reached = peak
        return legs

"""From CalculiX's printed output to a curve."""

from typing import NamedTuple

import numpy as np

from calibration.fem.mesh import Mesh, swept_volume

WEDGES = 180  # CalculiX solves a 2° wedge, and prints its share of the force


class Result(NamedTuple):
    displacement: np.ndarray
    force: np.ndarray
    area: np.ndarray
    volume: np.ndarray


def read_results(printed: str, mesh: Mesh) -> Result:
    forces, positions = [0.0], [mesh.nodes]
    for increment in printed.split("total force")[1:]:
        totals, _, nodes = increment.partition("displacements")
        forces.append(-WEDGES * float(totals.splitlines()[2].split()[1]))
        positions.append(mesh.nodes + np.loadtxt(nodes.splitlines()[1:], usecols=(1, 2)))
    surface = np.array(positions)[:, mesh.surface]
    radius, gap = surface[..., 0], surface[..., 1] + 1
    touching = (gap < -1e-12).any(axis=1)
    travel = -np.array(positions)[:, 0, 1]  # of the centre
    volume = np.array([swept_volume(mesh, p) for p in positions])
    return Result(
        displacement=travel + 0.0,
        force=np.where(touching, forces, 0),
        area=np.pi * contact_radius(travel, radius, gap) ** 2 * touching,
        volume=4 / 3 * np.pi * volume / volume[0],
    )


def contact_radius(travel: np.ndarray, radius: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """The edge of the contact, which lies between the last node on the flat and the next.

    Halfway would make the area a staircase. Instead the edge moves across in step with the closing
    of the next node's gap, from its value when the last node landed.
    """
    inside = gap < -1e-12
    last = np.where(inside.any(axis=1), inside.shape[1] - 1 - inside[:, ::-1].argmax(axis=1), 0)
    loading = np.flatnonzero(np.diff(np.maximum.accumulate(travel), prepend=-1) > 0)
    share = np.full(len(travel), 0.5)
    for node in np.unique(last):
        # The node's landing, by extrapolating its approach; and its neighbour's gap just then.
        before = loading[last[loading] < node][-2:]
        rows = loading[last[loading] == node]
        if len(before) < 2 or not len(rows):
            continue
        closing = (gap[before[0], node] - gap[before[1], node]) / np.diff(travel[before])[0]
        landing = min(
            travel[before[1]] + gap[before[1], node] / max(closing, 1e-9), travel[rows[0]]
        )
        opening = np.interp(landing, travel[loading], gap[loading, node + 1])
        share[rows] = np.clip(1 - gap[rows, node + 1] / opening, 0, 1)
    # Unloading and reloading keep the peak's share for as long as they keep its node.
    peak = loading[np.searchsorted(loading, np.arange(len(travel)), side="right") - 1]
    share = np.where(last == last[peak], share[peak], share)
    rows = np.arange(len(travel))
    return (1 - share) * radius[rows, last] + share * radius[rows, last + 1]

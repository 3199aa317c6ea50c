"""Two frictionless spheres of different materials and radii, pressed together and released.

The model is axisymmetric. Each sphere is cut at its equator, so the pair is a link of a chain. The
first sphere has the radius 1 mm. The elements are fully integrated: with reduced integration, as
between flats, most runs of unlike spheres diverge.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.fem.mesh import MIRRORED, Mesh, about_pole, quarter_disc
from calibration.fem.results import WEDGES
from calibration.fem.sphere import YOUNGS_MODULUS, Sphere

COLUMNS = "approach (mm),force (N),first_equator (mm),second_equator (mm)"
DIVISIONS = 12
LOADING_STEPS, UNLOADING_STEPS = 40, 12
SECOND = 10_000  # what is added to the numbers of the second sphere's nodes and elements
MUCH_LARGER = 2  # from this ratio of radii, the second sphere's mesh is finest at the contact
# The contact's stiffness in Y/mm. A run that does not converge is repeated with the next one.
PENALTIES = (3000, 1500)


@dataclass(frozen=True)
class PairCase(Sphere):
    """The first sphere, and the second's E, Y and radius as multiples of the first's."""

    stiffer: float = 1.0
    stronger: float = 1.0
    larger: float = 1.0
    second_poisson_ratio: float = 0.3
    peak: float = 0.5  # the greatest approach, in units of the smaller radius
    second_exponent: float = 0.0
    second_modulus: float = 0.0
    divisions: int = DIVISIONS

    @property
    def second(self) -> Sphere:
        """The second sphere's material, as if its modulus were that of the first."""
        flow = self.second_exponent, self.second_modulus
        ratio = self.ratio * self.stiffer / self.stronger
        return Sphere(self.name, ratio, self.second_poisson_ratio, *flow)

    def facts(self) -> dict[str, object]:
        linear_modulus = f"{self.second_modulus * self.stronger * self.yield_stress:.9g} MPa"
        return super().facts() | {
            "second_radius": f"{self.larger:g} mm",
            "second_youngs_modulus": f"{self.stiffer * YOUNGS_MODULUS:g} MPa",
            "second_poisson_ratio": self.second_poisson_ratio,
            "second_yield_stress": f"{self.stronger * self.yield_stress:.9g} MPa",
            "second_power_exponent": self.second_exponent or None,
            "second_linear_modulus": linear_modulus if self.second_modulus else None,
            "peak": self.peak,
            "divisions": None if self.divisions == DIVISIONS else self.divisions,
        }


def deck(case: PairCase, penalty: float) -> str:
    mesh = other = quarter_disc(case.divisions)
    if case.larger >= MUCH_LARGER:
        other = about_pole(case.divisions, width=0.9 / case.larger)
    below = np.c_[case.larger * other.nodes[:, 0], -1 - case.larger * (1 + other.nodes[:, 1])]
    sections = (
        _hemisphere("A", 0, mesh),
        _material("A", case),
        _hemisphere("B", SECOND, Mesh(below, other.cells[:, MIRRORED], other.surface)),
        _material("B", case.second, case.stiffer),
        _contact(penalty * case.yield_stress * min(case.stronger, 1), case.stronger >= 1),
        _steps(case),
    )
    return "".join(f"{line}\n" for section in sections for line in section)


def read_rows(printed: str, case: PairCase) -> np.ndarray:
    """The approach, the force, and the radius of each sphere at its equator."""
    rows = [(0.0, 0.0, 1.0, case.larger)]
    for increment in printed.split("total force")[1:]:
        totals, first, second = (
            [float(x) for x in block.splitlines()[2].split()]
            for block in increment.split("displacements")
        )
        force = max(-WEDGES * totals[1], 0.0)
        rows.append((-first[2], force, 1 + first[1], case.larger + second[1]))
    return np.array(rows)


def _hemisphere(name: str, first: int, mesh: Mesh) -> Iterator[str]:
    numbers, (x, y) = first + 1 + np.arange(len(mesh.nodes)), mesh.nodes.T
    yield "*NODE"
    yield from (f"{n},{x:.12f},{y:.12f},0" for n, (x, y) in zip(numbers, mesh.nodes, strict=True))
    yield f"*ELEMENT,TYPE=CAX8,ELSET=E{name}"
    for i, cell in enumerate(mesh.cells, first + 1):
        yield ",".join(map(str, [i, *numbers[cell]]))
    node_sets = {
        "AXIS": abs(x) < 1e-7,
        "EQUATOR": abs(y - y[x.argmax()]) < 1e-7,
        "RIM": x == x.max(),
    }
    for label, chosen in node_sets.items():
        yield f"*NSET,NSET={label}{name}"
        yield from (f"{n}," for n in numbers[chosen])
    yield f"*SURFACE,NAME=S{name}"
    on_surface = np.isin(mesh.cells[:, :4], mesh.surface)
    for cell, side in np.argwhere(on_surface & np.roll(on_surface, -1, axis=1)):
        yield f"{first + 1 + cell},S{side + 1}"


def _material(name: str, sphere: Sphere, stiffer: float = 1.0) -> Iterator[str]:
    yield from (f"*MATERIAL,NAME=M{name}", "*ELASTIC")
    yield from (f"{stiffer * YOUNGS_MODULUS:g},{sphere.poisson_ratio}", "*PLASTIC")
    for strain, stress in zip(*sphere.flow_curve(), strict=True):
        yield f"{stiffer * sphere.yield_stress * stress:.8f},{strain:.8f}"
    yield f"*SOLID SECTION,ELSET=E{name},MATERIAL=M{name}"


def _contact(stiffness: float, first_is_softer: bool) -> Iterator[str]:
    yield from ("*SURFACE INTERACTION,NAME=I", "*SURFACE BEHAVIOR,PRESSURE-OVERCLOSURE=LINEAR")
    yield from (f"{stiffness:g}", "*CONTACT PAIR,INTERACTION=I,TYPE=SURFACE TO SURFACE")
    yield "SA,SB" if first_is_softer else "SB,SA"  # the softer surface follows the harder one
    yield from ("*BOUNDARY", "AXISA,1,1", "AXISB,1,1", "EQUATORB,2,2")


def _steps(case: PairCase) -> Iterator[str]:
    peak = case.peak * min(case.larger, 1)
    flow_stress = min(
        np.interp(0.3, *case.flow_curve()),
        np.interp(0.3, *case.second.flow_curve()) * case.stronger,
    )
    reach = 3.2 if case.larger >= MUCH_LARGER else 1.6 * min(case.larger, 1)
    spring_back = (1 + 1 / case.stiffer) * reach * flow_stress / case.ratio
    for target, increments in ((peak, LOADING_STEPS), (peak - spring_back, UNLOADING_STEPS)):
        yield "*STEP,NLGEOM,INC=400"
        yield from ("*STATIC", f"{1 / increments:.8f},1.,1e-5,{1 / increments:.8f}")
        yield from ("*BOUNDARY", f"EQUATORA,2,2,{-target:.8f}")
        yield from ("*NODE PRINT,NSET=EQUATORA,TOTALS=ONLY", "RF")
        yield from ("*NODE PRINT,NSET=RIMA", "U", "*NODE PRINT,NSET=RIMB", "U", "*END STEP")


# E/Y and ν of the first sphere; the second's E, Y and radius over the first's; and its ν
CHECKS = [(50, 0.3, 1, 1, 1, 0.3)]  # like spheres, which must give what a flat gives
TRAINING = [
    (50, 0.3, 1, 1, 1.5, 0.3), (50, 0.3, 1, 1.3, 1, 0.3), (50, 0.3, 3, 3, 1.5, 0.3),
    (50, 0.3, 3, 3, 0.67, 0.3), (50, 0.3, 1, 1.15, 0.67, 0.3), (100, 0.3, 1, 2, 1, 0.3),
    (25, 0.3, 5, 1, 1, 0.3), (50, 0.3, 1, 1.15, 1.5, 0.3), (100, 0.3, 0.3, 1.5, 0.8, 0.3),
    (50, 0.3, 1, 1.1, 1, 0.3), (20, 0.3, 10, 6, 1, 0.3), (50, 0.3, 1, 1.5, 0.67, 0.3),
]  # fmt: skip
TEST = [
    (70, 0.35, 2, 1.7, 1.3, 0.25), (30, 0.25, 4, 2.5, 0.75, 0.35), (150, 0.3, 0.5, 1.2, 1.2, 0.4),
    (40, 0.4, 8, 5, 1.45, 0.2), (90, 0.3, 1.5, 1.05, 0.7, 0.3), (60, 0.3, 0.6, 1.4, 0.9, 0.3),
]  # fmt: skip


# The same without ν, then each sphere's hardening as (exponent, modulus). Radius 1000 is a flat.
NONE = 0.0, 0.0
WIDE = [
    (50, 1, 1, 3, NONE, NONE), (50, 20, 20, 1000, NONE, NONE),
    (100, 1, 1, 2, NONE, NONE), (5, 0.1, 0.01, 1000, NONE, NONE),
    (50, 1, 1, 10, NONE, NONE), (25, 0.3, 0.1, 5, NONE, NONE),
    (50, 1, 1.3, 1, (0, 4), (0, 1)), (25, 0.5, 0.25, 3, NONE, NONE),
    (80, 3, 3, 5, NONE, NONE), (50, 1, 1, 1000, NONE, NONE),
    (60, 3, 2, 1, (0.25, 0), (0.1, 0)), (40, 1, 1.5, 6, NONE, NONE),
    (50, 1, 0.6, 4, NONE, NONE), (60, 1.5, 1.6, 3, NONE, NONE),
    (20, 0.2, 0.03, 1000, NONE, (0.15, 0)), (8, 0.1, 0.03, 10, NONE, NONE),
    (50, 1, 0.7, 3, (0, 2), (0.2, 0)), (70, 2, 1.2, 2, (0.15, 0), (0, 3)),
    (8, 0.1, 0.025, 1000, NONE, (0, 3)), (100, 2, 1.4, 10, (0.2, 0), NONE),
    (60, 0.8, 0.75, 8, NONE, NONE), (30, 0.5, 0.4, 2, NONE, NONE),
    (40, 4, 3, 1, (0, 5), (0, 2)), (6, 0.1, 0.025, 1000, NONE, NONE),
]  # fmt: skip
FINER = WIDE[0], WIDE[3]


def pair_campaign() -> list[PairCase]:
    cases = []
    for folder, rows in (("checks", CHECKS), ("training", TRAINING), ("test", TEST)):
        for ratio, nu, stiffer, stronger, larger, second_nu in rows:
            name = f"{folder}/ey{ratio}_nu{nu}_e{stiffer}_y{stronger}_r{larger}"
            second: dict[str, Any] = {"stiffer": stiffer, "stronger": stronger, "larger": larger}
            cases.append(PairCase(name, ratio, nu, **second, second_poisson_ratio=second_nu))
    # Every third run is set aside.
    cases += [_wide("test" if i % 3 == 2 else "training", *row) for i, row in enumerate(WIDE)]
    cases += [replace(_wide("checks", *row), divisions=18) for row in FINER]
    # The reference run `small_hard_on_soft`, scaled to a tip of radius 1, and meshed about its pole
    return [*cases, replace(_wide("checks", 50, 0.05, 0.025, 4, NONE, NONE), peak=0.24)]


def _wide(folder: str, ratio: float, *second: Any) -> PairCase:
    stiffer, stronger, larger, (exponent, modulus), (second_exponent, second_modulus) = second
    hardens = "_hardening" * any((exponent, modulus, second_exponent, second_modulus))
    return PairCase(
        f"wide/{folder}/ey{ratio}_e{stiffer}_y{stronger}_r{larger}{hardens}",
        ratio, 0.3, exponent, modulus, stiffer, stronger, larger,
        peak=0.3 if larger >= MUCH_LARGER else 0.5,
        second_exponent=second_exponent, second_modulus=second_modulus,
    )  # fmt: skip

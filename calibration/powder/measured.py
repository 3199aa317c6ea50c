"""The powder beside measurements: `python -m calibration.powder.measured`.

It prints the figures of `docs/validation.md`, and draws `docs/avicel.png`. That takes about
ten minutes.
"""

import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

import mdr_jax as mdr
from calibration.powder.compare import print_row
from mdr_jax.files import write_files
from mdr_jax.lab.plots import style
from mdr_jax.lab.plots.powder import fit_figure

ROOT = Path(__file__).parents[2]
MEASURED = ROOT / "calibration" / "data" / "measured"
MPA = 1e6

# What Zunker et al. (2025) tuned for PH102. A pair has twice the 900 J/m² that they give LAMMPS.
PH102 = mdr.Params(8e9, 0.3, 77e6, surface_energy=1800.0, confinement_ratio=0.125)
# The copper of Zhou et al. (2019) has the flow stress 575·ε^0.237 MPa, which meets E·ε at Y.
COPPER_MODULUS, COPPER_STRENGTH, COPPER_EXPONENT = 128e9, 575e6, 0.237


def fit(record: str | None, table: str | None = None, **options: Any) -> mdr.powder.PowderFit:
    data: list[Any] = []
    if record:
        press = mdr.powder.read_press(MEASURED / f"{record}.csv")
        data, options = [press.tablet], options | {"true_density": press.true_density}
    if table:
        data.append(mdr.powder.read_tablets(MEASURED / f"{table}.csv"))
    return mdr.powder.fit(data, poisson_ratio=0.3, progress=False, **options)


def spring_back(result: mdr.powder.PowderFit, pressure: float) -> float:
    """The elastic recovery in the die."""
    loading = result.compact(np.linspace(result.fill, result.fitted_range.peak_density, 100))
    peak = np.interp(pressure, loading.axial_stress, loading.relative_density)
    cycle = result.compact(mdr.powder.cycle(float(peak), result.fill))
    tablet = mdr.powder.Tablet(cycle.relative_density, cycle.axial_stress)
    return float(mdr.powder.measures(tablet).elastic_recovery)


def blend(soft: mdr.powder.PowderFit, hard: mdr.powder.PowderFit) -> tuple[float, ...]:
    """The densities at 200 MPa of equal masses, of the soft powder alone, and by added volumes."""
    mixed = mdr.powder.blend([soft.powder, hard.powder], [0.5, 0.5], by_mass=True)
    alone = [x.make_tablets([200 * MPA]).in_die_density for x in mixed.powders]
    blended = mixed.make_tablets([200 * MPA]).in_die_density
    return float(blended[0]), float(np.max(alone)), float(mixed.added_volumes(alone)[0])


def print_fits() -> None:
    avicel, emcompress = fit("avicel_ph200"), fit("emcompress", youngs_modulus=50e9)
    with_tablets = fit("avicel_ph200", "avicel_ph200_tablets")
    dicafos = fit(None, "dicafos_a60_tablets")
    copper = fit("copper", youngs_modulus=COPPER_MODULUS)
    print(avicel, with_tablets, emcompress, copper, fit("copper"), dicafos, sep="\n\n")
    print(
        "Spring-back from 300 MPa:",
        *(f"{spring_back(x, 300 * MPA):.1%}" for x in (avicel, emcompress)),
    )
    print(
        "The blend, Avicel alone, and added volumes:", np.round(blend(with_tablets, emcompress), 3)
    )
    write_files(ROOT / "docs", {"avicel.png": style.png(fit_figure(with_tablets, None, "SI"))})


def print_copper() -> None:
    """With nothing fitted."""
    tablet = mdr.powder.read_press(MEASURED / "copper.csv").tablet
    ratio = COPPER_STRENGTH / COPPER_MODULUS
    solid = mdr.Params(COPPER_MODULUS, 0.34, COPPER_MODULUS * ratio ** (1 / (1 - COPPER_EXPONENT)))
    copper = mdr.refined(solid, mdr.PowerLawFlow(COPPER_EXPONENT))
    curve = mdr.dem.compact(tablet.relative_density, copper, mdr.dem.random_packing(300, 0.55))
    print_row("Density", "Measured", "Predicted")
    for row in zip(
        tablet.relative_density, tablet.axial_stress / MPA, curve.axial_stress / MPA, strict=True
    ):
        print_row("{:.3f} | {:.0f} | {:.0f}".format(*row))


def print_ph102() -> None:
    packing = mdr.dem.random_packing(300, 0.5, radius=150e-6)
    for peak in (0.85, 0.996):
        found = mdr.powder.measures(
            mdr.dem.compact(mdr.powder.cycle(peak, 0.5), PH102, packing, 0.3, 1.0)
        )
        stresses = (
            found.peak_stress,
            found.radial_stress_ratio * found.peak_stress,
            found.residual_wall_stress,
        )
        print_row(peak, *(f"{x / MPA:.0f}" for x in stresses))


if __name__ == "__main__":
    with jax.enable_x64(True), warnings.catch_warnings(action="ignore"):
        print_fits()
        print_copper()
        print_ph102()

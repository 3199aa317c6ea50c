"""Whether a powder's fit finds the true material: `python -m calibration.powder.fits PART`.

It prints the tables of `docs/validation.md`. The part `loading` fits synthetic loading curves, and
`lammps` fits whole cycles from LAMMPS. Each takes a few minutes.
"""

import sys
import warnings

import jax
import numpy as np

import mdr_jax as mdr
from calibration.powder.compare import print_row
from calibration.powder.runs import load_runs
from mdr_jax.lab.powder.priors import KNOTS, paper_as_spline

CURVES, CYCLES = 20, 12
FITS_SEED = 0  # no data come from this packing


def synthetic(seed: int) -> tuple[mdr.Params, mdr.powder.Tablet]:
    """A material that hardens as a power law and an exponential, pressed on its own packing."""
    random, knots = np.random.default_rng(seed), np.array(KNOTS)
    factor = (1 + knots / 0.02) ** random.uniform(0, 0.4) * np.exp(random.uniform(-0.5, 2) * knots)
    hardening = mdr.SplineHardening(KNOTS, paper_as_spline().values * factor / factor[4])
    stiffness, threshold = np.exp(random.uniform(*np.log([30, 300]))), random.uniform(0.05, 0.25)
    true = mdr.Params(stiffness * 1e8, 0.3, 1e8, hardening=hardening, confinement_ratio=threshold)
    density = np.linspace(0.58, random.uniform(0.8, 0.95), 30)
    packing = mdr.dem.random_packing(300, seed=FITS_SEED + 1 + seed, radius=1e-4)
    stress = np.array(mdr.dem.compact(density, true, packing, progress=False).axial_stress)
    return true, mdr.powder.Tablet(density, stress * random.normal(1, 0.005, len(stress)))


def curve_misses(result: mdr.powder.PowderFit, true: mdr.Params) -> tuple[np.ndarray, ...]:
    """The fitted curve's relative errors, and the half-widths of its band, from δ/R = 0.02 on."""
    curve = result.material_curve
    assert curve is not None
    shown = curve.argument >= 0.02
    pressure = true.yield_stress * np.array(
        true.hardening(jax.numpy.asarray(curve.argument[shown]))
    )
    return curve.stress[shown] / pressure - 1, curve.band[shown] / pressure


def loading() -> None:
    rows = []
    for seed in range(CURVES):
        true, tablet = synthetic(seed)
        result = mdr.powder.fit(tablet, poisson_ratio=0.3, seed=FITS_SEED, progress=False)
        misses, band = curve_misses(result, true)
        is_unknown = "youngs_modulus" in result.undetermined
        rows.append(
            [is_unknown, np.all(abs(misses) <= band), np.median(abs(misses)), np.median(band)]
        )
        facts = true.youngs_modulus / 1e8, true.confinement_ratio, tablet.relative_density[-1]
        print(
            np.round([*facts, result.relative_error, *rows[-1], max(abs(misses) / band)], 3),
            flush=True,
        )
    unknown, held, miss, band = np.array(rows).T
    print_row("E undetermined", "Band holds the whole curve", "Median error", "Median band")
    print_row(unknown.sum(), held.sum(), f"{np.median(miss):.1%}", f"{np.median(band):.1%}")


def lammps() -> None:
    runs = [run for run in load_runs("test") if run.loading == "die" and not run.adheres][:CYCLES]
    errors: dict[str, list] = {}
    for run in runs:
        nu = float(run.params.poisson_ratio)
        result = mdr.powder.fit(run.tablet, poisson_ratio=nu, spread=run.spread, progress=False)
        for name in ("youngs_modulus", "yield_stress", "confinement_ratio", "friction"):
            if name not in result.undetermined:
                miss = result.values[name] - run.values[name]
                errors.setdefault(name, []).append(
                    [miss / run.values[name], miss / result.total_error[name]]
                )
        misses, band = curve_misses(result, run.params)
        errors.setdefault("curve", []).append([np.median(abs(misses)), 2 * max(abs(misses) / band)])
        print(
            run.name,
            f"{result.relative_error:.1%}",
            result.failure,
            result.undetermined,
            flush=True,
        )
    print_row("Parameter", "Determined in", "RMS error", "Worst", "Within 2σ")
    for name, found in errors.items():
        relative, sigmas = abs(np.array(found).T)
        rms = np.sqrt(np.mean(relative**2))
        print_row(name, len(found), f"{rms:.1%}", f"{relative.max():.0%}", np.sum(sigmas <= 2))


if __name__ == "__main__":
    parts = {"loading": loading, "lammps": lammps}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(f"Give one of {', '.join(parts)}.")
    with jax.enable_x64(True), warnings.catch_warnings(action="ignore"):
        parts[sys.argv[1]]()

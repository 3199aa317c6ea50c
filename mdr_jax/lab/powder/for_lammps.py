"""The closest material that LAMMPS has to a powder, and the input deck that holds it.

LAMMPS has only the paper's model with the paper's hardening curve. For any other material, that
law's Young's modulus, yield stress and ψ_b are fitted to a whole cycle of the material's packing.
"""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from mdr_jax.core.compaction import USUAL_FRICTION, USUAL_SPREAD, Loading
from mdr_jax.core.models.hardening import ExponentialHardening
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.arithmetic import as_array
from mdr_jax.core.parameters import LAMMPS_LAW
from mdr_jax.files import with_home, write_results
from mdr_jax.fitting.driver import Method
from mdr_jax.fitting.least_squares.search import Settings
from mdr_jax.lab.lammps.deck import CURVE, USUAL_RADIUS, Sample, check_deck, deck_files
from mdr_jax.lab.lammps.turns import LEAST_REVERSAL, turns_of
from mdr_jax.lab.powder.experiment import Setup, Tableting
from mdr_jax.lab.powder.fit import MOST_PARTICLES
from mdr_jax.lab.powder.packed import PackedPowder, press_quietly
from mdr_jax.lab.powder.priors import CONFINEMENT, paper_as_spline
from mdr_jax.lab.powder.rows import JAMMED, rows_of
from mdr_jax.lab.powder.runs import fitted
from mdr_jax.lab.powder.specimens import RELEASE
from mdr_jax.lab.powder.surrogate.compaction import check_powder
from mdr_jax.lab.records.tablet import Tablet

MOST_ERROR = 0.05  # of the peak stress, in any row of a cycle
LOADING_ROWS = 60


class Deck(NamedTuple):
    files: dict[str, str]  # the text of each, by its name
    undetermined: list[str]  # those of its values that the data did not determine
    error: float | None  # against the powder, or None if LAMMPS has the powder's own material


def deck_of(
    powder: PackedPowder,
    turns: np.ndarray,
    is_si: bool,
    curve: str = CURVE,
    particles: int | None = None,
) -> Deck:
    """The deck for these turning points. A ValueError says why there is none."""
    params, error = powder.params, None
    undetermined = [name for name in (*LAMMPS_LAW, "friction") if name in powder.undetermined]
    if not params.closure.is_in_lammps(params.hardening):
        params, error = closest_in_lammps(powder, float(turns.max()))
        if not error <= MOST_ERROR:
            raise ValueError(
                "LAMMPS has only the paper's model and hardening curve. Its closest material "
                f"misses this one by up to {error:.0%} of the peak stress, over loading and "
                "unloading, so there is no deck"
            )
    fitted_range = powder.fitted_range.describe("Pa" * is_si) if powder.fitted_range else ""
    sample = powder.sample._replace(particles=particles or powder.sample.particles)
    material = params, powder.friction, powder.loading, sample
    return Deck(
        deck_files(turns, *material, undetermined, fitted_range, is_si, curve), undetermined, error
    )


def closest_in_lammps(powder: PackedPowder, peak: float) -> tuple[Params, float]:
    """That material, and its greatest error in either stress as a fraction of the peak.

    It has no adhesion, since that of LAMMPS depends on the speed of the run.
    """
    # The paper's curve as a spline, which is within 0.5% of it, needs no new compiled program.
    start = Params(
        1.0, powder.params.poisson_ratio, 1.0,
        hardening=paper_as_spline(), confinement_ratio=CONFINEMENT,
    )  # fmt: skip
    check_deck(start.replace(hardening=ExponentialHardening()), powder.sample)
    powder = replace(
        powder,
        sample=powder.sample._replace(particles=min(powder.sample.particles, MOST_PARTICLES)),
    )
    history = np.r_[np.linspace(powder.fill, peak, LOADING_ROWS), peak * RELEASE[1:]]
    with jax.enable_x64(True):
        stress = _stresses(history, powder)
        so_far = np.maximum.accumulate(stress[0])
        # These weights bring the errors of each pressure nearer to those of the peak.
        cycle = Tablet(history, stress[0], stress[1], so_far / so_far[-1])
        rows = rows_of(cycle, JAMMED, powder.fill)
        method = Method.of(LAMMPS_LAW, None, "linear", Settings(100))
        setup = Setup(method, False, powder.loading, None, powder.sample, powder.fill, JAMMED)
        found = fitted(Tableting([rows], None, powder.friction, setup), start, lambda line: None)
        error = abs(_stresses(history, replace(powder, params=found.params)) - stress).max()
    return found.params.replace(hardening=ExponentialHardening()), float(error / so_far[-1])


def _stresses(history: np.ndarray, powder: PackedPowder) -> np.ndarray:
    curve = press_quietly(history, powder, progress=False)
    if not curve.converged.all():
        raise ValueError(f"{curve.problems()[0]}, so there is no deck")
    return np.array([curve.axial_stress, curve.radial_stress])


def write_deck(
    folder: str | os.PathLike[str],
    relative_density: Any,
    params: Params,
    friction: float = USUAL_FRICTION,
    *,
    loading: Loading = "die",
    radius: float | None = None,
    spread: float = USUAL_SPREAD,
    particles: int = 300,
    seed: int = 0,
    is_si: bool = True,
    rolling_friction: float = 0.0,
) -> None:
    """Write a LAMMPS input deck that presses a powder through a history of density.

    The deck consists of the script `in.powder` and the particles in `packing.data`. It presses a
    random packing of spheres in a periodic box, with LAMMPS's implementation of the model of Zunker
    & Kamrin (2024). Run it with `lmp -in in.powder`, which writes the stresses to `curve.csv`.

    Args:
        folder: the folder in which to write the two files. If it has different ones already, they
            are kept under names such as `earlier-in.powder`, with a warning.
        relative_density: the history of relative density, with the shape `[rows]`, beginning with
            the fill density. The deck presses to each new peak of it, and unloads from each.
        params: the particles' material. Its `surface_energy` is the work of adhesion between two
            particles. If LAMMPS lacks its model or its hardening curve, the deck holds the closest
            material that LAMMPS has, without adhesion.
        friction: the coefficient of sliding friction between particles.
        loading: "die" for pressing along one axis, or "isostatic" for the same strain in all
            directions.
        radius: the particles' mean radius, a length. It is needed only with adhesion, and is
            otherwise 1e-4 by default, which is 100 µm in SI.
        spread: the relative spread of the radii, which are uniformly distributed over `radius` · (1
            ± `spread`).
        particles: the number of particles, from 100 to 1,000,000.
        seed: the seed of the random packing.
        is_si: whether `params` and `radius` are in SI, in which case the curve's stresses are
            labelled as Pa.
        rolling_friction: the coefficient of LAMMPS's `rolling sds` model.

    Raises:
        ValueError: if that closest material misses a stress of loading or unloading by over 5% of
            the peak.
    """
    check_powder(as_array(relative_density), params, friction, loading, radius, spread)
    history = np.asarray(relative_density, float)
    if history.max() < history[0] + LEAST_REVERSAL:
        raise ValueError("relative_density must rise from its first row, which is the fill")
    sample = Sample(particles, radius or USUAL_RADIUS, spread, seed, rolling_friction)
    powder = PackedPowder(params, friction, float(history[0]), loading, sample)
    write_results(with_home(folder), deck_of(powder, turns_of([history]), is_si).files)

"""The fits of `make demo`.

Compiling takes most of their time, so each model has a process of its own. This module imports
nothing slow, so that the second process starts at once.
"""

from __future__ import annotations

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import mdr_jax as mdr
from mdr_jax.lab.particle.result import ParticleFit

FEM_RUN = Path(__file__).parents[1] / "data" / "voce" / "ey80_voce.csv"


class Fits(NamedTuple):
    unfitted: ParticleFit  # the paper's model, with the paper's constants
    refitted: ParticleFit  # the same, with its hardening curve free
    refined: ParticleFit  # the refined model, which is told nothing but the form of its curve


def fit_three_ways() -> Fits:
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    paper = pool.submit(_papers_model)
    pool.shutdown(wait=False)  # the process ends as soon as it has finished
    refined = _refined_model()
    return Fits(*paper.result(), refined)


def _papers_model() -> tuple[ParticleFit, ParticleFit]:
    true = mdr.Params(youngs_modulus=1000.0, poisson_ratio=0.3, yield_stress=12.5)
    return _fit(true, ["hardening"], steps=0), _fit(true, ["hardening"])


def _refined_model() -> ParticleFit:
    unknown = mdr.refined(mdr.Params(1.0, 0.3, 1.0), flow=mdr.VoceFlow())
    return _fit(unknown, ["youngs_modulus", "yield_stress", "flow"])


def _fit(params: mdr.Params, free: list[str], steps: int = 500) -> ParticleFit:
    """Fit the FEM curve, in mm, N and MPa, with the cache that the command line has."""
    from calibration.runs import load_run

    mdr.use_cache()
    return mdr.fit(load_run(FEM_RUN).curve, 1.0, params, free, max_iterations=steps)

"""Pull-off from the FEM's relaxed profiles against the model's: `python -m calibration.adhesion`.

This is the paper's "FEM-MDR" check. Lengths are in mm, and E = 1000 MPa.
"""

import re
from typing import NamedTuple

import jax
import numpy as np

import mdr_jax as mdr
from calibration.runs import DATA

# Δγ in units of Y²R/E*, which is π·r_Ip/R: from well inside small-scale yielding to beyond it.
ADHESION = np.array([0.03, 0.3, 3.0])

_profile_pull_off = jax.jit(mdr.theory.profile_pull_off)


class Relaxed(NamedTuple):
    ratio: float
    depth: float
    max_contact_radius: float
    r: np.ndarray
    height: np.ndarray

    @property
    def params(self) -> mdr.Params:
        """With one surface energy for each of `ADHESION`."""
        dry = mdr.Params(1000.0, 0.3, 1000 / self.ratio)
        return dry.replace(surface_energy=ADHESION * dry.yield_stress * dry.yield_strain)

    @property
    def peak_radius(self) -> float:
        """The lowest point, where the surface would first touch again."""
        return float(self.r[self.height.argmin()])

    def pull_off(self) -> mdr.PullOff:
        params, gap = self.params, (self.r, self.height)
        return _profile_pull_off(
            gap,
            params.plane_strain_modulus,
            params.surface_energy,
            max_radius=self.max_contact_radius,
        )


def model_pull_off(depth: float, params: mdr.Params) -> mdr.PullOff:
    history = mdr.simulate(mdr.loading.uniaxial(depth), 1.0, params.replace(surface_energy=0.0))
    return mdr.pull_off(history.delta_max[-1, 0], history.radius[-1], params, yield_radius=1.0)


def load_profiles() -> list[Relaxed]:
    profiles = []
    for path in sorted((DATA / "profiles").glob("*.csv")):
        heading = path.stem + path.read_text().partition("\n")[0]
        ratio, depth, _, widest = map(float, re.findall(r"\d+\.?\d*", heading))
        r, height = np.loadtxt(path, delimiter=",", skiprows=2).T
        # The node on the axis is a mesh artefact; a level start stands in for it.
        profiles.append(Relaxed(ratio, depth, widest, np.r_[0, r], np.r_[height[0], height]))
    return profiles


def main() -> None:
    print(
        "E/Y, depth; r_peak by FEM and the two fits; pull-off over "
        f"FEM-MDR's at {ADHESION}: paper, refined; valid"
    )
    for profile in load_profiles():
        params, depth = profile.params, profile.depth
        fits = [
            mdr.theory.peak_radius(depth, 1.0, params, max_contact_radius=a)
            for a in (None, profile.max_contact_radius)
        ]
        truth = profile.pull_off().force
        ratios = [model_pull_off(depth, p).force / truth for p in (params, mdr.refined(params))]
        cells = [f"{x:.2f}" for x in (profile.peak_radius, *fits)]
        cells += [", ".join(f"{x:.2f}" for x in ratio) for ratio in ratios]
        valid = mdr.theory.adhesion_validity(depth, 1.0, params).valid
        cells.append(", ".join("yes" if each else "no" for each in valid))
        print(f"| {profile.ratio:g} | {depth} | {' | '.join(cells)} |")


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()

"""`PackedPowder`: a material, with the packing and the range for which its values hold."""

import dataclasses
import functools
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from mdr_jax.core.compaction import USUAL_FILL, USUAL_FRICTION, Loading, check_loading
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.checks import is_traced
from mdr_jax.dem.attempts import Shown
from mdr_jax.dem.compaction import compact, compact_quietly
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.packing import Packing
from mdr_jax.dem.tablets import MadeTablets, make_tablets
from mdr_jax.lab.lammps.deck import Sample

MARGIN = 0.005  # in relative density: about the scatter between tablets that are pressed alike
IN_DIE, OUT_OF_DIE, STRENGTH = "in_die_density", "out_of_die_density", "tensile_strength"
WALL, RESIDUAL_WALL, SPRING_BACK = "radial_stress", "residual_wall_stress", "spring_back"
NO_MODULUS = (
    "the data did not determine Young's modulus, on which the spring-back and the wall's stress "
    "rest. Fit again with `youngs_modulus`, if you know it"
)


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


@dataclasses.dataclass(frozen=True)
class PackedPowder:
    """A powder as a fit has found it. A `PowderFit` and a `SavedFit` have one as their `powder`.

    Its methods press the fit's own packing, so they give the fitted curves. `dataclasses.replace`
    makes a variant, such as one of another friction.

    Attributes:
        params: the spheres' material.
        friction: the coefficient of sliding friction between them.
        fill: their relative density before they are pressed.
        loading: "die" or "isostatic".
        sample: their number `particles`, mean `radius`, `spread`, `seed` and `rolling_friction`.
        true_density: the density of the solid in kg/m³, or None if it is not known.
        fitted_range: the densities and stresses for which the values hold, or None.
        undetermined: the names of the parameters that the data did not determine.
        measured: which of "in_die_density", "out_of_die_density" and "radial_stress" were fitted.
    """

    params: Params
    friction: float = USUAL_FRICTION
    fill: float = USUAL_FILL
    loading: Loading = "die"
    sample: Sample = Sample()  # noqa: RUF009, since a named tuple cannot change
    true_density: float | None = None
    fitted_range: FittedRange | None = None
    undetermined: Collection[str] = ()
    measured: Collection[str] = (IN_DIE,)

    @property
    def packing(self) -> Packing:
        """The spheres before they are pressed, for `mdr.dem` and `mdr.sweep`."""
        return _packing(self.sample, self.fill, self.loading)

    @property
    def unknown(self) -> set[str]:
        """The names of the results that rest on an undetermined value, and were not fitted."""
        of_wall = {WALL, RESIDUAL_WALL}
        rests_on = {
            "youngs_modulus": {IN_DIE, OUT_OF_DIE, SPRING_BACK, *of_wall},
            "friction": of_wall,
        }
        unknown = {x for name in self.undetermined for x in rests_on.get(name, ())}
        unknown -= set(self.measured)
        has_strength = self.params.surface_energy > 0 and "surface_energy" not in self.undetermined
        return unknown if has_strength and OUT_OF_DIE not in unknown else unknown | {STRENGTH}

    def compact(self, relative_density: Any, *, progress: Shown = True) -> PackingCurve:
        """Press the packing through a history of densities, with `mdr.dem.compact`.

        It warns if the peak lies outside `fitted_range`, or if an unloading would rest on an
        undetermined Young's modulus.

        Args:
            relative_density: `[rows]`, the history. The pressing begins at `fill`.
            progress: as in `mdr.dem.compact`.

        Returns:
            The `PackingCurve`, with the stresses at each density.
        """
        if self.fitted_range and not is_traced(relative_density):
            self.fitted_range.warn_if_beyond(np.max(relative_density))
            unloads = np.any(np.diff(np.ravel(relative_density)) < 0)
            if (SPRING_BACK if unloads else IN_DIE) in self.unknown:
                warnings.warn(NO_MODULUS, stacklevel=2)
        return compact(
            relative_density, self.params, self.packing, self.friction,
            self.sample.rolling_friction, loading=self.loading, progress=progress,
        )  # fmt: skip

    def make_tablets(self, pressures: Any, *, progress: Shown = True) -> MadeTablets:
        """Make a tablet at each pressure, with `mdr.dem.make_tablets`.

        It warns if a tablet's density lies outside `fitted_range`.

        Args:
            pressures: `[pressures]`, the greatest stresses on the punch.
            progress: as in `mdr.dem.compact`.

        Returns:
            The `MadeTablets`, with NaN for all that is `unknown`.
        """
        if self.loading != "die":
            raise ValueError("tablets are made in a die, and this powder is pressed isostatically")
        frictions = self.friction, self.sample.rolling_friction
        made = make_tablets(pressures, self.params, self.packing, *frictions, progress=progress)
        if self.fitted_range and not is_traced(made):
            reached = made.in_die_density if IN_DIE in self.measured else made.out_of_die_density
            if (is_made := np.isfinite(reached)).any():
                self.fitted_range.warn_if_beyond(reached[is_made])
        return made.replace(
            **dict.fromkeys(self.unknown & vars(made).keys(), jnp.nan * made.pressure)
        )


def press_quietly(
    history: np.ndarray, powder: PackedPowder, progress: Shown, may_pull: bool = False
) -> PackingCurve:
    """`PackedPowder.compact` without its warnings."""
    return compact_quietly(
        history, powder.params, powder.packing, powder.friction, powder.sample.rolling_friction,
        loading=powder.loading, progress=progress, may_pull=may_pull,
    )  # fmt: skip


def stored_powder(
    params: Params, radii: tuple[float, ...], undetermined: Collection[str], record: dict[str, Any]
) -> PackedPowder:
    """The powder of a `fit.json`. Release 0.2.0 has the spheres among the settings."""
    try:
        stored = record.get("powder") or {}
        entries = (record.get("settings") or {} if stored else {}) | stored
        entries["friction"] = record["parameters"].get("friction", {}).get("value")
        entries["radius"] = radii[0] if len(set(radii)) == 1 else None
        entries["true_density"] = stored.get("true_density")

        def known(*names: str, kind: type = float) -> dict[str, Any]:
            return {name: kind(entries[name]) for name in names if entries.get(name) is not None}

        ends = {name: float(x) for name, x in (record.get("fitted_range") or {}).items()}
        check_loading(loading := stored.get("loading", "die"))
        return PackedPowder(
            params,
            loading=loading,
            sample=Sample(
                **known("particles", "seed", kind=int),
                **known("radius", "spread", "rolling_friction"),
            ),
            fitted_range=FittedRange(**ends) if ends else None,
            undetermined=undetermined,
            **known("friction", "fill", "true_density"),
            **known("measured", kind=tuple),
        )
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            "the saved fit is not usable: its friction, spread, fill and range must be numbers"
        ) from None


@functools.lru_cache(maxsize=8)
def _packing(sample: Sample, fill: float, loading: str) -> Packing:
    return sample.packing(fill, loading)

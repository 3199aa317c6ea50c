"""The keywords of `mdr.powder.read_press`, and the checks on them.

A *reference* is a setting that turns a position into a thickness.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE, POSITIVE
from mdr_jax.lab.records.reading.blank_run import BlankRun
from mdr_jax.lab.records.reading.channels import check_choice
from mdr_jax.lab.records.reading.press_labels import ABSCISSAS, LOADS, press_role
from mdr_jax.lab.records.reading.schema import FilePath, Schema

Pick = str | int | None  # a column's name, or its number counted from 1
PerTablet = float | Sequence[float] | None
NO_COLUMN = "none"
ROLES = (*ABSCISSAS, "lower_position", *LOADS, "lower_pressure", "lower_force", "radial")
REFERENCES = ("zero_position", "least_thickness", "fill_height")
PER_TABLET = ("mass", "least_thickness", "fill_height")
SIZES = ("diameter", "punch_area", "mass", "true_density")


@dataclass(frozen=True, kw_only=True)
class PressSettings(Schema):
    """What the user says about a press's record. `mdr.powder.read_press` describes each field."""

    diameter: float | None = None
    punch_area: float | None = None
    mass: PerTablet = None
    true_density: float | None = None
    compliance: float | FilePath | BlankRun | None = None
    zero_position: float | None = None
    least_thickness: PerTablet = None
    fill_height: PerTablet = None
    lower_direction: Literal["same", "opposite"] | None = None
    density_column: Pick = None
    porosity_column: Pick = None
    void_ratio_column: Pick = None
    thickness_column: Pick = None
    strain_column: Pick = None
    position_column: Pick = None
    lower_position_column: Pick = None
    pressure_column: Pick = None
    lower_pressure_column: Pick = None
    force_column: Pick = None
    lower_force_column: Pick = None
    radial_column: Pick = None
    density_unit: str | None = None
    length_unit: str | None = None
    strain_unit: str | None = None
    pressure_unit: str | None = None
    force_unit: str | None = None
    radial_unit: str | None = None

    noun, is_press = "tablet", True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("lower_direction", self.lower_direction, "same", "opposite")
        for name in self.given(*SIZES, *REFERENCES, "compliance"):
            given = getattr(self, name)
            if not (name == "compliance" and isinstance(given, str | os.PathLike | BlankRun)):
                rule = {"compliance": NON_NEGATIVE, "zero_position": FINITE}.get(name, POSITIVE)
                require(rule, **{f"`{name}`": given})
                if np.ndim(given) and name not in PER_TABLET:
                    raise ValueError(f"`{name}` must be one number, not {given!r}")
        abscissas, loads = ([f"{role}_column" for role in x] for x in (ABSCISSAS, LOADS))
        for rivals in (("diameter", "punch_area"), REFERENCES, abscissas, loads):
            if len(both := self.given(*rivals)) > 1:
                raise ValueError(f"give only one of `{'` and `'.join(both)}`")
        for role in ("position", *LOADS):
            if f"lower_{role}" in self.picks and role not in self.picks:
                raise ValueError(f"`lower_{role}_column` needs the upper's, `{role}_column`")

    @property
    def picks(self) -> dict[str, str]:
        asked = {role: getattr(self, f"{role}_column") for role in ROLES}
        if asked["radial"] == NO_COLUMN:
            del asked["radial"]
        return {role: str(pick) for role, pick in asked.items() if pick is not None}

    @property
    def reference(self) -> str | None:
        """The name of the setting that turns a position into a thickness."""
        return next(iter(self.given(*REFERENCES)), None)

    def is_of_curve(self, label: str) -> bool:
        return (press_role(label) or "").removeprefix("lower_") in (*ABSCISSAS[:-1], *LOADS)

    def given(self, *names: str) -> list[str]:
        """Those of the named settings that the user has given."""
        return [name for name in names if getattr(self, name) is not None]

    def of_tablet(self, index: int, count: int) -> Self:
        """The settings for tablet `index` of `count`, with its own value from each list."""
        own: dict[str, Any] = {}
        for name in self.given(*PER_TABLET):
            values = np.ravel(getattr(self, name))
            if len(values) not in (1, count):
                raise ValueError(
                    f"give `{name}` once, or once for each of the {count} tablet(s), "
                    f"not {len(values)} times"
                )
            own[name] = float(values[index if len(values) > 1 else 0])
        return replace(self, **own)

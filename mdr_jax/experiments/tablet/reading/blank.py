"""Reads a blank run, whose columns are found as a tablet's are. `compliance.py` explains it."""

from dataclasses import dataclass

import numpy as np

from mdr_jax.experiments.tablet.reading.channels import press_channels, with_strays_bridged
from mdr_jax.experiments.tablet.reading.columns import abscissa_of
from mdr_jax.experiments.tablet.reading.compliance import BlankRun, loading_curve
from mdr_jax.experiments.tablet.reading.density import joint_position
from mdr_jax.experiments.tablet.reading.loads import as_load
from mdr_jax.experiments.tablet.reading.schema import PressSchema
from mdr_jax.io.reader import FilePath, Reading, open_file
from mdr_jax.io.specimens.channels import sound_rows
from mdr_jax.io.specimens.parts import Part


def read_blank(path: FilePath, of_tablets: PressSchema) -> BlankRun:
    """Read the first run in a file. It needs headings, since the options describe the tablets."""
    schema = BlankSchema(lower_direction=of_tablets.lower_direction, radial_column="none")
    try:
        return open_file(path, schema, 1).read(1, schema).record
    except ValueError as error:
        cause = str(error).split(": give ")[0]
        raise ValueError(
            f"`compliance`: {cause}. A blank run needs headings such as 'Displacement (mm)' and "
            "'Force (kN)'"
        ) from None


@dataclass(frozen=True, kw_only=True)
class BlankSchema(PressSchema):
    def make(self, parts: list[Part], name: str, every_part: list[Part]) -> Reading:
        abscissa, load = abscissa_of(parts[0].chosen.choices), parts[0].chosen.load
        if abscissa not in ("thickness", "position"):
            raise ValueError(f"it has a {abscissa.replace('_', ' ')}, and no displacement")
        channels, _ = press_channels(parts, abscissa, load, self)
        sound_rows(parts, channels, needed=len(channels[load].values))
        channels, travel, _ = with_strays_bridged(channels, abscissa, load)
        punches = [channels[role].values for role in (load, f"lower_{load}") if role in channels]
        mean_load = np.mean([as_load(readings, travel).values for readings in punches], axis=0)
        if "lower_position" in channels:
            upper, lower = channels["position"].values, channels["lower_position"].values
            travel, _ = joint_position(upper, lower, mean_load, self.lower_direction)
        curve, is_si = loading_curve(travel, mean_load), channels[load].has_dimension
        return Reading(BlankRun(*curve, load == "pressure", is_si, name), [], [])

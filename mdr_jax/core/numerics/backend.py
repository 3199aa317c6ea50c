"""Every choice that depends on the kind of device. They change results only by rounding."""

import math
from typing import Any, NamedTuple

import jax


class Tuning(NamedTuple):
    """How to compile for one kind of device.

    Attributes:
        tile: the most contacts of a packing that are computed together.
        loop_options: XLA's options for the loop over a packing's time steps.
        brief_options: those for a program that takes far longer to compile than to run.
    """

    tile: float
    loop_options: dict[str, Any]
    brief_options: dict[str, Any]


# These save a third to a half of compiling. JAX 0.11 no longer has the older code generator.
SOONER: dict[str, Any] = {"xla_backend_optimization_level": 1}
SOONER |= {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
# A tile's intermediate arrays all stay in the processor's cache. Wide vectors save a sixth.
CPU = Tuning(tile=2400, loop_options={"xla_cpu_prefer_vector_width": 512}, brief_options=SOONER)
# Tiles run one after another, and each would leave most of an accelerator idle.
ACCELERATOR = Tuning(tile=math.inf, loop_options={}, brief_options={})


def platform() -> str:
    """The platform on which JAX computes by default, such as "cpu" or "gpu"."""
    device = jax.default_device.value  # a device, the name of a platform, or None
    return getattr(device, "platform", device) or jax.default_backend()


def tuning() -> Tuning:
    return CPU if platform() == "cpu" else ACCELERATOR

"""`make_tablets`: a powder that is pressed, freed from its die and broken."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from mdr_jax.core.compaction import USUAL_FRICTION
from mdr_jax.core.mechanics.material import Number
from mdr_jax.core.models.params import Materials
from mdr_jax.core.numerics.arithmetic import as_array, safe_sqrt
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.dem.assembly import Assembly
from mdr_jax.dem.attempts import Shown, reporter
from mdr_jax.dem.compaction import init
from mdr_jax.dem.interaction import USUAL_DAMPING, Properties
from mdr_jax.dem.loading import Targets, check_speed, loaded_to, targets_of
from mdr_jax.dem.packing import Packing

T = TypeVar("T")

STAGES = "pressing", "lifting the punch", "leaving the die", "breaking"
DIAMETRAL = 0.0, -3.0, 0.0  # σ_y/σ_x and σ_z/σ_x at the centre of a disc between two platens
# A bond breaks at a strain of about √(Δγ/(E·R)). The test may stretch the tablet by so many times
# that, up to a limit, and in so many time steps. It usually ends after a third of them.
BREAKING_STRAINS, MOST_STRAIN, BREAKING_STEPS = 12.0, 0.3, 5000.0


class MadeTablets(Pytree):
    """The tablets of `mdr.dem.make_tablets`. Every field has the shape `[pressures]`.

    Attributes:
        pressure: the greatest stress on the punch.
        in_die_density: the relative density under that pressure.
        out_of_die_density: that of the freed tablet.
        residual_wall_stress: the stress on the die's wall once the punch has lifted. It is far
            higher than in measurements, so predict no ejection force from it.
        tensile_strength: the greatest tension in the diametral test. It is zero without adhesion.
        in_range: whether every stage was `in_range`, as a `PackingCurve` has it.
        converged: whether every stage has `converged` and reached its target. A value that rests on
            a stage which has not is NaN.
    """

    pressure: Float[Array, " pressures"]
    in_die_density: Float[Array, " pressures"]
    out_of_die_density: Float[Array, " pressures"]
    residual_wall_stress: Float[Array, " pressures"]
    tensile_strength: Float[Array, " pressures"]
    in_range: Bool[Array, " pressures"]
    converged: Bool[Array, " pressures"]


def make_tablets(
    pressures: Number,
    params: Materials,
    packing: Packing,
    friction: Number = USUAL_FRICTION,
    rolling_friction: Number = 0.0,
    *,
    damping: Number = USUAL_DAMPING,
    speed: Number = 1.0,
    progress: Shown = True,
) -> MadeTablets:
    """Press a packing to each pressure, lift the punch, free the tablet, and break it.

    Each tablet begins from the loose packing, and goes through four calls of `mdr.dem.load`. The
    last stretches it along x, across the direction of pressing, under the stresses at the centre of
    a tablet in the diametral test:

        σ_y = −3σ_x,    σ_z = 0.

    The greatest tension is the strength, which is 2F/(πDt) in that test. It works under `jit`,
    `vmap` and both modes of differentiation. `docs/guides/packings.md` says what it predicts and
    what not.

    Args:
        pressures: the greatest stresses on the punch, of shape `[pressures]`, in any order.
        params: the material, or a tuple of materials, as in `mdr.dem.compact`. The strength comes
            from its `surface_energy`.
        packing: the spheres before they are pressed, in the unit of length of `params`.
        friction: the coefficient of sliding friction between spheres.
        rolling_friction: their coefficient of rolling friction.
        damping: the coefficient of the contacts' dashpots.
        speed: a factor on the speed of every stage.
        progress: as in `mdr.dem.compact`.

    Returns:
        The `MadeTablets`, in the order of the pressures.
    """
    frictions = friction, rolling_friction
    made, problems = make_tablets_quietly(
        pressures, params, packing, *frictions, progress, damping, speed
    )
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    return made


def make_tablets_quietly(
    pressures: Number,
    params: Materials,
    packing: Packing,
    friction: Number,
    rolling_friction: Number,
    progress: Shown,
    damping: Number = USUAL_DAMPING,
    speed: Number = 1.0,
) -> tuple[MadeTablets, list[str]]:
    """`make_tablets`, which returns its warnings."""
    pressures = as_array(pressures)
    if np.ndim(pressures) != 1 or not np.size(pressures):
        raise ValueError(f"pressures must have the shape [pressures], not {np.shape(pressures)}")
    require(POSITIVE, pressures=pressures)
    check_speed(speed)
    properties = Properties.checked(params, friction, rolling_friction, damping)
    loose = init(packing, params)
    inputs = pressures, properties, loose, speed
    scan: Any = lax.scan if is_traced(inputs) else _scan_in_python
    breaking = _diametral_test(properties, loose.size)

    def tablet(number: Any, pressure: Array) -> tuple[Any, MadeTablets]:
        def stage(last: tuple[Assembly, Any], targets: Targets) -> tuple[Any, tuple[Array, ...]]:
            state, index = last

            def show(done: float) -> None:
                report((number + (index + done) / len(STAGES)) / len(pressures))

            state, curve, tension = loaded_to(state, targets, properties, speed, show)
            for problem in [] if is_traced(curve) else curve.problems():
                problems.setdefault(
                    problem[:30], f"at {pressure:.4g}, in {STAGES[index]}: {problem}"
                )
            ends = curve.relative_density, curve.radial_stress, curve.in_range, curve.converged
            return (state, index + 1), (tension, *(column[-1] for column in ends))

        in_die = False, False, True
        pressing, lifting = (targets_of(in_die, [0, 0, x * pressure]) for x in (1.0, 0.0))
        stages = pressing, lifting, targets_of([True] * 3, [0, 0, 0.0 * pressure]), breaking
        results = scan(stage, (loose, 0), jax.tree.map(lambda *x: jnp.stack(x), *stages))[1]
        return number + 1, _summary(pressure, *results)

    problems: dict[str, str] = {}  # the first of each kind
    with reporter(progress, inputs) as report:
        made = scan(tablet, 0, jnp.asarray(pressures, loose.size.dtype))[1]
    return made, list(problems.values())


def _diametral_test(properties: Properties, radius: Array) -> Targets:
    ratios = [x.surface_energy / (x.youngs_modulus * radius) for x in properties.materials]
    strain = BREAKING_STRAINS * safe_sqrt(lax.stop_gradient(jnp.stack(ratios).max()))
    targets = targets_of((False, True, True), [-jnp.minimum(strain, MOST_STRAIN), 0, 0])
    return targets._replace(
        coupling=jnp.where(strain > 0, jnp.array(DIAMETRAL), 0),
        duration=jnp.where(strain > 0, BREAKING_STEPS, 0),
        ends_at_break=jnp.bool(True),
    )


@jax.jit
def _summary(
    pressure: Array, tension: Array, density: Array, wall: Array, in_range: Array, converged: Array
) -> MadeTablets:
    """From the last row of each stage."""
    so_far = jnp.cumsum(~converged) == 0
    values = jnp.stack([density[0], wall[1], density[2], tension[3]])
    in_die, residual, out_of_die, strength = jnp.where(so_far, values, jnp.nan)
    return MadeTablets(pressure, in_die, out_of_die, residual, strength, in_range.all(), so_far[-1])


def _scan_in_python(
    function: Callable[[T, Any], tuple[T, Any]], carry: T, xs: Any
) -> tuple[T, Any]:
    """`lax.scan` without tracing, so that each stage can show progress and be tried again."""
    results = []
    for row in range(len(jax.tree.leaves(xs)[0])):
        carry, result = function(carry, jax.tree.map(lambda x, row=row: np.asarray(x)[row], xs))
        results.append(result)
    return carry, jax.tree.map(lambda *x: jnp.stack(x), *results)

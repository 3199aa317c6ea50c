"""`sweep`: simulate a particle or a powder at many combinations of parameter values.

This file checks the arguments, chooses the size of a block of points, and runs the blocks that are
not yet finished. The package's docstring in `__init__.py` defines the terms.
"""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import xarray
from rich.console import Console
from rich.progress import Progress

from mdr_jax.core.models.params import Params, check_single, ignored_inputs, with_placeholders
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.core.particle.loading import Path
from mdr_jax.lab.sweeps.execution import PointProgram, compile_blocks, in_parallel
from mdr_jax.lab.sweeps.identity import identify
from mdr_jax.lab.sweeps.outputs import DEFAULT_OUTPUTS, DEFAULT_POWDER_OUTPUTS, spelled_out
from mdr_jax.lab.sweeps.particle import (
    Loading,
    ParticleSimulation,
    loading_warnings,
    standard_loading,
)
from mdr_jax.lab.sweeps.powder_options import (
    PowderOptions,
    is_powder,
    particle_warnings,
    powder_simulation,
    powder_warnings,
)
from mdr_jax.lab.sweeps.results import InMemory, ResultsLayout, point_bytes
from mdr_jax.lab.sweeps.simulation import Simulation
from mdr_jax.lab.sweeps.space import Block, Space, make_space
from mdr_jax.lab.sweeps.store import OnDisk

# A block this small stays in the CPU's last-level cache, and the allocator reuses its memory. It is
# the same on every backend, since a store must resume on any machine.
BLOCK_BYTES, BLOCK_POINTS = 12 * 2**20, 2**16

USUAL_STEPS = 50
ALL_FAILED = (
    "Every point of the sweep failed, so it holds only NaN. "
    "Check that the materials are physical, and that the depth does not crush the particle, "
    "or that a powder's peak density is above its fill and within reach."
)


def sweep(
    params: Params,
    radius: float | None = None,
    over: Mapping[str, Any] | None = None,
    *,
    paired: bool = False,
    samples: int | None = None,
    seed: int = 0,
    loading: str | Path | Loading = "uniaxial",
    relative_depth: float | None = None,
    steps: int | None = None,
    unload: bool = False,
    friction: float | None = None,
    spread: float | None = None,
    fill: float | None = None,
    peak_density: float | None = None,
    relative_density: Any = None,
    stress_range: tuple[float, float] | None = None,
    packing: Any = None,
    rolling_friction: float | None = None,
    outputs: Sequence[str] | None = None,
    sensitivities: Sequence[str] = (),
    store: str | os.PathLike[str] | None = None,
    chunk_size: int | None = None,
    dtype: Any = np.float64,
    progress: bool = True,
) -> xarray.Dataset:
    """Simulate a particle or a powder at many points, each a combination of parameter values.

    The result at each point equals that of `mdr.simulate` for a particle, or of
    `mdr.powder.compact` for a powder. An output is either a summary, which is one number for each
    point, or a history, which has a value for each load step. The docstrings of `History`,
    `Compaction` and `Measures` define them, and `docs/guides/sweeps.md` a particle's summaries.

    - A particle has the summaries "peak_force", "plastic_displacement" and "pull_off_force" of its
      first contact, and the "dissipated_work" of all its contacts.
    - A particle has the histories "displacement", "force", "area", "contact_radius", "pressure",
      "apparent_radius", "volume", "confinement", "bulk_force" and "bulk_share". A path with a cell
      also has "relative_density" and "mean_stress", which stands for "mean_stress_xx" and the five
      other components.
    - A powder has the summaries "peak_stress", "radial_stress_ratio", "heckel_yield_pressure",
      "kawakita_a", "kawakita_b", "work", "elastic_work", "elastic_recovery" and
      "residual_wall_stress".
    - A powder has the histories "relative_density", "axial_stress", "radial_stress", "porosity",
      "contacts" and "bulk_share".

    An option that has no effect gives a `UserWarning`, and so does a sweep in which every point
    fails. To use several hosts, call `jax.distributed.initialize` and then make the same call on
    each of them.

    Args:
        params: the material, in any consistent units. It gives the values that are not varied.
        radius: the particle's initial radius, a length. A powder needs it only with adhesion.
        over: a list of values for each parameter to vary, by name. The name may be that of a number
            in `params`, such as "yield_stress", "hardening.decay" or "flow_exponent". It may also
            be "radius", an argument of the loading, or a powder's "friction" or "spread".
        paired: whether to take the lists side by side. By default they form a full grid.
        samples: the number of quasi-random points to draw from a Sobol sequence. Each entry of
            `over` is then a range, (low, high) or (low, high, "log").
        seed: the seed that scrambles the Sobol sequence.
        loading: for a particle, "uniaxial", "cyclic", "triaxial" or "die". These all have the
            argument "relative_depth", and "die" also has "lateral_ratio" and "relative_gap". A
            loading of your own is a `Path` in units of the radius, or a function that returns one
            and whose arguments all have defaults. For a powder, it is "powder" in a die, or
            "powder-isostatic". Both have the arguments "fill" and "peak_density".
        relative_depth: the greatest displacement of a flat divided by the initial radius, for a
            particle's named loadings. The default is 0.3, or 0.15 for "triaxial".
        steps: the number of load steps in each stage of loading or unloading. It is 50 by default.
        unload: whether to add an unloading stage to a named loading, or to any history of a powder.
            "cyclic" always unloads.
        friction: the coefficient of friction between a powder's particles, by default 0.3.
        spread: the relative spread of a powder's radii about their mean, by default 0.1.
        fill: a powder's relative density before pressing, by default 0.58.
        peak_density: a powder's greatest relative density, by default 0.95.
        relative_density: a powder's history, in place of the loading from `fill` to `peak_density`.
            It is an array of shape `[rows]`, or a function that returns one and whose arguments all
            have defaults.
        stress_range: the axial stresses (low, high) between which the equations of Heckel (1961)
            and of Kawakita & Lüdde (1971) are fitted. The default is that of `mdr.powder.measures`.
        packing: a `mdr.dem.Packing` to press at each point with `mdr.dem.compact`, in place of the
            surrogate. It sets the radii and the fill. A point then takes seconds.
        rolling_friction: the coefficient of rolling friction in that packing, by default 0. It can
            be varied.
        outputs: the names of the outputs to compute. The default is the first two summaries of a
            particle, or the first three of a powder.
        sensitivities: the names of parameters with respect to which every output is differentiated.
            The derivatives are named `d_<output>_d_<name>`.
        store: a local folder to which the results are written, in the Zarr format, as they are
            computed. The same call resumes an interrupted sweep, and recomputes any block that has
            lost a file. By default the results are kept in memory.
        chunk_size: the greatest number of points in a block, which is computed and stored as a
            whole. By default it is chosen to suit the CPU's cache.
        dtype: the precision of the computation, float64 or float32.
        progress: whether to show a progress bar on a terminal, and to say when a sweep resumes.

    Returns:
        An `xarray.Dataset` with a variable for each output and derivative, in the units of the
        inputs, and with the flags `in_range` and `converged`. A grid has a dimension for each
        varied parameter, and other sweeps have the dimension "point". A point that fails holds NaN,
        and does not affect any other point.

    >>> over = {"yield_stress": [10, 20], "radius": [1, 2, 3]}
    >>> table = sweep(Params(1000.0, 0.3, 20.0), 1.0, over)
    >>> table.peak_force.dims, table.peak_force.shape
    (('yield_stress', 'radius'), (2, 3))
    """
    if isinstance(radius, Mapping):
        raise ValueError("the second argument is the radius: without one, give over= by name")
    check_single(1.0 if radius is None else radius, params)
    radius, over = None if radius is None else float(radius), over or {}
    given = {"relative_depth": relative_depth, "chunk_size": chunk_size}
    require(POSITIVE, **{name: value for name, value in given.items() if value is not None})
    params = with_placeholders(params, over)
    space, dtype = make_space(over, paired, samples, seed), np.dtype(dtype)
    if dtype not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, not {dtype}")
    material = jax.tree.map(lambda x: np.asarray(x, dtype) if np.ndim(x) else float(x), params)
    if outputs is None:
        outputs = DEFAULT_POWDER_OUTPUTS if is_powder(loading) else DEFAULT_OUTPUTS
    names = spelled_out(_names(outputs)), _names(sensitivities), tuple(space.axes)
    powder = PowderOptions(**{x: y for x, y in locals().items() if x in PowderOptions._fields})

    rows = USUAL_STEPS if steps is None else steps
    simulation: Simulation
    if is_powder(loading):
        simulation = powder_simulation(material, radius, loading, powder, rows, unload, *names)
        cautions = [*powder_warnings(powder, simulation, relative_depth, steps)]
        model = params.closure
        cautions += filter(None, [model.powder_caveat if packing is None else model.packing_caveat])
    else:
        make_path = _as_loading(loading, relative_depth, rows, unload, over)
        simulation = ParticleSimulation(material, _particle_radius(radius, over), make_path, *names)
        cautions = [*loading_warnings(loading, relative_depth, steps, unload, varied=over)]
        cautions += particle_warnings(powder)
    with jax.enable_x64(dtype == np.float64), jax.set_mesh(None):  # this traces the loading
        simulation.check()
    if samples is None and seed != 0:
        cautions.append("`seed` has no effect without `samples`, since no points are drawn.")
    cautions += [f"{sentence}." for sentence in ignored_inputs(params, simulation.changing)]
    for caution in cautions:
        warnings.warn(caution, UserWarning, stacklevel=2)

    # A sweep uses its own mesh of devices, whichever mesh the caller has set.
    with jax.enable_x64(dtype == np.float64), jax.set_mesh(None):
        program = PointProgram.of(simulation)
        layout, points = _layout(simulation, program, space, dtype, chunk_size)
        writer = InMemory(layout) if store is None else OnDisk(store, layout)
        mine = np.arange(jax.process_index(), layout.blocks, jax.process_count())
        pending = mine[~writer.done[mine]].tolist()
        if pending:
            run = compile_blocks(program, space.axes, points, dtype)

    def work(block: Block) -> None:
        writer.write(block, run(block) | ({} if space.mode == "grid" else block.values))

    console = Console(stderr=True)
    if progress and writer.done.any() and jax.process_index() == 0:
        console.out(_resuming(writer.done, store), highlight=False)
    with Progress(
        console=console, disable=not (progress and console.is_terminal), transient=True
    ) as bar:
        task = bar.add_task(
            f"{space.size:,} points", total=len(mine), completed=len(mine) - len(pending)
        )
        for _ in in_parallel(work, space.blocks(pending, layout.block_shape)):
            bar.advance(task)
    table = writer.finish()
    if not _any_converged(table, layout):
        warnings.warn(ALL_FAILED, UserWarning, stacklevel=2)
    return table


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


def _particle_radius(radius: float | None, over: Mapping[str, Any]) -> float:
    if radius is None and "radius" not in over:
        raise ValueError("a sweep of particles needs a radius; only a powder can do without")
    return 1.0 if radius is None else radius  # the radius is varied, so no point uses the 1.0


def _as_loading(
    loading: Any, depth: float | None, steps: int, unload: bool, over: Mapping[str, Any]
) -> Loading:
    """Return a particle's loading as a function, whether it is a name, a path or a function."""
    if isinstance(loading, Path):
        return lambda: loading
    if depth is None and "relative_depth" in over:
        depth = 0.3  # no point uses it, but it is in the fingerprint of every such store
    return loading if callable(loading) else standard_loading(loading, depth, steps, unload)


def _layout(
    simulation: Simulation,
    program: PointProgram,
    space: Space,
    dtype: np.dtype,
    chunk_size: int | None,
) -> tuple[ResultsLayout, int]:
    """Find the shapes of the results without computing them, and choose the shape of a block.

    The second result is the number of points to compile for. It is at least an eighth of a usual
    block, so that small sweeps of any size share a program.
    """
    variables = program.shapes(space.axes, dtype)
    if space.mode != "grid":
        variables = variables | dict.fromkeys(space.axes, jax.ShapeDtypeStruct((), np.float64))
    bytes_per_point = max(point_bytes(variables), dtype.itemsize * simulation.working_numbers())
    usual = max(min(BLOCK_POINTS, BLOCK_BYTES // bytes_per_point), 1)
    points = int(chunk_size or usual)
    block_shape = space.block_shape(points)
    attributes = identify(simulation, space, variables, block_shape)
    layout = ResultsLayout(space, variables, block_shape, attributes)
    return layout, max(math.prod(block_shape), min(points, usual) // 8)


def _resuming(done: np.ndarray, store: Any) -> str:
    if done.all():
        return f"The sweep in {store} is already finished, so nothing is computed."
    return f"Resuming the sweep in {store}, which has {done.sum():,} of {done.size:,} blocks."


def _any_converged(table: xarray.Dataset, layout: ResultsLayout) -> bool:
    """Return whether any point converged. It reads block by block, and the first often suffices."""
    regions = (layout.space.region(number, layout.block_shape) for number in range(layout.blocks))
    return any(table.converged[region].values.any() for region in regions)

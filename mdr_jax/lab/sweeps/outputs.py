"""The names of the outputs that a sweep can give, and the checks of a user's choice among them.

A summary is one number for each point of the sweep, and a history has a value for each load step. A
cell is the polyhedron that flats with known directions form around a particle. Only a path that has
a cell can give the outputs in `OF_A_CELL`.

Each component of the mean stress is a separate output, so that it has the axes of a history, a
unit, and its own column in a CSV file.
"""

from collections.abc import Iterable
from operator import attrgetter

from jaxtyping import Array

from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.mechanics.state import History

SUMMARIES = ("peak_force", "plastic_displacement", "dissipated_work", "pull_off_force")
HISTORIES = (
    *("displacement", "force", "area", "contact_radius", "pressure"),
    *("apparent_radius", "volume", "confinement", "bulk_force", "bulk_share"),
)
MEAN_STRESSES = {
    f"mean_stress_{pair}": tuple(map("xyz".index, pair))
    for pair in ("xx", "yy", "zz", "xy", "xz", "yz")
}
OF_A_CELL = ("relative_density", *MEAN_STRESSES)
DEFAULT_OUTPUTS = ("peak_force", "plastic_displacement")
FLAGS = ("in_range", "converged")

POWDER_HISTORIES = (
    *("relative_density", "axial_stress", "radial_stress"),
    *("porosity", "contacts", "bulk_share"),
)
# The summaries of a powder, each with the function that reads it from a `Measures`
OF_LINES = {  # those from the straight lines of Heckel and Kawakita
    "heckel_yield_pressure": attrgetter("heckel.yield_pressure"),
    "kawakita_a": attrgetter("kawakita.a"),
    "kawakita_b": attrgetter("kawakita.b"),
}
OF_LOADING = {n: attrgetter(n) for n in ("peak_stress", "radial_stress_ratio", "work")} | OF_LINES
OF_UNLOADING = {
    name: attrgetter(name) for name in ("elastic_work", "elastic_recovery", "residual_wall_stress")
}
POWDER_OUTPUTS = (*OF_LOADING, *OF_UNLOADING, *POWDER_HISTORIES)
DEFAULT_POWDER_OUTPUTS = ("peak_stress", "radial_stress_ratio", "heckel_yield_pressure")


def spelled_out(outputs: Iterable[str]) -> tuple[str, ...]:
    """Replace "mean_stress" by the names of its six components, and drop any repeated name."""
    groups = (MEAN_STRESSES if name == "mean_stress" else [name] for name in outputs)
    return tuple(dict.fromkeys(name for group in groups for name in group))


def check_known(outputs: tuple[str, ...], of_powder: bool) -> None:
    """Raise a `ValueError` unless there are outputs, and this kind of sweep has all of them."""
    of_particle = SUMMARIES + HISTORIES + OF_A_CELL
    known = POWDER_OUTPUTS if of_powder else of_particle
    choices = f"outputs must be among {', '.join(known)}"
    for name in (name for name in outputs if name not in known):
        if name in of_particle:
            raise ValueError(f"{name} is an output of a particle, and this is a powder: {choices}")
        if name in POWDER_OUTPUTS:
            raise ValueError(f"{name} is an output of a powder: use the loading 'powder'")
    if not outputs or not set(outputs) <= set(known):
        raise ValueError(f"{choices}, not {outputs}")


def check_cell(outputs: tuple[str, ...], cell: Cell | None) -> None:
    """Raise a `ValueError` if an output needs a cell, or a closed one, and the path has none."""
    remedy = "use the loading 'die' or 'triaxial', or a path from mdr.loading.cell"
    if cell is None and (needing_cell := [name for name in outputs if name in OF_A_CELL]):
        raise ValueError(
            f"{needing_cell[0]} needs the flats' directions, and this loading has none: {remedy}"
        )
    if cell is not None and "relative_density" in outputs and not cell.is_closed:
        raise ValueError("relative_density needs flats that enclose the particle, and these do not")


def history_named(name: str, path: Array, history: History) -> Array:
    """Return one of a particle's histories by the name of its output.

    Its shape is `[steps]`, or `[steps, columns]` if each of several columns of flats has a value.
    """
    if name in MEAN_STRESSES:
        return history.mean_stress[:, *MEAN_STRESSES[name]]
    renamed = {"displacement": path, "apparent_radius": history.radius}
    values = renamed[name] if name in renamed else getattr(history, name)
    return values[:, 0] if values.shape[1:] == (1,) else values

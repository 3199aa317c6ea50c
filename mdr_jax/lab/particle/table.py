"""Building the table that `mdr.fit_each` returns from the driver's `Assessment` of many fits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from mdr_jax.fitting.driver import Assessment
from mdr_jax.fitting.result import ROUND_ARGUMENTS, UNDETERMINED, FittedCurve, describes_data
from mdr_jax.lab.particle.data import Data, Machine
from mdr_jax.lab.particle.experiment import model_curves
from mdr_jax.lab.particle.force_error import contact_error
from mdr_jax.lab.records.cleaning.clean import Cleaned
from mdr_jax.lab.records.cleaning.events import BREAK, Event

if TYPE_CHECKING:
    import xarray

Events = Mapping[int, tuple[Event, ...]]  # by index, for the particles that had any


def table_of_fits(
    data: Data, found: Assessment, events: Events, records: Sequence[Cleaned], dense_rows: list[int]
) -> xarray.Dataset:
    """Build the table, with a row for each particle. `records` is empty if arrays were fitted."""
    import xarray

    names = [record.record.name for record in records]
    columns = {"name": np.array(_distinct(names))} if names else {}
    columns["radius"] = data.radius
    problem, values, machines = found.minimum.problem, found.minimum.values, found.minimum.settings
    for i, name in enumerate(problem.names):
        columns[name], columns[f"{name}_stderr"] = values[:, i], found.stderr[:, i]
        columns[f"{name}_status"] = found.status[:, i]

    baseline = machines.baselines(data.reading[:, None])[:, 0]
    model = model_curves(found.best, problem.inputs.data)[:, 0]
    force, model, weight = map(data.by_flat, (data.target, model, data.weight))
    error = contact_error(force, model, baseline, used=weight > 0)
    columns |= {"rms_error": error.pooled.rms, "converged": found.converged}
    columns |= {
        "in_range": found.best.flags["in_range"],
        "correlated": found.uncertainty.correlated,
    }
    # Users' scripts may select columns by position, so add any new column at the end.
    columns["describes_data"] = describes_data(found.misfit, error.rms.max(axis=-1))
    columns |= {f"{n}_total_error": found.total_error[:, i] for i, n in enumerate(problem.names)}
    columns |= _event_columns(events, machines, data.radius)
    if any(dense_rows):
        columns["dense_rows"] = np.array(dense_rows)
    if curve := found.material_curve:
        columns |= _curve_columns(curve)
    variables = {name: ("particle", column) for name, column in columns.items()}
    attributes = {"coefficients": list(curve.coefficients)} if curve else {}
    return xarray.Dataset(variables, {"particle": np.arange(len(data.radius))}, attributes)


def with_rows_of(
    table: xarray.Dataset, plain: xarray.Dataset, is_replaced: np.ndarray
) -> xarray.Dataset:
    """Replace some particles by their fits without a curve, whose columns become undetermined."""

    def column(name: Any) -> np.ndarray:
        absent = UNDETERMINED if name.endswith("_status") else np.nan
        return np.where(is_replaced, plain.get(name, absent), table[name])

    return table.assign({name: ("particle", column(name)) for name in table})


def _curve_columns(curves: FittedCurve) -> dict[str, np.ndarray]:
    """Each particle's fitted curve at a few arguments, with the columns that a parameter has."""
    each = [jax.tree.map(itemgetter(i), curves) for i in range(len(curves.argument))]
    fields = {"value": "", "stderr": "_stderr", "status": "_status", "total_error": "_total_error"}
    columns = {}
    for argument in ROUND_ARGUMENTS[-4:]:
        points = [curve.at(argument) for curve in each]
        for field, suffix in fields.items():
            name = f"{curves.name}_at_{argument:g}{suffix}"
            columns[name] = np.array([getattr(point, field) for point in points])
    return columns


def _event_columns(events: Events, machines: Machine, radii: np.ndarray) -> dict[str, np.ndarray]:
    kinds = [""] * len(radii)
    displacement, force, strength = np.full((3, len(radii)), np.nan)
    for particle, its_events in events.items():
        kinds[particle] = " ".join(dict.fromkeys(event.kind for event in its_events))
        if (last := its_events[-1]).kind == BREAK:
            machine = Machine(*(setting[particle, 0] for setting in machines))
            displacement[particle], force[particle] = last.displacement, last.force
            strength[particle] = last.with_strength(machine.baseline, radii[particle]).strength
    return {
        "events": np.array(kinds),
        "break_displacement": displacement,
        "break_force": force,
        "strength": strength,
    }


def _distinct(names: Sequence[str]) -> list[str]:
    """Make repeated names distinct by appending the number of the row, counted from one."""
    uses = Counter(names)
    return [f"{x} ({i})" if x and uses[x] > 1 else x for i, x in enumerate(names, start=1)]

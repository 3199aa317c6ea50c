"""`Curve`: a record of force against displacement, with the settings of the test machine.

A row is one sample of the record. A column stands for one flat, or for several flats that move
alike. The punch is the column that the machine drives. δ_o is the displacement of one flat toward
the particle's centre, measured from where it first touches the undeformed sphere.

A kind of flat is named by the axes along which its normal has equal components. It includes all the
mirror images of that flat in the coordinate planes. Thus "z" stands for two flats, "xy" for four
and "xyz" for eight.
"""

import itertools
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE, POSITIVE
from mdr_jax.core.particle.loading import DIE, Path, path_through
from mdr_jax.lab.records.cleaning.faults import unmasked
from mdr_jax.lab.records.reading.tables import MIN_ROWS

TRAVEL_FACTOR = {"contact": 1.0, "platen": 0.5}  # δ_o per unit of recorded displacement
ARRAYS = ("displacement", "force", "area", "multiplicity", "weight")
STILL = 1e-6  # a flat that moves less than this fraction of the farthest travel shows only rounding
AXES = "xyz"
PUNCH, WALL = "punch", "wall"


class Curve(Pytree):
    """A measured or computed record of force against displacement, in the order recorded.

    Compression is positive, and any consistent units will do. The machine's settings apply only to
    the `punch`. They convert its recorded displacement x and force F to the displacement δ_o of one
    flat toward the particle's centre:

        load = F − baseline_offset − baseline_slope·x
        δ_o = k·(x − contact_point − compliance·load)

    Here k is 1 if `travel` is "contact", and 1/2 if it is "platen". Any other columns hold δ_o.

    Attributes:
        displacement: a length, `[rows]`, or `[rows, n]` for n columns of flats, as in a die. It may
            also be a `Path`, which then gives the multiplicity and the cell.
        force: the force on one flat, `[rows]` or `[rows, n]`. NaN marks what was not measured.
        area: the contact area, shaped like `force`, or None. It is fitted only if `mdr.fit` is
            given an `area_weight`.
        multiplicity: the number of flats that each column stands for, as in `mdr.simulate`. The
            default of 2 describes a particle between two platens.
        travel: "contact" if the displacement is the δ_o of one flat, or "platen" if it is the
            approach of two platens, 2δ_o.
        compliance: the deflection of the machine itself, as a length per unit of force.
        contact_point: the recorded displacement at which the particle is first touched.
        baseline_offset: the force that is recorded out of contact, at zero displacement.
        baseline_slope: the change in that force per unit of recorded displacement.
        weight: the weight of the squared residuals in a fit, a scalar or `[rows]`. A boolean mask
            chooses the rows to fit. A row under a NumPy mask gets a weight of 0.
        name: what reports and messages call this curve.
        cell: the directions of the flats, as a `mdr.loading.Cell`, or None if they are unknown. A
            cell also gives the multiplicity.
    """

    displacement: Any
    force: Any
    area: Any = None
    multiplicity: Any = 2
    travel: Literal["contact", "platen"] = static(default="contact")
    compliance: float = 0.0
    contact_point: float = 0.0
    baseline_offset: float = 0.0
    baseline_slope: float = 0.0
    weight: Any = 1.0
    name: str = static(default="")
    cell: Cell | None = static(default=None)

    def __post_init__(self) -> None:
        if isinstance(self.displacement, Path):
            self._adopt_path(self.displacement)
        arrays, weight = unmasked(self.weight, {x: getattr(self, x) for x in ARRAYS[:3]})
        vars(self).update(arrays, weight=weight)  # the class is frozen, so write to its __dict__
        if self.travel not in TRAVEL_FACTOR:
            raise ValueError(f"travel must be 'contact' or 'platen', not {self.travel!r}")
        require(FINITE, displacement=self.displacement, contact_point=self.contact_point)
        require(FINITE, baseline_offset=self.baseline_offset, baseline_slope=self.baseline_slope)
        is_mask = getattr(self.weight, "dtype", None) == np.bool
        require(NON_NEGATIVE, compliance=self.compliance, weight=1 if is_mask else self.weight)
        require(POSITIVE, multiplicity=self.multiplicity)
        for name in ARRAYS:
            if getattr(self, name) is not None:
                vars(self)[name] = np.asarray(getattr(self, name), float)
        self._check_arrays()
        if self.cell is not None:
            self._adopt_cell(self.cell)
        whose = "punch" if self.punch else "first contact"
        require(FINITE, **{f"force on the {whose}": as_columns(self.force)[:, self.punch]})

    @property
    def punch(self) -> int:
        """The index of the column that the machine drives.

        It is the column that travels farthest, among those with a measured force. Without a cell it
        is the first column, unless that one never moves.
        """
        is_measured = ~np.isnan(as_columns(self.force)).all(axis=0)
        if len(is_measured) == 1 or (self.cell is None and self.moves[0]):
            return 0
        return farthest(as_columns(self.displacement) * is_measured)

    @property
    def moves(self) -> np.ndarray:
        """For each column, whether its flats move."""
        return moving(as_columns(self.displacement))

    @property
    def flats(self) -> tuple[str, ...]:
        """A name for each column.

        The columns of a die are "punch" and "wall". In other cells, a column is named by the axes
        along which its normals have components, such as "xy". Failing that, it is numbered from 1.
        """
        return names_of_flats(self.cell, as_columns(self.displacement).shape[1])

    def baseline(self, reading: Any) -> Any:
        """The force that is recorded out of contact, at this recorded displacement."""
        return self.baseline_offset + self.baseline_slope * reading

    @property
    def load_path(self) -> Path:
        """Each flat's displacement δ_o, corrected for the machine, as `mdr.simulate` uses it."""
        path = as_columns(self.displacement).copy()
        reading, force = path[:, self.punch], as_columns(self.force)[:, self.punch]
        load = force - self.baseline(reading)
        travel = reading - self.contact_point - self.compliance * load
        path[:, self.punch] = TRAVEL_FACTOR[self.travel] * travel
        displacement: Any = path.reshape(self.displacement.shape)
        if self.cell is None:
            return Path(displacement, self.multiplicity)
        return path_through(self.cell, displacement)

    def take(self, rows: slice | np.ndarray) -> "Curve":
        """Select some of the rows.

        Args:
            rows: a slice, a boolean mask or an array of indices.

        Returns:
            A `Curve` with those rows and the same settings.
        """
        return self.replace(
            displacement=self.displacement[rows],
            force=self.force[rows],
            area=None if self.area is None else self.area[rows],
            weight=self.weight[rows] if self.weight.ndim else self.weight,
        )

    def _adopt_path(self, path: Path) -> None:
        if self.cell is not None and path.cell is not None and self.cell != path.cell:
            raise ValueError("the Path has another cell; to change it, pass path.displacement")
        self._adopt_multiplicity(path.multiplicity, "Path")
        vars(self).update(displacement=path.displacement, cell=path.cell or self.cell)

    def _adopt_cell(self, cell: Cell) -> None:
        if not isinstance(cell, Cell):
            raise ValueError(f"cell must be a mdr.loading.Cell, such as a path's, not {cell!r}")
        columns = len(cell.multiplicity)
        if as_columns(self.displacement).shape[1] != columns:
            raise ValueError(
                f"displacement must have {columns} column(s) for this cell, "
                f"not shape {self.displacement.shape}"
            )
        self._adopt_multiplicity(cell.multiplicity, "cell")

    def _adopt_multiplicity(self, multiplicity: Any, source: str) -> None:
        if not any(np.array_equal(self.multiplicity, x) for x in (2, multiplicity)):
            raise ValueError(
                f"the {source} has its own multiplicity, {multiplicity}, not {self.multiplicity}"
            )
        vars(self)["multiplicity"] = np.asarray(multiplicity, float)

    def _check_arrays(self) -> None:
        shape = self.displacement.shape
        if len(shape) not in (1, 2) or shape[0] < MIN_ROWS:
            raise ValueError(f"displacement must have {MIN_ROWS} or more rows, not shape {shape}")
        rows, flats = shape[:1], shape[1:] or (1,)
        allowed = {"force": {rows, rows + flats}, "weight": {(), rows}, "multiplicity": {(), flats}}
        if self.area is not None:
            allowed["area"] = allowed["force"]
        for name, shapes in allowed.items():
            value = getattr(self, name)
            if value.shape not in shapes:
                options = " or ".join(map(str, sorted(shapes)))
                raise ValueError(f"{name} must have shape {options}, not {value.shape}")
            if np.isinf(value).any():
                raise ValueError(f"{name} must be finite")


def as_columns(array: np.ndarray) -> np.ndarray:
    """Give an array of shape `[rows]` or `[rows, n]` the shape `[rows, n]`."""
    return array.reshape(len(array), -1)


def moving(displacement: np.ndarray) -> np.ndarray:
    """For each column of `[rows, n]`, whether it changes."""
    travel = np.ptp(displacement, axis=0)
    return travel > STILL * travel.max()


def farthest(displacement: np.ndarray) -> int:
    """The column of `[rows, n]` that travels farthest, or the first of several that tie."""
    travel = np.ptp(displacement, axis=0)
    return int((travel >= 0.999 * travel.max()).argmax())


def as_curves(curves: Any) -> list[Curve]:
    """Convert the `curves` argument of a fit to a list of `Curve`.

    It may be a `Curve`, what `mdr.read_curve` returns, a (displacement, force) or (`Path`, force)
    pair, a table with the columns "displacement" and "force", or a list of any of these.
    """
    curves = getattr(curves, "curve", curves)  # what `read_curve` returns
    if isinstance(curves, Curve):
        return [curves]
    if hasattr(curves, "keys") and {"displacement", "force"} <= set(curves.keys()):
        return [Curve(curves["displacement"], curves["force"])]
    if isinstance(curves, tuple | list) and curves:
        if len(curves) == 2 and isinstance(curves[0], Path):
            path, force = curves
            return [Curve(path, each) for each in (force if np.ndim(force) == 3 else [force])]
        if len(curves) == 2 and all(map(_is_column, curves)):
            return [Curve(*curves)]
        return [curve for each in curves for curve in as_curves(each)]
    raise ValueError(
        "curves must be a Curve, a (displacement, force) or (Path, force) pair, "
        "or a list of them; mdr.read_curve reads one from a file"
    )


def _is_column(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and np.isscalar(value[0])
    return hasattr(value, "dtype")


def cell_of_kinds(kinds: Sequence[str]) -> Cell:
    """Build the cell that has one column for each of these kinds of flat.

    >>> cell_of_kinds(["xyz", "x", "y", "z"]).multiplicity.tolist()
    [8, 2, 2, 2]
    """
    pairs = [(normal, column) for column, kind in enumerate(kinds) for normal in _normals(kind)]
    return Cell.of(*zip(*pairs, strict=True))


def names_of_flats(cell: Cell | None, columns: int) -> tuple[str, ...]:
    """Name the columns: "punch" and "wall" in a die, else by their kinds, else by number from 1."""
    if cell == DIE:
        return PUNCH, WALL
    if cell is not None:
        kinds = tuple(_kind_of(cell, column) for column in range(columns))
        if all(kinds):
            return kinds
    return tuple(str(column + 1) for column in range(columns))


def _normals(kind: str) -> list[tuple[int, ...]]:
    """List the normals of a kind of flat, with one normal for each pair of opposite flats.

    Of each pair, it is the one with a positive component along the kind's first axis.
    """
    parts = [(1,) if axis == kind[0] else (1, -1) if axis in kind else (0,) for axis in AXES]
    return list(itertools.product(*parts))


def _kind_of(cell: Cell, column: int) -> str:
    """Return the kind of a column, or "" unless its flats are exactly the flats of one kind."""
    parts = abs(np.array(cell.normals)[np.array(cell.columns) == column])
    is_used = parts[0] > 1e-6
    kind = "".join(itertools.compress(AXES, is_used))
    are_alike = np.allclose(parts, is_used / np.sqrt(len(kind)), atol=1e-6)
    return kind if are_alike and len(parts) == len(_normals(kind)) else ""

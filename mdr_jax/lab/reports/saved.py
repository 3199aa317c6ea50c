"""`fit.json`: a fit as plain JSON, which loads back into the same `Params`."""

import json
import math
import os
import pkgutil
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from mdr_jax.core.models import BUILT_IN_MODELS
from mdr_jax.core.models.params import Params, check
from mdr_jax.core.numerics.pytree import STORABLE, Storable
from mdr_jax.core.parameters import OF_A_MACHINE, REQUIRED, SCALARS, stem
from mdr_jax.files import with_home, write_files
from mdr_jax.fitting.result import MAX_MISFIT, UNDETERMINED, Estimate, FitResult, FittedCurve
from mdr_jax.lab.records.reading.formats import read_bytes
from mdr_jax.lab.units import SI
from mdr_jax.version import LAST_WITH_WRONG_FRICTION, WRONG_FRICTION, __version__

if TYPE_CHECKING:
    from mdr_jax.dem.curve import PackingCurve
    from mdr_jax.lab.powder.packed import PackedPowder

FORMAT, FORMAT_WITH_BULK = 1, 2  # 2 makes an old release refuse a fit whose ψ_b it would overlook


class Input(Protocol):
    """A file that was read for a fit, by `read_curve` or `read_press`."""

    @property
    def path(self) -> Path: ...

    @property
    def sha256(self) -> str: ...

    @property
    def understood(self) -> tuple[str, ...]: ...

    @property
    def is_si(self) -> bool: ...


class SavedFit(NamedTuple):
    """A fit that `mdr.load_fit` has read from a `fit.json`.

    Attributes:
        params: The fitted material.
        radii: The particle's radius for each curve that was fitted. The fit of a powder has one
            radius, or none if none was given.
        is_si: Whether the values are in SI. If not, they are in the units of the fitted data.
        record: The whole file, as a dictionary. It also has the errors, the notes and the settings.
    """

    params: Params
    radii: tuple[float, ...]
    is_si: bool
    record: dict[str, Any]

    @property
    def failure(self) -> str | None:
        """Why none of the fit's numbers can be used, or None if the fit succeeded.

        An older file does not say whether the fit describes its data, so its RMS error decides.
        """
        rms_error = self.record.get("rms_error") or 0
        if not self.record.get("describes_data", rms_error <= MAX_MISFIT):
            return "does not describe its data"
        return None if self.record.get("converged", True) else "did not converge"

    @property
    def is_of_powder(self) -> bool:
        """Whether it is the fit of a powder, and not of a particle."""
        return "powder" in self.record

    @property
    def powder(self) -> "PackedPowder":
        """The material on the fit's own packing. That of a particle gets the usual packing."""
        from mdr_jax.lab.powder.packed import stored_powder  # it loads all of `mdr.dem`

        return stored_powder(self.params, self.radii, self.undetermined, self.record)

    def compact(self, relative_density: Any) -> "PackingCurve":
        """Press the fit's own packing through a history of densities, as `powder.compact` does.

        Args:
            relative_density: `[rows]`, the history.

        Returns:
            The `PackingCurve`, with the stresses at each density.
        """
        return self.powder.compact(relative_density)

    @property
    def is_outdated(self) -> bool:
        """Whether it is the fit of a powder from release 0.1.0, whose friction was wrong."""
        return self.is_of_powder and self.record.get("version") == LAST_WITH_WRONG_FRICTION

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The names of the material's parameters that the data did not determine.

        Their values in `params` mean nothing. The yield stress is not among them if it is only one
        point of a fitted curve that is determined.
        """
        names, curve = self.with_status(UNDETERMINED), self.record.get("material_curve", {})
        coefficients = set(curve.get("coefficients", ()))
        has_curve = coefficients - set(names)
        return tuple(name for name in names if not (has_curve and name == "yield_stress"))

    def with_status(self, status: str) -> tuple[str, ...]:
        """The material's parameters that have a given status. The machine's are left out.

        Args:
            status: "fitted", "fixed", "undetermined" or "at bound".

        Returns:
            The names of those parameters.
        """
        entries = self.record["parameters"]
        of_machine = [parameter.name for parameter in OF_A_MACHINE]
        of_material = (name for name in entries if stem(name) not in of_machine)
        return tuple(name for name in of_material if entries[name].get("status") == status)


def fit_json(
    result: FitResult,
    inputs: Sequence[Input] = (),
    settings: Mapping[str, Any] | None = None,
    **more: Any,
) -> str:
    """The text of a `fit.json`. The keywords in `more` become further entries of it."""
    is_si = bool(inputs and inputs[0].is_si)
    fixed = {n: Estimate(x, math.nan, "fixed") for n, x in result.values.items()}
    estimates = fixed | {name: result.estimates[name] for name in result.names}
    record = {
        "format": FORMAT if result.params.confinement_ratio is None else FORMAT_WITH_BULK,
        "version": __version__,
        "units": "SI" if is_si else "as given",
        "parameters": {
            name: _parameter_entry(estimate, result.parameter(name).quantity if is_si else None)
            for name, estimate in estimates.items()
        },
        "rms_error": result.rms_error,
        "misfit": result.misfit,
        "describes_data": result.describes_data,
        "converged": result.converged,
        "in_range": result.in_range,
        "iterations": result.iterations,
        "notes": result.notes,
        "correlation": {"names": result.names, "matrix": result.correlation.tolist()},
        "hardening": describe(result.params.hardening),
        "closure": describe(result.params.closure.as_saved()),
        **_curve_entry(result.material_curve),
        **result._record(),
        **more,
        "settings": settings or {},
        "inputs": [
            {"file": str(x.path), "sha256": x.sha256, "understood": x.understood} for x in inputs
        ],
    }
    return json.dumps(_plain(record), indent=2, allow_nan=False) + "\n"


def _parameter_entry(estimate: Estimate, quantity: str | None) -> dict[str, Any]:
    return {
        "value": float(estimate.value),
        "total_error": estimate.total_error,
        "stderr": estimate.stderr,
        "status": estimate.status,
        "unit": SI.get(quantity or ""),
    }


def _curve_entry(curve: FittedCurve | None) -> dict[str, Any]:
    if curve is None:
        return {}
    columns = ("argument", "stress", "stderr", "total_error")
    entry = {"name": curve.name, "coefficients": curve.coefficients}
    return {"material_curve": entry | {x: getattr(curve, x).tolist() for x in columns}}


def save_fit(
    path: str | os.PathLike[str],
    result: FitResult,
    inputs: Sequence[Input] = (),
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Write a fit to a JSON file, which `mdr.load_fit` and the commands can read.

    The file is written whole or not at all, and missing folders are created.

    Args:
        path: The file to write, such as "fit.json". An existing file is replaced.
        result: The fit, from `mdr.fit` or `mdr.powder.fit`.
        inputs: The files that were fitted, as `mdr.read_curve` or `mdr.powder.read_press` returned
            them. Their paths, their hashes and how they were read are recorded. The fit is marked
            as being in SI if the first of them has units, and otherwise as being in units "as
            given".
        settings: Any options of the fit that should be kept on record, as values that JSON can
            hold.

    Raises:
        ValueError: If the material has a hardening curve of your own. Convert it with
            `mdr.SplineHardening.like` first. A flow curve of your own is saved as a fine spline
            through its values, with a warning.
    """
    path = with_home(path)
    write_files(path.parent, {path.name: fit_json(result, inputs, settings)})


def load_fit(path: str | os.PathLike[str]) -> SavedFit:
    """Read a fit that `mdr.save_fit` or a command has written.

    It gives a warning if the fit failed, if it left a parameter of the material undetermined, or if
    it is the fit of a powder from a release whose friction was wrong. To load the fit of a model of
    your own, import that model first.

    Args:
        path: The JSON file, or a folder that holds a `fit.json`.

    Returns:
        A `SavedFit`, whose `params` is the fitted material. Its values are in SI if `is_si` is
        true, and otherwise in the units of the fitted data.

    Raises:
        ValueError: If the file is not a saved fit, or has a format that this release cannot read.
    """
    saved = read_fit(path)
    if saved.is_outdated:
        warnings.warn(f"the fit in {path} {WRONG_FRICTION}", stacklevel=2)
    if saved.failure:
        warnings.warn(f"the fit in {path} {saved.failure}: use none of its numbers", stacklevel=2)
    elif saved.undetermined:
        names = ", ".join(saved.undetermined)
        advice = "its values hold only together" if saved.is_of_powder else "replace it"
        warnings.warn(f"the fit in {path} leaves {names} undetermined: {advice}", stacklevel=2)
    return saved


def read_fit(path: str | os.PathLike[str]) -> SavedFit:
    """`load_fit` without its warnings."""
    path = with_home(path)
    path = path / "fit.json" if path.is_dir() else path
    for place in BUILT_IN_MODELS.values():  # a class can be built once it has been imported
        pkgutil.resolve_name(place)
    try:
        record = json.loads(read_bytes(path))
        if record["format"] not in (FORMAT, FORMAT_WITH_BULK):
            raise ValueError(
                f"format {record['format']!r} needs another release; "
                f"this reads {FORMAT} and {FORMAT_WITH_BULK}"
            )
        has_bulk = "confinement_ratio" in record["parameters"]
        if record["format"] == FORMAT_WITH_BULK and not has_bulk:
            raise ValueError(f"format {FORMAT_WITH_BULK} has a confinement_ratio, and it lacks one")
        # A parameter that the file lacks takes its default, here and in the model's fields.
        names = [x.name for x in SCALARS if x in REQUIRED or x.name in record["parameters"]]
        params = Params(
            **{name: float(record["parameters"][name]["value"]) for name in names},
            hardening=_build(record["hardening"]),
            closure=_build(record["closure"]),
        )
        check(params)
        sizes = [*record["curves"], record.get("powder", {})]
        radii = tuple(float(each["radius"]) for each in sizes if each.get("radius") is not None)
        return SavedFit(params, radii, record["units"] == "SI", record)
    except KeyError as error:
        raise ValueError(f"{path} is not a saved fit: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is not a usable fit: {error}") from None


def describe(part: Any) -> Any:
    """A hardening curve or a model as JSON values."""
    if isinstance(part, Storable):
        return {"kind": part.stored_name} | {k: describe(v) for k, v in vars(part).items()}
    if callable(part):
        raise ValueError(
            f"a {type(part).__name__} cannot be saved; try mdr.SplineHardening.like(it)"
        )
    if (values := np.asarray(part)).dtype == object and part is not None:
        raise ValueError(f"a {type(part).__name__} cannot be saved as a field of a model")
    return values.tolist()


def _build(description: Any) -> Any:
    """The inverse of `describe`."""
    if not isinstance(description, dict):
        return description
    if (kind := description["kind"]) not in STORABLE:
        raise ValueError(f"it has an unknown part, {kind!r}. If that is a model, import it first")
    return STORABLE[kind](**{k: _build(v) for k, v in description.items() if k != "kind"})


def _plain(value: Any) -> Any:
    """Nested dictionaries and lists as JSON values, with null for a number that is not finite."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""`Params`, which holds a material and its model, and the functions that read and check it.

Fits and sweeps refer to the numbers in a `Params` by name, such as "yield_stress". `named_leaves`
and `with_values` translate between the two. `prepare` turns a `Params` into the `Material` that the
solvers use. The paper is Zunker and Kamrin (2024a), and `docs/glossary.md` defines the symbols.
"""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Hardening, Material, Number, PlasticLaw, Solid
from mdr_jax.core.mechanics.pairing import Pairing
from mdr_jax.core.models.hardening import (
    ExponentialHardening,
    check_hardening,
    is_physical_hardening,
)
from mdr_jax.core.models.model import Model
from mdr_jax.core.models.paper import PaperModel
from mdr_jax.core.numerics import checks
from mdr_jax.core.numerics.arithmetic import WeaklyTyped, as_array, differentiable
from mdr_jax.core.numerics.functions import elementwise, traceable, with_static_functions
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.rules import POSITIVE, Rule
from mdr_jax.core.parameters import HARDENING, SCALARS, Parameter, stem

COMPRESSIBLE = Rule("below 0.5 for the bulk response", lambda x: x < 0.5)
MAX_CONFINEMENT_RATIO = 0.6  # the greatest that the model's authors use


class Params(Pytree, WeaklyTyped):
    """An adhesive elastic-plastic material against rigid flats, in any consistent units.

    It is a pytree, so a gradient with respect to it is another `Params`. It cannot be changed, but
    `replace` makes a changed copy. Like any pytree, it can also hold masks, labels or the `in_axes`
    of `vmap`. Its values are therefore checked by the functions that use them.

    Attributes:
        youngs_modulus: Young's modulus E, a stress.
        poisson_ratio: Poisson's ratio ν, from 0 to 0.5.
        yield_stress: the yield stress Y, in the same unit as E.
        surface_energy: Δγ, the work of adhesion between the particle and a flat. It is an energy
            per area.
        hardening: the paper's hardening curve. It is any callable pytree that maps δ_max/R to the
            mean pressure p_Y/Y.
        closure: the `Model` that says how a contact yields. It is the paper's, unless
            `mdr.refined` has replaced it or you give your own.
        confinement_ratio: ψ_b. The bulk response sets in once the fraction of a particle's surface
            that is still free falls below it. With None there is no bulk response.

    >>> import mdr_jax as mdr
    >>> params = Params(youngs_modulus=1e9, poisson_ratio=0.3, yield_stress=2e7)
    >>> mdr.force(1e-6, 1e-6, 1e-4, params.replace(yield_stress=-1.0))
    Traceback (most recent call last):
    ValueError: yield_stress must be positive and finite, not -1.0
    """

    youngs_modulus: Number
    poisson_ratio: Number
    yield_stress: Number
    surface_energy: Number = 0.0
    hardening: Hardening = ExponentialHardening()
    closure: Model = PaperModel()
    confinement_ratio: Number = None

    def __post_init__(self) -> None:
        fields = {name: as_array(value) for name, value in self.scalars().items()}
        if not isinstance(self.hardening, type):  # `check` names that mistake
            fields["hardening"] = with_static_functions(self.hardening)
        # A material's integers become floats. Those of `in_axes` have a zero or a None among them.
        is_material = _is_amount(self.youngs_modulus) and _is_amount(self.yield_stress)
        if is_material and self.poisson_ratio is not None and callable(self.hardening):
            fields = jax.tree.map(differentiable, fields | {"closure": self.closure})
        vars(self).update(fields)

    def scalars(self) -> dict[str, Number]:
        """The values of E, ν, Y and Δγ by name, and that of ψ_b if there is one."""
        values = {parameter.name: getattr(self, parameter.name) for parameter in SCALARS}
        if self.confinement_ratio is None:
            del values["confinement_ratio"]
        return values

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The description of each parameter of this material, the model's own included."""
        curve = self.closure.curve(self.hardening)
        return (*SCALARS, *([curve.parameter] if curve else []), *self.closure.parameters)

    @property
    def plane_strain_modulus(self) -> Number:
        """The plane-strain modulus E* = E/(1 − ν²). The flats are rigid, and add no compliance."""
        return self.youngs_modulus / (1 - self.poisson_ratio**2)

    @property
    def yield_strain(self) -> Number:
        """Y/E*, the yield stress over the plane-strain modulus."""
        # Written as products, so that XLA rounds constants alike on any number of devices.
        return self.yield_stress * ((1 - self.poisson_ratio**2) * (1 / self.youngs_modulus))


def solid_of(params: Params) -> Solid:
    elastic = params.youngs_modulus, params.poisson_ratio
    hardening = jax.tree_util.Partial(elementwise, params.hardening)
    return Solid(*elastic, params.yield_stress, params.yield_strain, hardening)


def prepare(params: Params) -> Material:
    """Work out all that depends on the material alone."""
    model, solid = params.closure, solid_of(params)
    modulus, nu = params.plane_strain_modulus, params.poisson_ratio
    conditions = [rule.holds(value) for _, rule, value in _values_with_rules(params)]
    if HARDENING.name not in model.ignores:
        conditions.append(is_physical_hardening(params.hardening, solid.yield_strain))
    physical, covered = checks.all_hold(*conditions, model.is_physical(solid)), model.covers(solid)
    if params.confinement_ratio is not None:
        physical = checks.all_hold(physical, COMPRESSIBLE.holds(nu))
        ratio_in_range = checks.within(params.confinement_ratio, 0, MAX_CONFINEMENT_RATIO)
        covered = checks.all_hold(covered, ratio_in_range)
    return Material(
        modulus=modulus,
        compressibility=(1 - 2 * nu) / (1 - nu**2),
        adhesion_length=params.surface_energy / modulus,
        confinement_ratio=params.confinement_ratio,
        law=model.law(solid),
        physical=physical,
        covered=checks.all_hold(physical, covered),
    )


def named_leaves(params: Params) -> dict[str, Any]:
    """Every number or array of a material, in order, under the name that fits and sweeps use."""

    def name_of(path: tuple) -> str:
        name = jax.tree_util.keystr(path)[1:]
        within_model = name.removeprefix("closure.")
        return name if within_model == name else params.closure.name_of(within_model)

    return {name_of(path): leaf for path, leaf in jax.tree.leaves_with_path(params)}


def material_values(params: Params) -> dict[str, Number]:
    """The values of `Params.scalars` and of the model's own parameters, by name."""
    own = [parameter.name for parameter in params.closure.parameters]
    leaves = named_leaves(params) if own else {}
    return params.scalars() | {name: leaves[name] for name in own if name in leaves}


def with_values(params: Params, values: Mapping[str, Number]) -> Params:
    """A copy of the material with these parameters set, whether they are its own or its model's.

    It is an error to set two that exclude each other, such as those of two different flow curves,
    or to give only some of the parameters of a new curve.
    """
    known = {*material_values(params), *values}
    for name, value in values.items():
        if name in vars(params):
            params = params.replace(**{name: value})
        else:
            params = params.replace(closure=params.closure.with_value(name, value))
    if overwritten := [name for name in values if name not in material_values(params)]:
        raise ValueError(f"a material has {overwritten[0]} or {[*values][-1]}, not both")
    if missing := [name for name in material_values(params) if name not in known]:
        raise ValueError(f"{[*values][-1]} needs {missing[0]} too: give it a value")
    return params


def with_placeholders(params: Params, names: Collection[str]) -> Params:
    """The material, with a placeholder value for each named parameter that it does not have yet."""
    present, optional = material_values(params), (*SCALARS, *params.closure.parameters)
    absent = {x.name: x.placeholder for x in optional if x.name in names and x.name not in present}
    completed = with_values(params, present | absent) if absent else params
    for field, before in vars(params.closure).items():
        if callable(before) and type(getattr(completed.closure, field)) is not type(before):
            raise ValueError(f"this material's {field} has no {min(absent)}")
    curve = completed.closure.curve(params.hardening)
    is_freed = curve is not None and curve.parameter.name in names
    return completed.replace(closure=completed.closure.with_curve()) if is_freed else completed


def without_ignored_ratio(params: Params) -> Params:
    """The material without its `confinement_ratio`, if its model ignores that."""
    if params.confinement_ratio is None or "confinement_ratio" not in params.closure.ignores:
        return params
    return params.replace(confinement_ratio=None)


def ignored_inputs(params: Params, varied: Collection[str] = ()) -> Iterator[str]:
    """A sentence for each value that is given or varied, and that the model ignores."""
    defaults = {field.name: field.default for field in dataclasses.fields(Params)}
    for field in params.closure.ignores:
        given = [field] if getattr(params, field) != defaults[field] else []
        for name in sorted({name for name in varied if stem(name) == field}) or given:
            yield f"{name} has no effect under {params.closure.title}"


def reaches_full_density(params: Params) -> bool:
    """Whether the pores can close, by the model itself or by the bulk response.

    Otherwise the particle runs out of free surface before it reaches full density.
    """
    return params.closure.closes_pores or params.confinement_ratio is not None


def check(params: Params) -> None:
    """Raise an error for an invalid material. Every public function calls this."""
    if not isinstance(params, Params):
        raise TypeError(f"params must be a Params, not {type(params).__name__}")
    if not isinstance(params.closure, Model):
        raise ValueError(f"closure must be an instance of a Model, not {params.closure!r}")
    for name, rule, value in _values_with_rules(params):
        checks.require(rule, **{name: value})
    checks.common_shape(**material_values(params))
    if params.confinement_ratio is not None:
        checks.require(COMPRESSIBLE, poisson_ratio=params.poisson_ratio)
    check_hardening(traceable(params.hardening, "hardening"))


def check_single(radius: Number, params: Params) -> None:
    """`check`, for a function that follows one particle and so needs scalars."""
    check(params)
    checks.require(POSITIVE, radius=radius)
    for name, value in {"radius": radius, **material_values(params)}.items():
        if jnp.ndim(value):
            raise ValueError(
                f"{name} must be a scalar, not of shape {jnp.shape(value)}: "
                "use jax.vmap or mdr.sweep for many particles"
            )


def may_adhere(params: Params) -> bool:
    """Whether Δγ may be positive. If it is known to be zero, adhesion need not be compiled."""
    energy = params.surface_energy
    return checks.is_traced(energy) or bool(np.any(np.asarray(energy)))


def _values_with_rules(params: Params) -> Iterator[tuple[str, Rule, Number]]:
    """The name, the rule of validity and the value of each of `material_values`."""
    rules = {x.name: x.valid for x in (*SCALARS, *params.closure.parameters)}
    return ((name, rules[name], value) for name, value in material_values(params).items())


def _is_amount(value: Any) -> bool:
    return value is not None and not (isinstance(value, int) and value <= 0)


Materials = Params | tuple[Params, ...]


def as_materials(params: Any) -> tuple[Params, ...]:
    """Check one material or a sequence of them, and return them as a tuple."""
    materials = tuple(params) if isinstance(params, tuple | list) else (params,)
    if not materials:
        raise ValueError("params must be a Params, or a tuple of at least one")
    for material in materials:
        check_single(1.0, material)
    return materials


def prepare_pairing(materials: tuple[Params, ...]) -> Pairing:
    laws = (Partial(_law_with, x.closure, solid_of(x)) for x in materials)
    return Pairing(tuple(map(prepare, materials)), tuple(laws))


def _law_with(model: Model, solid: Solid, factor: Array) -> PlasticLaw:
    return model.law(solid._replace(yield_strain=factor * solid.yield_strain))

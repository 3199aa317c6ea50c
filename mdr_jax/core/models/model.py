"""`Model`: everything that differs between one model of a yielding contact and another.

The rest of the package calls these methods, and never asks which model it has. FEM stands for the
finite element method, and ψ_b is the `confinement_ratio` that turns the bulk response on.
The paper is Zunker and Kamrin (2024a). `docs/glossary.md` defines the other terms.
"""

import abc
import hashlib
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Hardening, PlasticLaw, Solid
from mdr_jax.core.mechanics.separate_contacts import LikeFlats, SeparateContacts
from mdr_jax.core.mechanics.solver import Solver
from mdr_jax.core.models.accuracy import Accuracy
from mdr_jax.core.models.hardening import hardening_curve
from mdr_jax.core.models.material_curve import MaterialCurve
from mdr_jax.core.numerics.arithmetic import as_array
from mdr_jax.core.numerics.pytree import Storable
from mdr_jax.core.parameters import FRICTION, HARDENING, OF_A_MACHINE, SCALARS, Parameter

# `revision` samples the law at δ_max/R = (first array)·δ_Y/R + (second array).
SAMPLES = np.array([1.0, 2.0, 10.0, 1.0, 1.0, 1.0]), np.array([0, 0, 0, 0.05, 0.2, 0.5])


class Model(Storable, abc.ABC):
    """A model of how a contact yields. Derive from this class to bring your own.

    The method of dimensionality reduction gives the elastic and the adhesive response. A model
    closes its equations with the pressure, the area and the spring-back of a plastic contact.
    Pass an instance to `Params` as its `closure`.

    A subclass is a frozen dataclass and a pytree. It must define `law`. It lists a `Parameter` for
    each field that fits, sweeps and `fit.json` should know by name. Everything else has a default
    that claims nothing: no validated range, no error against FEM and no agreement with LAMMPS.

    Attributes:
        title: what messages call the model.
        parameters: the descriptions of the model's own fields.
        ignores: the fields of `Params` that have no effect under this model.
        closes_pores: whether it reaches full density without the paper's bulk response.
        validated_range: in words, the materials for which `covers` is true.
        confined_range: the same for a confined particle, if that range is a different one.
        powder_caveat: the warning that goes with its use in a powder, if there is one.
        packing_caveat: the same for its use in `mdr.dem`.
        accuracy: its error against FEM, or None if that has not been measured.
    """

    title: ClassVar[str] = "this model"
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    ignores: ClassVar[tuple[str, ...]] = ()
    closes_pores: ClassVar[bool] = False
    validated_range: ClassVar[str] = ""
    confined_range: ClassVar[str] = ""
    powder_caveat: ClassVar[str] = "no many-particle simulation has checked this model in a powder"
    packing_caveat: ClassVar[str] = "no reference has checked this model in a packing"
    accuracy: ClassVar[Accuracy | None] = None

    def __init_subclass__(cls, stored_name: str = "") -> None:
        if validated_bases := [x for x in cls.__mro__[1:] if getattr(x, "accuracy", None)]:
            name = validated_bases[0].__name__
            raise TypeError(
                f"the errors and the range of {name} would not hold for {cls.__name__}. "
                f"Derive it from Model, and call {name}().law in its own law"
            )
        built_in = {x.name for x in (*SCALARS, HARDENING, *OF_A_MACHINE, FRICTION)} | {"radius"}
        if clashes := built_in & {parameter.name for parameter in cls.parameters}:
            raise TypeError(f"{min(clashes)} is the name of a built-in parameter: choose another")
        super().__init_subclass__(stored_name)

    def __post_init__(self) -> None:
        for parameter in self.parameters:
            if (value := vars(self).get(parameter.name)) is not None:
                vars(self)[parameter.name] = as_array(value)

    @abc.abstractmethod
    def law(self, solid: Solid) -> PlasticLaw:
        """Apply the model to a material. This is called once, outside any loop.

        Args:
            solid: the material's properties, which may be traced arrays.

        Returns:
            The law of a yielded contact, with all that depends on the material worked out.
        """

    def covers(self, solid: Solid) -> Array:
        """Say whether a material is inside the range for which the model has been validated.

        Args:
            solid: the material's properties.

        Returns:
            Whether it is inside. If not, every result's `in_range` is false. That is the default.
        """
        return jnp.bool(False)

    def is_physical(self, solid: Solid) -> Array | bool:
        """Say whether the model's traced fields are valid, beyond the rules of its `parameters`.

        Args:
            solid: the material's properties.

        Returns:
            True by default. If not, every result's `converged` is false.
        """
        return True

    def curve(self, hardening: Hardening) -> MaterialCurve | None:
        """Describe the function that a fit of this model can find.

        Args:
            hardening: the material's hardening curve.

        Returns:
            By default the hardening curve, or None if the model ignores that.
        """
        return None if HARDENING.name in self.ignores else hardening_curve(hardening)

    def with_curve(self) -> Self:
        """Prepare the model for a fit of its `curve`.

        Returns:
            A model whose curve has coefficients. By default it is this one.
        """
        return self

    def as_saved(self) -> Self:
        """Give the model that `fit.json` holds in place of this one.

        Returns:
            A model that holds only numbers, and no function. By default it is this one.
        """
        return self

    def name_of(self, path: str) -> str:
        """Name a number that the model holds, for fits and sweeps.

        Args:
            path: its place in the model, such as "flow.exponent".

        Returns:
            By default the path with underscores for its dots, such as "flow_exponent".
        """
        return path.replace(".", "_")

    def with_value(self, name: str, value: Any) -> Self:
        """Set one of the model's own parameters.

        Args:
            name: the name of one of its `parameters`.
            value: the new value, in the units of `Params`.

        Returns:
            A changed copy of the model.
        """
        return self.replace(**{name: value})

    def solver(self, columns: int, most_flats: float, has_bulk: bool) -> Solver:
        """Choose how to follow a particle. By default each contact has its own law.

        Args:
            columns: how many columns the path has.
            most_flats: the greatest multiplicity of a column, or infinity if it is traced.
            has_bulk: whether the material has a ψ_b.

        Returns:
            The fastest solver that can handle these flats.
        """
        return LikeFlats() if columns == 1 and not has_bulk else SeparateContacts()

    def is_in_lammps(self, hardening: Hardening) -> Array | bool:
        """Say whether LAMMPS's `pair_style granular mdr` has exactly this law.

        Args:
            hardening: the material's hardening curve.

        Returns:
            False by default. No input deck is then written, and `mdr.to_lammps` refuses.
        """
        return False

    def revision(self, solid: Solid, solver: Solver, has_bulk: bool) -> str:
        """Identify the model's formulas, so that no sweep is resumed after they have changed.

        Args:
            solid: the sweep's material.
            solver: the solver that the sweep uses.
            has_bulk: whether the material has a ψ_b.

        Returns:
            Any text. By default it is a hash of what the law gives at a few overlaps.
        """
        law = self.law(solid)
        factors, offsets = (jnp.asarray(x, jnp.result_type(law.yield_overlap)) for x in SAMPLES)
        overlap = factors * law.yield_overlap + offsets
        indenter = law.indenter(overlap, jnp.ones_like(overlap))
        return short_hash(b"".join(np.asarray(x, np.float32).tobytes() for x in indenter))


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]

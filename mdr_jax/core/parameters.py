"""One description of each parameter, which fits, sweeps, saved fits and the command line share.

A parameter is free if a fit determines its value. Some parameters consist of several numbers, each
of which has a longer name: "hardening.decay" is a part of "hardening". The `OF_A_MACHINE`
parameters describe the testing machine and not the material. They are the displacement at first
contact, and the offset and slope of the force that it reads out of contact.

This module imports nothing slow, because the options of `--help` are made from these descriptions.
"""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from mdr_jax.core.numerics.rules import NON_NEGATIVE, POSITIVE, Rule


@dataclass(frozen=True)
class Parameter:
    """All that is known about a parameter, apart from its value.

    A `Model` lists one for each of its own fields. Fits, sweeps and `fit.json` then know the field
    by that name.

    Attributes:
        name: the keyword, such as "yield_stress".
        label: what reports call it, such as "Yield stress Y". By default it is the name.
        quantity: the kind of its unit: "stress", "length", "force", "stiffness" or "energy per
            area". None stands for a pure number.
        bounds: the lowest and the highest value that a fit may reach.
        rule: the values that are physical. By default they are those within `bounds`.
        logarithmic: whether a fit varies its logarithm. That suits a positive value whose order
            of magnitude is unknown.
        scale: the size of a change in the parameter that alters a curve markedly. It is used if
            the parameter is not logarithmic. With a `quantity`, it is a multiple of that quantity's
            typical size in the data. By default it is the size of the given value, or 1 if that is
            zero.
        start: the value from which a fit starts. For a stress, it is a multiple of the yield
            stress that the data suggest. By default a fit starts from the given value.
        hardens: whether it raises the flow stress above Y. A fit then starts from a lower Y.
        fittable: whether a fit may free it.
        freed_as: the name of its group in a fit's `free`, if it is always freed with others.
        part_of: the name of the curve that it shapes, if any. Freeing the curve frees it too.
        needs: what the data must contain to determine it. It completes the phrase "That needs".
        help: its description in `--help`.
    """

    name: str
    _: KW_ONLY
    label: str = ""
    quantity: str | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    rule: Rule | None = None
    logarithmic: bool = False
    scale: float | None = None
    start: float | None = None
    hardens: bool = False
    fittable: bool = True
    freed_as: str = ""
    part_of: str = ""
    needs: str = ""
    help: str = ""

    @property
    def valid(self) -> Rule:
        """The rule that a physical value satisfies."""
        return self.rule or Rule.between(*self.bounds)

    @property
    def free_name(self) -> str:
        """The name by which the `free` argument of a fit refers to this parameter."""
        return self.freed_as or self.name

    @property
    def placeholder(self) -> float:
        """A physical value, which stands in until a fit or a sweep sets the real one."""
        low, high = self.bounds
        return min(max(1.0 if self.logarithmic else 0.0, low), high)


def stem(name: str) -> str:
    """The parameter of which a named value is a part: "hardening" for "hardening.values[2]"."""
    return name.replace("[", ".").partition(".")[0]


def find_parameter(name: str, among: Iterable[Parameter]) -> Parameter:
    """The `Parameter` to which a name belongs, or one with default settings if there is none."""
    return next((each for each in among if each.name == stem(name)), Parameter(stem(name)))


def label_of(name: str, among: Iterable[Parameter]) -> str:
    """What reports call a named value, such as "Yield stress Y" or "Hardening curve: decay"."""
    parameter = find_parameter(name, among)
    part = name.removeprefix(parameter.name).replace(".", ": ").replace("[", " [")
    return (parameter.label or parameter.name) + part


def flag(name: str) -> str:
    """The command line's option for a parameter or a keyword."""
    return "--" + name.replace("_", "-")


def names_of(parameters: Iterable[Parameter]) -> tuple[str, ...]:
    return tuple(parameter.name for parameter in parameters)


def free_names(parameters: Iterable[Parameter]) -> list[str]:
    """The names that the `free` argument of a fit accepts for these parameters."""
    return list(dict.fromkeys(each.free_name for each in parameters if each.fittable))


YOUNGS_MODULUS = Parameter(
    "youngs_modulus", label="Young's modulus E", quantity="stress", rule=POSITIVE, logarithmic=True,
    needs="an unloading, an elastic start or the bulk response",
    help="Young's modulus, such as 1GPa.",
)  # fmt: skip
POISSON_RATIO = Parameter(
    "poisson_ratio", label="Poisson's ratio ν", fittable=False,
    rule=Rule.between(0, 0.5)._replace(wording="between 0 and 0.5"),
    help="Poisson's ratio, from 0 to 0.5.",
)  # fmt: skip
YIELD_STRESS = Parameter(
    "yield_stress", label="Yield stress Y", quantity="stress", rule=POSITIVE, logarithmic=True,
    needs="plastic flow, and no free curve that can take its place",
    help="The yield stress, such as 20MPa.",
)  # fmt: skip
SURFACE_ENERGY = Parameter(
    "surface_energy", label="Work of adhesion Δγ", quantity="energy per area", rule=NON_NEGATIVE,
    logarithmic=True,
    needs="an unloading that shows adhesion, as tension or in the stress on a die's wall",
    help="The work of adhesion, such as 0.1J/m^2.",
)  # fmt: skip
CONFINEMENT_RATIO = Parameter(
    "confinement_ratio", label="Confinement ratio ψ_b", bounds=(0.0, 1.0), scale=0.2,
    needs="a curve that stiffens as the pores close",
    help="The paper's ψ_b, from 0 to 1. Giving it turns the bulk response on.",
)  # fmt: skip
HARDENING = Parameter("hardening", label="Hardening curve", needs="plastic flow")
FLOW = Parameter("flow", label="Flow curve", hardens=True, needs="plastic flow")
FLOW_EXPONENT = Parameter(
    "flow_exponent", label="Hardening exponent n", rule=Rule.between(0, 1), bounds=(0.0, 0.9),
    scale=0.2, start=0.1, hardens=True, part_of="flow",
    help="For the refined model, n in the flow curve σ = Y(1 + εE/Y)^n.",
)  # fmt: skip
FLOW_MODULUS = Parameter(
    "flow_modulus", label="Hardening modulus H", quantity="stress", rule=NON_NEGATIVE,
    bounds=(0.0, math.inf), scale=1.0, start=1.0, hardens=True, part_of="flow",
    help="For the refined model, H in the flow curve σ = Y + Hε.",
)  # fmt: skip
FLOW_RISE = Parameter(
    "flow_rise", label="Voce's rise Q", rule=NON_NEGATIVE, bounds=(0.0, math.inf), scale=1.0,
    start=1.0, hardens=True, part_of="flow",
    help="For the refined model, Q in Voce's flow curve σ = Y(1 + Q(1 − exp(−ε/ε₀))).",
)  # fmt: skip
FLOW_STRAIN = Parameter(
    "flow_strain", label="Voce's strain ε₀", rule=POSITIVE, bounds=(0.005, 10.0), logarithmic=True,
    start=0.15, part_of="flow",
    help="For the refined model, ε₀ in Voce's flow curve.",
)  # fmt: skip

APPROACH = "rows out of contact, before first touch. Without them, hold it fixed"
CONTACT_POINT = Parameter("contact_point", label="Contact point", quantity="length", scale=0.2)
BASELINE_OFFSET = Parameter(
    "baseline_offset", label="Baseline offset", quantity="force", scale=1.0,
    freed_as="baseline", needs=APPROACH,
)  # fmt: skip
BASELINE_SLOPE = Parameter(
    "baseline_slope", label="Baseline slope", quantity="stiffness", scale=1.0,
    freed_as="baseline", needs=APPROACH,
)  # fmt: skip
FRICTION = Parameter(
    "friction", label="Friction coefficient μ", rule=NON_NEGATIVE, logarithmic=True,
    needs="the stress on the die's wall. If you know the friction, give it",
)  # fmt: skip

REQUIRED = (YOUNGS_MODULUS, POISSON_RATIO, YIELD_STRESS)
SCALARS = (*REQUIRED, SURFACE_ENERGY, CONFINEMENT_RATIO)  # the numbers that are fields of `Params`
OF_BUILT_IN_MODELS = (FLOW_EXPONENT, FLOW_MODULUS, FLOW_RISE, FLOW_STRAIN)
OF_A_MATERIAL = (*SCALARS, HARDENING, FLOW, *OF_BUILT_IN_MODELS)
OF_A_MACHINE = (CONTACT_POINT, BASELINE_OFFSET, BASELINE_SLOPE)
BUILT_IN = (*OF_A_MATERIAL, *OF_A_MACHINE, FRICTION)

# The names of those that set the stresses, that decide on adhesion, and that LAMMPS's law has too.
STRESS_SCALES = names_of([YOUNGS_MODULUS, YIELD_STRESS])
OF_ADHESION = (*STRESS_SCALES, SURFACE_ENERGY.name)
LAMMPS_LAW = (*STRESS_SCALES, CONFINEMENT_RATIO.name)
# A powder's fit holds these at usual values if its data do not show them.
HELD = names_of([YOUNGS_MODULUS, CONFINEMENT_RATIO, SURFACE_ENERGY, FRICTION])

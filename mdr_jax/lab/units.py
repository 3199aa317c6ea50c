"""Parses units as laboratories write them, and chooses readable units for output.

Quantities are converted to SI as they come in from files and options, so the rest of the package
never sees a unit. The *kind* of a unit is its physical dimension, by a name such as "length" or
"stress". The library pint does the conversions.
"""

import functools
import math
import re
import unicodedata
from typing import Any, NamedTuple

from mdr_jax.core.parameters import BUILT_IN, find_parameter

SI = {"length": "m", "force": "N", "area": "m^2", "stress": "Pa", "energy per area": "J/m^2"}
SI |= {"compliance": "m/N", "stiffness": "N/m", "volume": "m^3", "energy": "J"}
SI |= {"inverse stress": "1/Pa"}
OF_MASS = {"mass": "kg", "density": "kg/m^3"}  # not in SI above: a force may be written in "kg"
# The results and the settings that have each kind of unit. A `Parameter` knows its own.
NAMED = {
    "stress": "pressure strength flow_stress "
    "axial_stress radial_stress peak_stress residual_wall_stress heckel_yield_pressure "
    "stress_range work elastic_work "  # a powder's work is for a unit of volume
    "mean_stress_xx mean_stress_yy mean_stress_zz mean_stress_xy mean_stress_xz mean_stress_yz",
    "inverse stress": "kawakita_b",
    "length": "radius apparent_radius contact_radius depth displacement "
    "plastic_displacement delta delta_max delta_bulk yield_radius "
    "diameter zero_position least_thickness fill_height",
    "force": "force bulk_force peak_force pull_off_force",
    "area": "area punch_area",
    "volume": "volume",
    "energy": "dissipated_work",
    "compliance": "compliance",
    "mass": "mass",
    "density": "true_density",
}

# Spellings that pint lacks or reads otherwise: "kn" is a knot to it, and "mil" an angle.
SPELLINGS = {
    name.lower(): name
    for name in (
        "m", "cm", "mm", "um", "nm", "in", "N", "kN", "daN", "cN", "mN", "uN", "nN", "lbf", "ozf",
        "kgf", "gf", "mgf", "Pa", "kPa", "MPa", "GPa", "J", "mJ", "V", "mV", "s",
    )
} | {
    "g": "gf", "kg": "kgf", "mg": "mgf", "lb": "lbf", "lbs": "lbf", "kp": "kgf", "oz": "ozf",
    "gram": "gf", "grams": "gf", "newton": "N", "newtons": "N", "sec": "s", "tonne": "tf",
    "tonnes": "tf", "mil": "thou", "mils": "thou", "inch": "in", "inches": "in",
    "м": "m", "мм": "mm", "мкм": "um", "нм": "nm", "н": "N", "кн": "kN", "мн": "mN", "кгс": "kgf",
    "с": "s", "в": "V", "毫米": "mm", "微米": "um", "牛": "N", "千牛": "kN", "秒": "s",
}  # fmt: skip
# Symbols whose case matters. They are looked up before the spellings above.
AS_WRITTEN = {"Nm": "N*m", "NM": "nm", "MN": "MN", "mPa": "mPa", "Mn": "mN", "МН": "MN"}
MASS_SPELLINGS = {name: name for name in ("g", "kg", "mg", "lb", "oz", "cc", "ml", "l")}
MASS_SPELLINGS |= {"gram": "g", "grams": "g", "lbs": "lb", "г": "g", "мг": "mg", "кг": "kg"}
AS_ASCII = str.maketrans("⁻−³", "--3")


class Unit(NamedTuple):
    symbol: str
    kind: str  # a key of SI or OF_MASS, or "other"
    size: float  # the value of one such unit in SI, such as 0.001 for mm


class Quantity(NamedTuple):
    value: float  # in SI if it has a unit
    has_unit: bool


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that a text spells, if any. A mass such as "kg" is read as its weight, a force."""
    return _parse(text, SPELLINGS, AS_WRITTEN, SI)


@functools.lru_cache(maxsize=1024)
def parse_mass_unit(text: str) -> Unit | None:
    """The unit of mass or of density that a text spells, if any."""
    as_powers = re.sub(r"[ .](?=[a-zA-Z]+\^?-\d)", "*", text.strip().translate(AS_ASCII))
    unit = _parse(as_powers, SPELLINGS | MASS_SPELLINGS, {"Mg": "Mg"}, OF_MASS)
    return unit._replace(symbol=text.strip()) if unit and unit.kind in OF_MASS else None


def _parse(
    text: str, spellings: dict[str, str], as_written: dict[str, str], kinds: dict[str, str]
) -> Unit | None:
    symbol = text.strip()
    plain = re.sub("μ|Μ(?=[MN]$)", "u", unicodedata.normalize("NFKC", symbol))
    # pint evaluates arithmetic, so only words with one-digit powers get through to it.
    word = r"[^\W\d_]{1,16}(?:(?:\^|\*\*)?-?\d)?"
    if not re.fullmatch(rf"{word}(?: ?[*/·] ?{word}){{0,3}}", plain):
        return None

    def respell(match: re.Match[str]) -> str:
        name, power = match.groups()
        name = as_written.get(name) or spellings.get(name.lower(), name)
        return f"{name}^{power}" if power else name

    expression = re.sub(r"([^\W\d_]+)(?:(?:\^|\*\*)?(-?\d))?", respell, plain.replace("·", "*"))
    try:
        one = _registry().Quantity(1.0, expression)
    except Exception:  # pint raises many kinds, and all of them mean "not a unit"
        return None
    for kind, base in kinds.items():
        if one.is_compatible_with(base):
            return Unit(symbol, kind, float(one.to(base).magnitude))
    return Unit(symbol, "other", 1.0)


def unit_of(text: str, kind: str, flag: str) -> Unit:
    """The unit of this kind that a text spells, or else an error that begins with `flag`."""
    unit = parse_mass_unit(text) if kind in OF_MASS else parse_unit(text)
    if unit is None or _base(unit.kind) not in _equivalents(kind):
        raise ValueError(f"{flag}: {text!r} is not a unit of {kind}, such as {_base(kind)}")
    return unit


def _base(kind: str) -> str:
    return (SI | OF_MASS).get(kind, "")


def _equivalents(kind: str) -> set[str]:
    """The SI units of a kind. A surface energy and a stiffness have the same dimension."""
    alike = {"J/m^2", "N/m"}
    return alike if _base(kind) in alike else {_base(kind)}


def parse_quantity(text: str, kind: str, flag: str) -> Quantity:
    """Parse a number with or without a unit, such as "20MPa". Errors begin with `flag`."""
    match = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d,.].*)?", text)
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(
            f"{flag}: {text!r} is not a number, with a decimal point and any unit after it"
        )
    if not (match[2] or "").strip():
        return Quantity(float(match[1]), False)
    return Quantity(float(match[1]) * unit_of(match[2], kind, flag).size, True)


def kind_of(name: str) -> str | None:
    """The kind of unit that a built-in parameter, a setting or a result has, by its name."""
    name = name.partition("_at_")[0]  # a point of a curve, such as "flow_stress_at_0.1"
    listed = (kind for kind, names in NAMED.items() if name in names.split())
    return next(listed, find_parameter(name, BUILT_IN).quantity)


def readable_unit(kind: str | None, magnitude: float) -> Unit:
    """The prefixed SI unit in which a magnitude reads best."""
    if kind is None:
        return Unit("", "other", 1.0)
    if kind not in ("length", "force", "stress"):
        return Unit(_base(kind).replace("^2", "²"), kind, 1.0)
    power = math.floor(math.log10(abs(magnitude)) / 3 + 0.2) if 0 < abs(magnitude) < math.inf else 0
    power = min(max(power, -3), 3)
    return Unit(["n", "µ", "m", "", "k", "M", "G"][power + 3] + SI[kind], kind, 1000.0**power)


def with_readable_unit(value: float, kind: str | None, is_si: bool, digits: int = 4) -> str:
    """A value as text, such as "20 MPa". It is a bare number unless `is_si` is true."""
    unit = readable_unit(kind if is_si else None, value)
    return f"{value / unit.size:.{digits}g} {unit.symbol}".strip()

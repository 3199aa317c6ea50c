"""The words by which a label in a press's export says what its column holds.

A record needs one *abscissa* and one *load*. The abscissa is whichever measure of compaction the
file has, such as a porosity or a punch's position. The load is a pressure or a force. A tablet's
*sizes* are its mass, diameter, punch area and true density.
"""

import re

from mdr_jax.lab.records.reading.labels import (
    ROLE_WORDS,
    fraction_in,
    is_clock,
    mentions,
    parse_label,
    words_of,
)
from mdr_jax.lab.units import Unit, parse_mass_unit

# The most direct comes first.
ABSCISSAS = ("density", "porosity", "thickness", "void_ratio", "position", "strain")
RATIOS = ("density", "porosity", "void_ratio")  # these give the relative density without any size
LOADS = ("pressure", "force")

RELATIVE_DENSITY = (
    r"\brel\w*\.? ?(?:dens|dichte)|(?:solids?|packing|volume) fraction|densit\w+,? rel"
    r"|\b(?:rd|sf|(?:d|rho|ρ) ?rel)\b|theoretical density"
)
DENSITY_WORDS = r"densit|densidad|dichte|\b(?:rho|ρ)\b"
POROSITY = r"porosi|void fraction"
VOID_RATIO = r"voids? ratio|porenzahl|porenziffer|indice des vides|relación de vacíos"
STRAIN_WORDS = r"strain|dehnung|stauchung"
OTHER_STRAINS = r"\brate\b|gau?ge|hoop|shear|transverse|elastic|plastic|energy|set.?point"
TRUE_STRAIN = r"\btrue\b|\blog|natural|hencky|\bwahre"
THICKNESS = (
    r"thick|\bgap\b|separation|height|distance between|punch distance|dicke|höhe|épaisseur"
    r"|stempelabstand"
)
POSITION = rf"{ROLE_WORDS['displacement']}|\bpos\b|weg\b"
PRESSURE = r"pressure|stress|druck|spannung|pression|presión|sigma|σ"
FORCE = r"force|load\b|kraft|fuerza"
UPPER = r"upper|\btop\b|\bup\b|ober|supérieur"
LOWER = r"lower|bottom|\blp\b|unter|inférieur"
WALL_WORDS = r"wall|radial|lateral|matri[zc]|\bdie (?:stress|pressure|force)|(?:sigma|σ) ?r\b"
AXIAL = rf"{UPPER}|{LOWER}|axial|vertical|punch|stempel|compact|compress|applied|\bpress(?:ing)?\b"
OUT_OF_DIE = r"ejected|out.?of.?(?:the.)?die|\b(?:ex|out|off).die|after eject|recovered|\bood\b"
IN_DIE = r"in.?(?:the.)?die|at.pressure"
# Columns that have the right dimension or word, and are something else.
PRESS_LOOKALIKES = (
    r"eject|take.?off|scrap|frict|shear|hydraul|\b(?:oil|air|gas|pore)\b|vacuum|ambient|hydrostat"
    r"|deviator|mises|mean stress|modulus|strength|hardness|yield|\bfill|dosing|set.?point|target"
    r"|speed|velocity|\brate\b|\bratio\b|strain|radius|diameter|width|\b(?:mass|weight)\b|tapped"
    r"|(?:true|particle) dens|energy|\bwork\b|temp|^(?:fitted|residual|band)\b"
)
TRANSFORMED = re.compile(r"(?i)\b(?:ln|log\d*|heckel|kawakita)\b|\b1 ?[-−/] ?\(?[^\W\d]")

# The names of a tablet's sizes, as a heading or in a line above the table.
OWNER = r"(?:(?:tablet|compact|powder|sample|specimen|fill)[ _])?"
SIZE_NAMES = {
    "mass": rf"{OWNER}(?:mass|weight)|masse|einwaage|(?:tabletten)?gewicht",
    "diameter": rf"(?:(?:die|punch|tool|tooling)[ _]|{OWNER})(?:diameter|dia\.?)"
    r"|(?:stempel|matrizen)?durchmesser",
    "punch_area": r"(?:punch|die)[ _]area",
    "true_density": r"(?:true|particle|pycnometric|skeletal|helium)[ _]density|wahre dichte",
}
# A unit of density outside brackets: "g/ml", "g_cm3", "kg m-3".
BARE_DENSITY_UNIT = re.compile(r"(?i)(?<![^\W_])([mk]?g)[/_ ]([cm]?m[-^]?[3³]|cc|ml|l)$")


def press_role(label: str) -> str | None:
    """A label's role, if it has one. A load on the wall is "radial", whatever its unit."""
    if is_clock(label) or mentions(label, OUT_OF_DIE) or TRANSFORMED.search(label):
        return None
    if mentions(label, VOID_RATIO):
        return "void_ratio"
    if mentions(label, STRAIN_WORDS) and not mentions(label, OTHER_STRAINS, WALL_WORDS):
        return None if parse_label(label).unit and not fraction_in(label) else "strain"
    if mentions(label, PRESS_LOOKALIKES):
        return None
    quantity = _quantity(label)
    if mentions(label, WALL_WORDS) and not mentions(label, r"\baxial"):
        return "radial" if quantity in ("pressure", "force", None) else None
    if quantity in ("position", "pressure", "force") and mentions(label, LOWER):
        return quantity if mentions(label, UPPER) else f"lower_{quantity}"
    return quantity


def is_bare_pressure(label: str) -> bool:
    """Whether a label says "pressure" or "stress", and nothing about where that acts."""
    return not re.sub(rf"{PRESSURE}|\b[ps]\b|[\W\d]", "", words_of(label))


def size_of(label: str) -> str | None:
    """Which of a tablet's sizes a label names, if any."""
    words = words_of(label).strip()
    return next((name for name, x in SIZE_NAMES.items() if re.fullmatch(x, words)), None)


def written_unit(label: str) -> str:
    """The text that stands in a label where a unit would, even if it is not a known unit."""
    if fraction := fraction_in(label):
        return fraction.symbol
    if bare := BARE_DENSITY_UNIT.search(label):
        return f"{bare[1]}/{bare[2].replace('-', '')}"
    parsed = parse_label(label)
    return parsed.unit.symbol if parsed.unit else parsed.unknown_unit


def density_unit_of(label: str) -> Unit | None:
    unit = parse_mass_unit(written_unit(label))
    return unit if unit and unit.kind == "density" else None


def _quantity(label: str) -> str | None:
    """The quantity in a label, whichever punch or wall it belongs to."""
    unit = parse_label(label).unit
    kind = unit.kind if unit else None
    if kind in ("stress", "force"):
        return "pressure" if kind == "stress" else "force"
    if kind != "length" and mentions(label, POROSITY):
        return "porosity"
    if density_unit_of(label) or (
        kind != "length" and mentions(label, RELATIVE_DENSITY, DENSITY_WORDS)
    ):
        return "density"
    is_of_one_punch = mentions(label, UPPER) != mentions(label, LOWER)
    if mentions(label, THICKNESS):
        return "position" if is_of_one_punch else "thickness"
    if kind == "length":
        return "position"
    by_name = {"pressure": PRESSURE, "force": FORCE, "position": POSITION}
    return next((role for role, words in by_name.items() if mentions(label, words)), None)

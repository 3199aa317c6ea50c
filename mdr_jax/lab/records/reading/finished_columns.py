"""Which column of a table of finished tablets holds which quantity."""

from collections.abc import Mapping

from mdr_jax.lab.records.reading.channels import listed, matching, only_one
from mdr_jax.lab.records.reading.labels import mentions, parse_label, words_of
from mdr_jax.lab.records.reading.press_labels import (
    AXIAL,
    DENSITY_WORDS,
    FORCE,
    IN_DIE,
    LOWER,
    POROSITY,
    PRESSURE,
    RELATIVE_DENSITY,
    TRANSFORMED,
    density_unit_of,
    size_of,
)
from mdr_jax.lab.records.reading.press_settings import NO_COLUMN
from mdr_jax.lab.records.reading.tables import Column, Table

# The kind of unit of each quantity that a table may hold
QUANTITIES = {
    "pressure": "stress", "force": "force", "lower_pressure": "stress", "lower_force": "force",
    "breaking_force": "force", "tensile_strength": "stress", "mass": "mass", "diameter": "length",
    "die_diameter": "length", "thickness": "length", "relative_density": "fraction",
    "porosity": "fraction", "density": "density", "true_density": "density",
}  # fmt: skip
BREAKING = r"hard|break|crush|fractur|failure|ruptur|diametr[ai]|strength|bruch|härte|dureté"
TENSILE = r"tensile|strength|festigkeit|\bts\b"
DIAMETER = r"diameter|diamètre|\bdiam?\b|durchmesser|ø|^d$"
OF_SOLID = r"\btrue|pycno|skelet|helium|particle|theoretical|wahre"
NOMINAL = r"target|nominal|\bset|soll"
OTHER_MEASURES = (
    rf"{IN_DIE}|\b(?:r?sd|std|stdev|sem|cv|ci|min)\b|deviation|error|±|range|(?<!after )ejection"
    r"|take.?off|\bpre.?(?:com|press|force)|wall|radial|\bfill|bulk|tapped|modulus|yield|\bloss"
    r"|minimum|compress\w* (?:thick|height)|under (?:load|pressure)"
)


def quantity_of(label: str) -> str | None:
    """The key of `QUANTITIES` that a heading indicates, if any."""
    unit, words = parse_label(label).unit, words_of(label).strip()
    kind, symbol = (unit.kind, unit.symbol.lower()) if unit else (None, "")
    if mentions(label, OTHER_MEASURES) or TRANSFORMED.search(label):
        return None
    if (mentions(label, OF_SOLID) and density_unit_of(label)) or size_of(label) == "true_density":
        return "true_density"
    if mentions(label, TENSILE) and (kind == "stress" or (mentions(label, "tensile") and not kind)):
        return "tensile_strength"
    if (mentions(label, BREAKING) and kind != "length") or symbol == "kp":
        return "breaking_force"
    if density_unit_of(label):
        return "density"
    by_words = {
        "porosity": POROSITY,
        "relative_density": RELATIVE_DENSITY,
        "density": DENSITY_WORDS,
        "mass": r"mass|weight|gewicht|\bwt\b" + "|^m$" * (kind == "force"),
        "die_diameter"
        if mentions(label, r"(?<!of[ -])\bdie\b|punch|tool")
        else "diameter": DIAMETER,
        "thickness": r"thick|height|dicke|höhe|épaisseur|^[th]$" if kind == "length" else "thick",
    }
    if name := next((name for name, x in by_words.items() if mentions(words, x)), None):
        return name
    loads = {"stress": "pressure", "force": "force"}
    if not kind:
        named = {"force": FORCE, "stress": PRESSURE}
        kind = next((kind for kind, x in named.items() if mentions(label, x)), None)
    return "lower_" * mentions(label, LOWER) + loads[kind] if kind in loads else None


def choose_columns(table: Table, picks: Mapping[str, str | int]) -> dict[str, Column]:
    """The column of each quantity. `picks` has the user's choices, by name or by number."""
    chosen = {
        name: _picked(table.columns, name, str(pick))
        for name, pick in picks.items()
        if pick != NO_COLUMN
    }
    others = [x for x in table.columns if x.number not in [y.number for y in chosen.values()]]
    for name in QUANTITIES.keys() - picks.keys():
        candidates = [x for x in others if quantity_of(x.label) == name]
        measured = [x for x in candidates if not mentions(x.label, NOMINAL)]
        remedy = f"choose one with `columns={name}=NUMBER`"
        if candidates:
            chosen[name] = only_one(measured or candidates, f"the {in_words(name)}", remedy)
    if "force" in chosen.keys() - picks.keys() and "breaking_force" not in chosen:
        _refuse_if_it_may_break(chosen["force"])
    return {name: chosen[name] for name in QUANTITIES if name in chosen}


def in_words(name: str) -> str:
    return name.replace("_", " ")


def _picked(columns: list[Column], name: str, pick: str) -> Column:
    if len(matches := matching(columns, pick)) != 1:
        raise ValueError(f"`columns={name}={pick}` does not pick one of {listed(columns)}")
    return matches[0]


def _refuse_if_it_may_break(force: Column) -> None:
    if not mentions(force.label, AXIAL, r"\bmain\b|tablet+ing|press"):
        raise ValueError(
            f"{force} may press the tablets or break them: give `columns=force={force.number}` or "
            f"`columns=breaking_force={force.number}`"
        )

"""Splits a column's label, such as "Force (×10⁻³ N)", into its name, unit and scale factor.

A power of ten directly before the unit becomes part of the unit. A factor anywhere else, as in
"Force x1000 (N)", is called *loose*. It may mean a multiplication or a division, so the reader asks
the user about it. So it does about a word that may be part of the unit, as in "Force k N".
"""

import functools
import re
import unicodedata
from typing import NamedTuple

from mdr_jax.io.units import Unit, parse_unit

BRACKETED = re.compile(r"[(\[{（]\s*([^()\[\]{}（）]*?)\s*[)\]}）]")
BEFORE_UNIT = re.compile(r"\s+in\s+|\s*[/_,:]\s*|\s+")
MEGA_OR_MILLI = ("MN", "МН", "Мн")  # meganewtons, or millinewtons in a heading in capitals

SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−", "0123456789-+-")
# The groups are the ways to write a thousandth: raised "10^-3", superscript "10⁻³",
# exponent "1e-3", decimals "0.001" and zeros "1/1000".
POWER_OF_TEN = (
    r"(?:10(?:\^|\*\*)(?P<raised>[-+−]?\d\d?)|10(?P<superscript>[⁻⁺]?[⁰¹²³⁴-⁹]{1,2})"
    r"|1(?:\.0*)?[eE](?P<exponent>[-+−]?\d{1,3})|0[.,](?P<decimals>0*1)|1/1(?P<zeros>0+))"
)
# "×10⁻³ N" has the superscript "⁻³" and the unit "N".
SCALED_UNIT = re.compile(rf"[x×*]?\s*{POWER_OF_TEN}\s*[x×*·]?\s*(?P<unit>\D.*)")
SPACED_POWER = re.compile(r"(?<=10)\s*(\^|\*\*)\s*")  # "10 ^ -3"
# The brackets in "10^(-3)", which are not a unit's.
BRACKETED_EXPONENT = re.compile(r"(?<=10\^)[({]([-+−]?\d+)[)}]")
# A factor anywhere in a label, such as the "x1000" of "Force x1000 (N)".
FACTOR = re.compile(
    r"10(?:\^|\*\*)[-+−]?\d+|10[⁻⁺]?[⁰¹²³⁴-⁹]+"  # "10^-3", "10⁻³"
    r"|(?<![\w.-])(?:10[-−]\d\b|[\d.]+[eE][-+−]?\d+|[eE][-+−]\d+|0[.,]0*1\b)"  # "5e-3", "E-3"
    r"|(?:[×*÷]|(?<![^\W\d_])[xX](?!\s*[123]\b(?![.,])))\s*\d[\d.,^eE+-]*"  # "x2.5", not axis "x1"
    r"|(?:/|[xX]|\btimes|\bdivided by)\s*10+\b|\b10+\s*[x×*](?!\w)"  # "/1000", "1000 x"
    r"|\s/\s*\d[\d.,]*$"  # "/ 50", right before the unit
    r"|(?<![\w:])1:10+(?![\w:])|(?<!\d)000s\b"  # "1:1000", "000s"
    r"|\b(?i:thousands|thousandths|hundreds|hundredths|millions)\b"
)

PREFIXES = {"pico": "p", "nano": "n", "micro": "µ", "mikro": "µ", "milli": "m", "centi": "c"}
PREFIXES |= {
    "deci": "d",
    "deca": "da",
    "deka": "da",
    "hecto": "h",
    "kilo": "k",
    "mega": "M",
    "giga": "G",
}
SPELT_PREFIX = re.compile(rf"(?i)(?<![^\W_])({'|'.join(PREFIXES)})[\s_-]+(?=[^\W\d_]+\W*$)")
PREFIX_LETTERS = ("n", "u", "µ", "μ", "m", "c", "da", "k", "g")
JOINING_WORDS = ("per", "pro", "sq", "square", "cubic", "mu")
# The size of each way to write a part of a whole, such as a strain.
FRACTIONS = {
    r"%|per.?cent|\bpct\b|prozent": 1e-2,
    r"‰|per.?mill?e?\b|promille|\bmilli(?:.?strains?)?\b|\bm ?(?:ε|strain)": 1e-3,
    r"\bppm\b|\bmicro(?:.?strains?)?\b|\b[μu] ?(?:ε|e\b|eps|strain)": 1e-6,
}
RATIO = re.compile(r"\b([^\W\d]+)(?: ?/ ?| per | )(?=([^\W\d]+)\b)")


class Label(NamedTuple):
    name: str
    unit: Unit | None
    unknown_unit: str = ""  # what stands where a unit would, if it is none that we know
    loose_factor: str = ""  # a factor apart from the unit, which may multiply or divide


@functools.lru_cache(maxsize=4096)
def parse_label(label: str) -> Label:
    """Split a label into its name, its unit and any loose factor.

    The unit may stand in brackets, or at the end after a slash, an underscore, a comma, a colon, a
    space or the word "in".
    """
    label = BRACKETED_EXPONENT.sub(r"\1", SPACED_POWER.sub(r"\1", label))
    label = _with_prefix_joined(label)
    parsed = _with_bracketed_unit(label) or _with_trailing_unit(label) or Label(label, None)
    parsed = _with_whole_unit(parsed, label)
    factor = FACTOR.search(parsed.name)
    return parsed._replace(loose_factor=factor[0]) if factor else parsed


def parse_scaled_unit(text: str) -> Unit | None:
    """A unit, with any power of ten before it, as in "10^-3 N"."""
    match = SCALED_UNIT.fullmatch(text.strip())
    if not match:
        return parse_unit(text)
    unit = parse_unit(match["unit"])
    exponent = _exponent(match)
    if unit is None or abs(exponent) > 30:
        return None
    return Unit(text.strip(), unit.kind, unit.size * 10.0**exponent)


def is_plain_unit(text: str) -> bool:
    """Whether text outside brackets should be taken for a unit.

    Many short words are also the symbol of some rare unit. So it must be of a kind that this
    package uses, or else a familiar unit of time, voltage, speed or density.
    """
    unit = _unambiguous_unit(text)
    if unit is None:
        return False
    is_familiar = re.fullmatch(r"(?i)m?[sv]|sec|min|.+/(?:s|min)|.+3", unit.symbol)
    return unit.kind != "other" or bool(is_familiar)


def fraction_in(label: str) -> Unit | None:
    """The unit of a pure number, such as "‰" or "mm/m", if a label has one."""
    words = " ".join(_words(unicodedata.normalize("NFKC", label), also="%‰/")).lower()
    words = re.sub(r"\b(nano|micro|milli) (?=[^\W\d]+ (?:/|per) )", r"\1", words)
    for spellings, size in FRACTIONS.items():
        if (match := re.search(spellings, words)) and not re.search(
            "/| per ", words[match.end() :]
        ):
            return Unit("%" if size == 1e-2 else match[0], "fraction", size)
    for match in reversed(list(RATIO.finditer(words))):
        part, whole = map(parse_unit, match.groups())
        if part and whole and part.kind == whole.kind == "length" and match[0] != "in ":
            return Unit(f"{part.symbol}/{whole.symbol}", "fraction", part.size / whole.size)
    return None


def _words(text: str, also: str = "") -> list[str]:
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return re.findall(r"[^\W_]+" + "".join(f"|{sign}" for sign in also), apart)


def _with_prefix_joined(label: str) -> str:
    """Turn "load_micro_N" into "load_µN", and "Load (kilo newton)" into "Load (kilonewton)"."""
    if not (match := SPELT_PREFIX.search(label)):
        return label
    word, rest = match[1].lower(), label[match.end() :]
    bare = parse_unit(_words(rest)[0])
    for spelling in (PREFIXES[word] + rest, word + rest.lower()):
        joined = parse_unit(_words(spelling)[0])
        if joined and bare and joined.kind == bare.kind != "other":
            return label[: match.start()] + spelling
    return label


def _with_whole_unit(parsed: Label, label: str) -> Label:
    """Take the unit for unknown if a word of the name may belong to it."""
    if (unit := parsed.unit) is None or unit.kind == "other":
        return parsed

    def can_prefix(letters: str) -> bool:
        prefixed = parse_unit(letters + unit.symbol)
        return prefixed is not None and prefixed.kind == unit.kind and prefixed.size != unit.size

    words = _words(parsed.name)
    spelt = [x for x in words if x.lower() in PREFIXES]
    doubtful = [x for x in spelt if unit.size == 1 or can_prefix(PREFIXES[x.lower()])]
    if len(words) > 1 and not BRACKETED.search(label):  # only brackets show where a unit begins
        last = words[-1]
        is_unit = last != "in" and (len(last) > 1 or last == "N") and is_plain_unit(last)
        is_prefix = last.lower() in PREFIX_LETTERS and can_prefix(last)
        doubtful += [last] * (is_prefix or is_unit or last.lower() in JOINING_WORDS)
    return Label(parsed.name, None, f"{doubtful[-1]} {unit.symbol}") if doubtful else parsed


def _exponent(power: re.Match[str]) -> int:
    if digits := power["decimals"] or power["zeros"]:
        return -len(digits)
    written = power["raised"] or power["superscript"] or power["exponent"]
    return int(written.translate(SUPERSCRIPTS))


def _unambiguous_unit(text: str) -> Unit | None:
    return None if text.endswith(MEGA_OR_MILLI) else parse_scaled_unit(text)


def _with_bracketed_unit(label: str) -> Label | None:
    brackets = list(BRACKETED.finditer(label))
    for match in reversed(brackets):
        if unit := _unambiguous_unit(match[1]):
            return Label((label[: match.start()] + label[match.end() :]).strip(), unit)
    if brackets and brackets[-1].end() == len(label) and brackets[-1][1] not in ("", "-", "1"):
        return Label(label[: brackets[-1].start()].strip(), None, brackets[-1][1])
    return None


def _with_trailing_unit(label: str) -> Label | None:
    for cut in BEFORE_UNIT.finditer(label):
        name, rest = label[: cut.start()], label[cut.end() :]
        if name and is_plain_unit(rest):
            return Label(name, parse_scaled_unit(rest))
        if name and rest in MEGA_OR_MILLI:
            return Label(name, None, rest)
    return None

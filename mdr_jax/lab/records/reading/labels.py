"""What a column's label, such as "Force (×10⁻³ N)", says: its name, its unit and its role.

A power of ten directly before the unit becomes part of the unit. A factor anywhere else, as in
"Force x1000 (N)", may mean a multiplication or a division, so the reader asks about it. So it does
about a word that may be part of the unit, as in "Force k N".

The constants in capitals that are words are patterns, which `mentions` looks for in a label.
"""

import functools
import re
import unicodedata
from typing import NamedTuple

from mdr_jax.lab.units import Unit, parse_unit

BRACKETED = re.compile(r"[(\[{（]\s*([^()\[\]{}（）]*?)\s*[)\]}）]")
BEFORE_UNIT = re.compile(r"\s+in\s+|\s*[/_,:]\s*|\s+|(?<=[a-z])[.-](?!in$)")
MEGA_OR_MILLI = ("MN", "МН", "Мн")  # meganewtons, or millinewtons in a heading in capitals
# What is left of a unit in another code page, such as the "ìì" of "мм".
GARBLED = re.compile(r"[^\s\d]{0,2}[\xa1-\xffƒ][^\s\d]{0,2}")
SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−", "0123456789-+-", "(){}")
# "10^-3", "10**(-3)" or "10⁻³", which `parse_label` rewrites as "1e-3".
POWER = re.compile(r"10\s*(?:\^|\*\*)\s*([-+−]?\d\d?|[({][-+−]?\d\d?[)}])|10([⁻⁺]?[⁰¹²³⁴-⁹]{1,2})")
SCALED_UNIT = re.compile(r"[x×*]?\s*(1(?:\.0*)?[eE][-+]?[0-2]?\d|0[.,]0*1)\s*[x×*·]?\s*(\D.*)")
# Any mention of a factor in a line of text,
FACTOR = re.compile(
    r"(?i)(?:scal(?:e|ing)|fa[ck]tor|multipl|divided|units of)\D{0,30}\d|thousand|hundred|million"
    r"|(?:[x×*]|\b(?:in|units?)[\s:=]+)\s*(?:10+\b|10[⁻⁺⁰¹²³⁴-⁹]|1e|0\.0*1\b)"
)
# or in a label: "5e-3", "x2.5" but not the axis "x1", "/1000", "1000 x", "1:1000" and "100 mN".
FACTOR_IN_LABEL = re.compile(
    r"(?<![\w.-])(?:10[-−]\d\b|[\d.]+[eE][-+−]?\d+|[eE][-+−]\d+|0[.,]0*1\b)"
    r"|(?:[×*÷]|(?<![^\W\d_])[xX](?!\s*[123]\b(?![.,])))\s*\d|/\s*\d|\b10+\s*[x×*](?!\w)"
    r"|(?<![\w:])1:10+(?![\w:])|(?<!\d)000s\b"
)
ROUND_NUMBER_BEFORE_UNIT = re.compile(r"(?<!:) (?:\d+0|\d*[.,]\d+) [^\W\d]+$")

PREFIXES = {
    "pico": "p", "nano": "n", "micro": "µ", "mikro": "µ", "milli": "m", "centi": "c", "deci": "d",
    "deca": "da", "deka": "da", "hecto": "h", "kilo": "k", "mega": "M", "giga": "G",
}  # fmt: skip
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

ROLE_KINDS = {
    "displacement": "length",
    "force": "force",
    "area": "area",
}  # each role's kind of unit
ROLE_WORDS = {
    "displacement": r"disp|travel|depth|exten(?!d)|stroke|position|deflec|deform|penetr|indent"
    r"|overlap|distance|crosshead|перемещ|\b(?:u[123xyz]?|d|h|delta|δ|weg)\b",
    "force": r"force|load|kraft|сила|нагрузка|\b(?:rf[123xyz]?|f[nxyz]?|p|cfn?[123]?)\b",
    "area": r"area",
}
# Columns that have the right dimension or word, and are something else.
LOOKALIKES = (
    r"radius|diameter|plastic|width|thickness|fitted|residual|band|bulk force|\brate\b|speed"
    r"|velocity"
)
TIME = (
    r"time|zeit|temps|tiempo|tempo\b|czas|čas|tijd|время|時間|时间|시간|elapsed|duration|clock"
    r"|\b(?:t|tid|secs?|seconds?|minutes?)\b"
)
COMPONENT = r"\b(?:[uvf]?[xyz]|(?:u|rf|cfn?)[123])\b"  # an axis, as in "RF2" or "displacement_z"


class Label(NamedTuple):
    name: str
    unit: Unit | None
    unknown_unit: str = ""  # what stands where a unit would, if it is none that we know


@functools.lru_cache(maxsize=4096)
def parse_label(label: str) -> Label:
    """Split a label into its name and its unit.

    The unit may stand in brackets, or at the end after a slash, an underscore, a comma, a colon, a
    space or the word "in".
    """
    label = _with_prefix_joined(_with_plain_powers(label))
    parsed = _with_bracketed_unit(label) or _with_trailing_unit(label) or Label(label, None)
    return _with_whole_unit(parsed, label)


def has_factor(label: str) -> bool:
    """Whether a label has a factor that is not part of its unit."""
    name, unit, unknown_unit = parse_label(label)
    rest = f"{name} {unknown_unit}".replace("_", " ")
    is_bare = unit and not SCALED_UNIT.match(unit.symbol) and ROUND_NUMBER_BEFORE_UNIT.search(label)
    return bool(is_bare or FACTOR.search(rest) or FACTOR_IN_LABEL.search(rest))


def parse_scaled_unit(text: str) -> Unit | None:
    """A unit, with any power of ten before it, as in "10^-3 N"."""
    if not (match := SCALED_UNIT.fullmatch(_with_plain_powers(text.strip()))):
        return parse_unit(text)
    unit = parse_unit(match[2])
    return unit and Unit(text.strip(), unit.kind, unit.size * float(match[1].replace(",", ".")))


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


def words_of(label: str) -> str:
    """The label without its unit, in lower case, with "snake_case" and "CamelCase" as words."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", parse_label(label).name)
    return name.lower().replace("_", " ")


def mentions(label: str, *patterns: str) -> bool:
    return bool(re.search("|".join(patterns), words_of(label)))


def named_role(label: str) -> str | None:
    """The role that a label's words name, if any. Its unit plays no part.

    If the words name several, the last one wins, since that is the noun in "load point
    displacement".
    """
    if mentions(label, r"time|volt|\bstep\b|\bvs\b"):
        return None
    hits = [
        (len(match[0]) > 1, match.start(), role)  # a word counts for more than a letter
        for role, pattern in ROLE_WORDS.items()
        for match in re.finditer(pattern, words_of(label))
    ]
    return max(hits)[2] if hits else None


def role_of(label: str) -> str | None:
    """The role that a label indicates: by its unit if it has one, or else by its name."""
    # "Time (m)" is in minutes, but "Real-time position (m)" is a length.
    if mentions(label, LOOKALIKES) or (
        mentions(label, TIME) and not mentions(label, *ROLE_WORDS.values())
    ):
        return None
    if unit := parse_label(label).unit:
        return next((role for role, kind in ROLE_KINDS.items() if kind == unit.kind), None)
    return named_role(label)


def is_clock(label: str) -> bool:
    unit = parse_label(label).unit
    in_seconds = unit is not None and unit.symbol.lower() in ("s", "sec", "ms", "min", "с", "秒")
    return in_seconds or (role_of(label) is None and mentions(label, TIME))


def _with_plain_powers(text: str) -> str:
    return POWER.sub(lambda x: f"1e{(x[1] or x[2]).translate(SUPERSCRIPTS)}", text)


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
        if name and (rest in MEGA_OR_MILLI or (cut[0].strip() and GARBLED.fullmatch(rest))):
            return Label(name, None, rest)
    return None

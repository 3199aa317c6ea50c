"""Whether a file's displacement is that of one contact, or the platens' travel, which is twice it.

No curve shows which it is, and the wrong choice changes Young's modulus by a factor of 2 to 3. So
the user must say, unless the file does. A file says so in a line of text such as "travel=platen".
The tables that this package writes have no such lines, and say so in the column `FLATS_SUMMED`.
"""

import re
from collections.abc import Iterable

import numpy as np

from mdr_jax.io.specimens.parts import Part

MEANINGS = {
    "contact": "one contact's (half of the platens' travel)",
    "platen": "the platens' travel (twice one contact's)",
}
FLATS_SUMMED, SUMMED = "flats_summed", {"contact": 1, "platen": 2}
STATEMENT = re.compile(
    r"""(?i)(?:^|[#;,])[\s"']*travel[\s"']*[=:,;\t][\s"']*(contact|platen)s?[\s"']*(?:$|[;,])"""
)
QUESTION = (
    "say with `travel` which displacement it holds. A test machine records 'platen', the approach "
    "of its two platens. A simulation of half the sphere records 'contact', the travel of one flat "
    "toward the centre. The wrong choice changes Young's modulus by a factor of 2 to 3"
)


def stated_travel(own: Iterable[Part], every_part: Iterable[Part]) -> str | None:
    """What a specimen's own tables say, or else the rest of its file, if that is one thing."""
    stated = _statements(own) or _statements(every_part)
    return stated.pop() if len(stated) == 1 else None


def _statements(parts: Iterable[Part]) -> set[str]:
    stated = set()
    for part in parts:
        stated |= {x.lower() for line in part.table.text for x in STATEMENT.findall(line.text)}
        for column in (x for x in part.table.columns if x.label.lower() == FLATS_SUMMED):
            counts = column.values[np.isin(column.lines, part.lines)]
            stated |= {travel for travel, count in SUMMED.items() if count in counts}
    return stated

"""Rules that an input value must satisfy, such as being positive.

This module imports nothing slow, because the command's `--help` needs it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple


class Rule(NamedTuple):
    """A condition on a value, with the words that an error message uses for it.

    Attributes:
        wording: the text that completes the sentence "x must be ...".
        holds: the elementwise test. It takes NumPy and JAX arrays alike, and is false for NaN.
    """

    wording: str
    holds: Callable[[Any], Any]

    @classmethod
    def between(cls, low: float, high: float) -> "Rule":
        """The rule that a value is finite and lies from `low` to `high`, both included."""
        wording = f"from {low:g} to {high:g}"
        return cls(wording, lambda x: (x >= low) & (x <= high) & (abs(x) < math.inf))


FINITE = Rule("finite", lambda x: abs(x) < math.inf)
POSITIVE = Rule("positive and finite", lambda x: (x > 0) & (x < math.inf))
NON_NEGATIVE = Rule("finite and not negative", lambda x: (x >= 0) & (x < math.inf))

"""Numbers and names as people read them."""

import math
from collections.abc import Iterable


def number(value: float | None) -> str:
    """As 0.123, 12,345 or 12.35M; a dash if unknown."""
    if value is None or not math.isfinite(value):
        return "–"
    if 1e6 <= abs(value) < 1e15:
        power = int(math.log10(abs(value))) // 3
        return f"{value / 1000**power:.4g}{'MBT'[power - 2]}"
    if abs(value) >= 100 or value == round(value):
        return f"{round(value):,}"
    return f"{value:.3g}"


def span(low: float | None, high: float | None) -> str:
    """An interval, with more digits if its ends would otherwise look equal."""
    if low is None or high is None or not math.isfinite(low + high):
        return "–"
    if number(low) == number(high) and low != high:
        decimals = max(1 - math.floor(math.log10(abs(high - low))), 0)
        return f"{low:,.{decimals}f} to {high:,.{decimals}f}"
    return f"{number(low)} to {number(high)}"


def label(name: str) -> str:
    """A signal's or outcome's name as a heading."""
    words = name.replace("_", " ").split()
    text = " ".join(word.upper() if word in ("gdp", "icu", "sir", "aic") else word for word in words)
    return text[:1].upper() + text[1:]


def listed(items: Iterable[str], word: str = "and") -> str:
    """'a', 'a and b', or 'a, b and c'."""
    *others, last = items
    return f"{', '.join(others)} {word} {last}" if others else last

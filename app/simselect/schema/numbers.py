"""Numbers as people read them."""

import math


def figure(value: float | None, digits: int = 5) -> str:
    """Whole numbers keep all their digits."""
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 2}e}"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

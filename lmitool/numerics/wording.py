"""Numbers for people to read."""

from __future__ import annotations

import decimal

import numpy as np


def rounded(value: float, upward: bool, digits: int = 9) -> str:
    """Format a bound so that it stays a bound."""
    if not np.isfinite(value):
        return str(value)
    context = decimal.Context(digits, decimal.ROUND_CEILING if upward else decimal.ROUND_FLOOR)
    return f"{float(context.create_decimal(float(value))):.{digits}g}"

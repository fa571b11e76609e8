"""Numbers for people to read."""

from __future__ import annotations

import decimal
import html

import numpy as np


def rounded(value: float, upward: bool, digits: int = 9) -> str:
    """Format a bound so that it stays a bound."""
    if not np.isfinite(value):
        return str(value)
    context = decimal.Context(digits, decimal.ROUND_CEILING if upward else decimal.ROUND_FLOOR)
    return f"{float(context.create_decimal(float(value))):.{digits}g}"


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return ``"1 state"`` or ``"2 states"``."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def time_base(dt: float) -> str:
    if not dt:
        return "continuous time"
    return "discrete time" if dt is True else f"discrete time, sampling period {exactly(dt)}"


def one_line(text: str) -> str:
    """Keep a text from a file on its line, so that it cannot pass for another part of a report."""
    return " ".join(text.split())


def as_html(text: str) -> str:
    """Escape a text for a notebook, which would otherwise typeset what stands between ``$`` or in ``\\(...\\)``."""
    escaped = html.escape(text)
    if "$" not in text and "\\" not in text:
        return escaped
    # MathJax skips these classes. Other typesetters look for delimiters within one element, so each sign gets its own.
    apart = "".join(f"<span>&#{ord(sign)};</span>" if sign in "$\\" else sign for sign in escaped)
    return f'<span class="tex2jax_ignore mathjax_ignore">{apart}</span>'


def exactly(value: float) -> str:
    """Format a number that the user gave with the fewest digits that name it."""
    return repr(float(value) + 0.0).removesuffix(".0")

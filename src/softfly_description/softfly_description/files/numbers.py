"""Numbers as people type them."""

import re

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)


def plain_number(text: str) -> str | None:
    """Return `text` as Python writes a number, or None if it is not one.

    A decimal comma, a typographic minus and an exponent without a dot are all understood.
    """
    text = text.strip().replace("−", "-").replace("–", "-")
    return text.replace(",", ".") if len(text) < 100 and _NUMBER.fullmatch(text) else None


def may_group_thousands(text: str) -> bool:
    """Tell whether `text` is like 1,800, where the comma could mean either thing."""
    return _MAYBE_THOUSANDS.fullmatch(text.strip()) is not None

"""Numbers as people type them."""

import re

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans("−–", "--")


def narrow(text: str) -> str:
    """Return `text` with full-width signs and typographic minuses as ASCII."""
    return text if text.isascii() else text.translate(_NARROW)


def plain_number(text: str) -> str | None:
    """Return `text` as Python writes a number, or None if it is not one.

    A decimal comma, a typographic minus and an exponent without a dot are all understood.
    """
    text = narrow(text.strip())
    return text.replace(",", ".") if len(text) < 100 and _NUMBER.fullmatch(text) else None


def may_group_thousands(text: str) -> bool:
    """Tell whether `text` is like 1,800, where the comma could mean either thing."""
    return _MAYBE_THOUSANDS.fullmatch(narrow(text.strip())) is not None

"""C in single precision, from the same translation: its doubles become floats."""

import re

import numpy as np

from softfly_training.export.translator.symbols import MATHS

NARROWER = {np.dtype(np.float64): np.dtype(np.float32)} | dict.fromkeys(
    (np.dtype(np.int64), np.dtype(np.uint64)), np.dtype(np.int32)
)
_TOKENS = re.compile(
    r"(?P<comment>/\*.*?\*/)|(?P<type>\bdouble\b)|(?P<field>(?<!\()\bint64_t\b(?= \w+[;\[]))"
    rf"|(?<![\w.>])(?:(?:{'|'.join(MATHS)})(?=\()|\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)(?![\w.]))",
    re.DOTALL,
)


def in_single(code: str) -> str:
    """Change the types, and put an f after each literal and each function of math.h."""

    def changed(token: re.Match[str]) -> str:
        other = {"comment": token[0], "type": "float", "field": "int32_t"}
        return other.get(token.lastgroup or "", f"{token[0]}f")

    return _TOKENS.sub(changed, code)

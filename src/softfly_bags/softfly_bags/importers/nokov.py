"""Nokov's CSV export of rigid bodies, which it calls segments.

The layout is that which public parsers read. No real export was at hand.
"""

import re
from itertools import pairwise

from softfly_bags.importers.rotations import from_quaternions
from softfly_bags.importers.sheet import Sheet
from softfly_bags.importers.track import Options, Track
from softfly_description.errors import InputError
from softfly_description.files.layout import Taken, choose, is_rate
from softfly_description.files.numbers import plain_number

_SIGN = re.compile(r"""([,;\t|])[ "']*xtoglobal\d""", re.IGNORECASE)
_LINES_SEARCHED = 1000


def find_nokov(source: str, lines: list[str]) -> Sheet | None:
    matches = enumerate(map(_SIGN.search, lines[:_LINES_SEARCHED]))
    return next((Sheet(source, lines, index, match[1]) for index, match in matches if match), None)


def read_nokov(sheet: Sheet, options: Options) -> Track:
    source, names, above = sheet.source, sheet.names, list(sheet.above())
    settings = {
        key.lower(): value
        for values, keys in pairwise(above)
        for key, value in zip(keys, values, strict=False)
    }
    rate_hz = options.rate or float(plain_number(settings.get("dataframerate", "")) or "nan")
    if not is_rate(rate_hz):
        raise InputError(f"{source}: its [Head] has no DataFrameRate in Hz; give its --rate")
    titles = dict(enumerate(above[0] if above else ()))
    numbers = {
        titles.get(column) or f"column {column + 1}": name.removeprefix("xtoglobal")
        for column, name in enumerate(names)
        if name.startswith("xtoglobal")
    }
    body = choose(source, "body", list(numbers), options.body)
    wanted = [f"{part}ToGlobal{numbers[body]}" for part in ("X", "Y", "Z", "Qx", "Qy", "Qz", "Qw")]
    for name in (name for name in wanted if name.lower() not in names):
        raise InputError(f"{source}: line {sheet.header + 1}: '{body}' has no {name} column")
    table = sheet.table({"Frame#": 0} | {name: names.index(name.lower()) for name in wanted})
    table.units[1:4] = [settings.get("translationunits", "").lower() or "mm"] * 3
    taken = Taken(body, time=f"Frame# at {rate_hz:g} Hz", unit=table.unit(1))
    taken.position, taken.orientation = wanted[:3], wanted[3:]
    counts, positions_m = table.numbers([0])[:, 0], table.numbers([1, 2, 3], "length", True)
    turns = from_quaternions(table.numbers([4, 5, 6, 7], gaps=True), "xyzw", taken)
    rows = (table.lines, table.faults or {})
    return Track("nokov", counts / rate_hz, positions_m, turns, taken, None, *rows, counts=counts)

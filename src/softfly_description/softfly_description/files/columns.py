"""The times and positions in a table, whether it is a path to fly or a log."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from softfly_description.errors import InputError
from softfly_description.files.delimited import find_table
from softfly_description.files.layout import Layout, Taken, choose, counts_frames
from softfly_description.files.tables import Table, listed
from softfly_description.files.vocabulary import (
    BODY,
    FRAME,
    POSITION,
    QUATERNION,
    TIME,
    VELOCITY,
    Vocabulary,
    owner_named,
    unit_in_name,
)

TUM = ["timestamp", "tx", "ty", "tz", *QUATERNION]
_EUROC = ["timestamp", *(f"p_rs_r_{a}" for a in "xyz"), *(f"q_rs_{a}" for a in "wxyz"), *"-" * 9]
_PIECES = ["duration", *(f"{axis}^{power}" for axis in (*POSITION, "yaw") for power in range(8))]
_HEADLESS = (POSITION, ["t", *POSITION], ["t", *POSITION, *VELOCITY], TUM, _EUROC, _PIECES)
_LOGGER_TIME_UNITS = {"EuRoC": "ns", "rostopic": "ns", "PX4": "us", "Crazyflie": "ms"}
_NUMBERED = re.compile(r"(\d{1,6})(?:-(\d{1,6}))?")
_SLOWEST_STEP_S, _LONGEST_UNITLESS_S, _FEW_ROWS = 1.0, 600.0, 20
_LATEST_EPOCH_S = 1e11
_MOST_WAYPOINTS = 100
"""More rows than this under no name, each one on from the last, are frames and not seconds."""


def has_pieces(names: Sequence[str]) -> bool:
    """Tell whether these are the columns of Crazyswarm's polynomial pieces."""
    return {"duration", "x^0"} <= set(names)


def frames_error(source: str, column: str) -> InputError:
    return InputError(
        f"{source}: '{column}' counts frames, and not seconds; give their --rate in Hz, "
        "or --time-unit if they are times"
    )


def table_in(source: str, lines: list[str], layout: Layout) -> Table:
    """Find the table. Without a header, it gets the names that go with its number of columns."""
    named = {each.lower() for each in (layout.time, *layout.pose) if each[:1].isalpha()}

    def is_header(names: list[str]) -> bool:
        known = Vocabulary(names)
        is_timed = known.owners(TIME) or known.has(FRAME) or layout.rate
        return has_pieces(names) or bool(is_timed and known.owners(POSITION))

    def is_known(names: list[str]) -> bool:
        known = Vocabulary(names)
        return bool(known.owners(POSITION) or known.owners(QUATERNION) or named & set(names))

    table = find_table(source, lines, is_header, is_known)
    if not any(table.titles):
        width = len(table.titles)
        usual = next((names for names in _HEADLESS if len(names) == width), ())
        numbered = [str(number) for number in range(1, width + 1)]
        table.names = numbered if layout.pose or not usual else list(usual)
    return table


class Columns:
    """Finds a table's columns by the options, or else by their names, and notes them in `taken`.

    `logger` is the program that wrote the table, if its names betray one.
    """

    def __init__(self, table: Table, layout: Layout, skip_bad_rows: bool = False) -> None:
        self.table = table = replace(table, faults={} if skip_bad_rows else None)
        self.taken, self._layout = Taken(), layout
        self._known = Vocabulary(table.names)
        self._owner = self._choose_owner()
        self.pose = self.named("pose", layout.pose, (3, 6, 7)) or self._required(POSITION)
        clock = self.named("time", [layout.time], (1,)) if layout.time else self._clock()
        self._time = clock[0] if clock else None
        self.taken.time = "".join(self.titles(clock))
        self.taken.position = self.titles(self.pose[:3])
        if self._time in self.pose:
            self._refuse(f"'{self.taken.time}' cannot be both time and pose")
        self.logger = self._logger()
        if self.is_headless and not layout.pose:
            self.taken.assumed.append("columns")
            order = ", ".join(name for name in table.names if name != "-")
            self.taken.notes.append(f"it has no header, so its columns were taken as {order}")
        if self.logger == "PX4" and not (layout.z_down or layout.up):
            self.taken.notes.append("it looks like a PX4 log, whose z points down: give --z-down")

    @property
    def is_headless(self) -> bool:
        return not any(self.table.titles)

    @property
    def time_hint(self) -> str:
        """The end of an error about times, which tells where they came from if that was a guess."""
        guessed = "columns" in self.taken.assumed and not self._layout.time
        return "; no header names the time, so the first column was taken as time" * guessed

    @property
    def starts_at_zero(self) -> bool:
        return self._time is None or self.table.elapsed(self._time)[0] == 0

    def titles(self, columns: Sequence[int]) -> list[str]:
        return [self.table.titles[column] or f"column {column + 1}" for column in columns]

    def has(self, roles: Sequence[str]) -> bool:
        return self._known.has(roles, self._owner)

    def group(self, roles: Sequence[str]) -> list[int]:
        """Return the body's column for each role, or nothing unless it has them all."""
        return self._single(self._known.candidates(roles, self._owner)) if self.has(roles) else []

    def present(self, roles: Sequence[str]) -> list[int]:
        """Return the body's column for each of the roles that has one."""
        return [each[0] for each in self._known.candidates(roles, self._owner) if each]

    def lacking(self, roles: Sequence[str]) -> list[str]:
        """Return the roles without a column, if some of the others have one."""
        found = self._known.candidates(roles, self._owner)
        return [role for role, each in zip(roles, found, strict=True) if any(found) and not each]

    def named(self, option: str, selections: Sequence[str], counts: Sequence[int]) -> list[int]:
        """Return the columns that an option gives by name, by number from 1, or as FIRST-LAST."""
        table, columns = self.table, []
        for selection in selections:
            found = [i for i, title in enumerate(table.titles) if title == selection] or [
                i for i, name in enumerate(table.names) if name == selection.lower()
            ]
            if (span := _NUMBERED.fullmatch(selection)) and selection not in table.titles:
                first, last = int(span[1]), int(span[2] or span[1])
                if not 1 <= first <= last <= len(table.names):
                    self._refuse(f"has no column {selection} for --{option}")
                columns += list(range(first - 1, last))
            elif found:
                columns += self._single([found])
            else:
                self._refuse(f"has no column '{selection}' for --{option}")
        if selections and len(columns) not in counts:
            raise InputError(
                f"{table.source}: --{option} has {len(columns)} columns and needs "
                f"{' or '.join(map(str, counts))}"
            )
        return columns

    def keep_one_body(self) -> None:
        """In a table with a column of names, drop the rows of the other bodies."""
        table, wanted = self.table, self._layout.body
        if not self._known.has(BODY):
            if wanted and not self._owner:
                raise InputError(f"{table.source}: has no column of names, so --body has no use")
            return
        cells = table.cells(self._known.candidates(BODY)[0][0])
        bodies = ["" if row in table.ragged else name for row, name in enumerate(cells)]
        self.taken.body = choose(table.source, "body", sorted(set(bodies) - {""}) or [""], wanted)
        table.keep([row for row, name in enumerate(bodies) if name in (self.taken.body, "")])

    def times_s(self) -> np.ndarray:
        """Return the times from the first."""
        table, column, given = self.table, self._time, self._layout.time_unit
        if rate_hz := self._layout.rate:
            counts = np.arange(len(table.rows)) if column is None else table.elapsed(column)[1]
            return self.taken.counted_s(table.source, counts, rate_hz)
        assert column is not None
        first, elapsed = table.elapsed(column)
        if not given:
            table.factor(column, "time")
        stated = table.unit(column) or unit_in_name(table.names[column])
        whole = first.is_integer() and not (np.nan_to_num(elapsed) % 1).any()
        counted = whole or abs(first) > _LATEST_EPOCH_S
        usual = _LOGGER_TIME_UNITS.get(self.logger, "") if counted else ""
        if self.logger == "Crazyflie" and owner_named(table.names[column]) != "timestamp":
            usual = ""  # Only cfclient's own column is the robot's tick.
        if usual and not given and usual != stated:
            but = f", but its header says {stated}" if stated else ""
            self.taken.notes.append(f"{self.logger} counts time in {usual}{but}")
        if usual and not (given or stated):
            self.taken.time_unit = usual
        elif not (given or stated):
            self._check_seconds(column, first, elapsed)
        times_s = elapsed * self.taken.settle("time_unit", given, stated)
        title = table.titles[column].lower()
        fractions = [re.sub(r"secs?$", each, title) for each in ("nanosec", "nsec", "nsecs")]
        for other, name in enumerate(table.titles):
            if other != column and title.endswith(("sec", "secs")) and name.lower() in fractions:
                self.taken.time += f" + {name}"
                times_s = times_s + 1e-9 * table.elapsed(other)[1]
        return times_s

    def positions_m(self, gaps: bool = False) -> np.ndarray:
        table, axes, given = self.table, self.pose[:3], self._layout.unit
        for axis in (axis for axis in axes if not any(table.cells(axis))):
            raise InputError(f"{table.source}: its column '{self.titles([axis])[0]}' is empty")
        units = [table.unit(column) for column in axes]
        if any(units) and not (all(units) or given):
            raise InputError(
                f"{table.source}: header: give a unit for all of x, y and z, or for none"
            )
        size_m = self.taken.settle("unit", given, ", ".join(dict.fromkeys(filter(None, units))))
        if given:
            return size_m * table.numbers(axes, gaps=gaps)
        return table.numbers(axes, "length", gaps)

    def _check_seconds(self, column: int, first: float, elapsed: np.ndarray) -> None:
        known, table = elapsed[np.isfinite(elapsed)], self.table
        name, meaning = table.names[column], Vocabulary([table.names[column]])
        is_nameless = self.is_headless or not meaning.owners(TIME)
        if (meaning.has(FRAME) and not (known % 1).any()) or (
            is_nameless and len(known) > _MOST_WAYPOINTS and counts_frames(known)
        ):
            raise frames_error(table.source, self.taken.time)
        advice = (
            f"give the unit with --time-unit or in the header, as in '{name} (s)', '{name} (ms)', "
            f"'{name} (us)' or '{name} (ns)', or --rate if it counts frames{self.time_hint}"
        )
        if len(known) and abs(first + np.median(known)) > _LATEST_EPOCH_S:
            raise InputError(
                f"{table.source}: line {table.lines[0]}: time {first:.0f} is too large for "
                f"seconds; {advice}"
            )
        if len(known) > _FEW_ROWS and known[-1] > _LONGEST_UNITLESS_S:
            step = np.median(np.diff(known))
            if step >= _SLOWEST_STEP_S:
                raise InputError(
                    f"{table.source}: line {table.lines[1]}: times {step:g} apart do not look "
                    f"like seconds; {advice}"
                )

    def _choose_owner(self) -> str:
        if self._layout.pose:
            return ""
        owners, wanted = self._known.owners(POSITION), owner_named(self._layout.body)
        if wanted and self._known.has(POSITION, wanted):
            owners = [wanted]
        elif owners not in ([], [""]):
            names_rows = self._known.has(BODY) and len(owners) == 1
            owners = [choose(self.table.source, "body", owners, "" if names_rows else wanted)]
        self.taken.body = owners[0] if owners else ""
        return self.taken.body

    def _clock(self) -> list[int]:
        """Return the column of times, or of frame numbers. Given a rate, there may be none."""
        times = [c for o in self._known.owners(TIME) for c in self._known.candidates(TIME, o)[0]]
        frames = self._known.candidates(FRAME)[0][:1]
        if self._layout.rate:
            lenient = replace(self.table, faults={})
            return frames or [c for c in times[:1] if counts_frames(lenient.elapsed(c)[1])]
        if times or frames:
            return self._single([times or frames])
        if not self.table.header_is_comment or 0 in self.pose:
            self._required(TIME)
        self.taken.assumed.append("columns")
        return [0]

    def _required(self, roles: Sequence[str]) -> list[int]:
        if found := self.group(roles):
            return found
        is_timed = self._layout.time or self._layout.rate or self._known.owners(TIME)
        missing = [] if is_timed else list(TIME)
        if not (self._layout.pose or self.has(POSITION)):
            missing += self.lacking(POSITION) or POSITION
        advice = ", and --rate times rows that have no time" * (TIME[0] in missing)
        self._refuse(f"no header names {', '.join(missing)}", advice)

    def _refuse(self, fault: str, advice: str = "") -> NoReturn:
        table = self.table
        found = f"{len(table.names)} without names" if self.is_headless else listed(table.titles)
        raise InputError(
            f"{table.source}: {fault}; its columns are {found}; --time and --pose choose among "
            f"them, by name or by number{advice}"
        )

    def _single(self, candidates: list[list[int]]) -> list[int]:
        for columns in candidates:
            if len(columns) > 1:
                first, second = self.titles(columns[:2])
                self._refuse(f"header: '{first}' and '{second}' mean the same")
        return [columns[0] for columns in candidates]

    def _logger(self) -> str:
        names = self.table.names
        letters = [re.sub(r"[\W_]", "", name) for name in names]
        time, x = "" if self._time is None else names[self._time], letters[self.pose[0]]
        px4 = {"reftimestamp", "timestampsample", "acceleration0"} & set(letters)
        signs = {
            "EuRoC": x == "prsrx",
            "rostopic": names[self.pose[0]].startswith("field."),
            "PX4": time.lstrip("_").startswith("timestamp") and bool(px4),
            "PlotJuggler": time == "__time",
            "Crazyflie": x.startswith(("stateestimate", "kalmanstate", "lighthouse", "locsrv")),
        }
        return next((name for name, fits in signs.items() if fits), "")

"""Settings files: frozen dataclasses are the schema, and YAML holds the numbers."""

import dataclasses
import difflib
import types
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, TypeVar

import yaml

from softfly_description.errors import InputError
from softfly_description.files.numbers import may_group_thousands, plain_number
from softfly_description.files.reading import PathLike, check_version
from softfly_description.files.yaml_tree import Entry, overlay, read_tree, tree_of

T = TypeVar("T")

FORMAT_VERSION = 1
_MAX_BASES = 8
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def within(low: float, high: float, default: Any = dataclasses.MISSING) -> Any:
    """Declare a dataclass field whose numbers must lie in [low, high]."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


def load_settings(schema: type[T], source: PathLike, builtins: Path) -> T:
    """Read a file, or a built-in of that name. `base: NAME_OR_FILE` inherits what it omits.

    What a file lists under `not_inherited` holds for that file alone.
    """
    return _convert(schema, _resolve(schema.__name__.lower(), source, builtins, Path(), 0), "")


def settings_from(schema: type[T], values: Any, source: str) -> T:
    """Validate plain data, as `dataclasses.asdict` gives it."""
    return _convert(schema, tree_of(values, source), "")


def settings_text(settings: Any, comment: str) -> str:
    """Return a whole settings file, or raise InputError if it could not be read back."""
    values = dataclasses.asdict(settings)
    settings_from(type(settings), values, f"the new {type(settings).__name__.lower()}")
    content = {"format_version": FORMAT_VERSION, **values}
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return f"# {comment}\n{text}"


def differences(ours: Any, theirs: Any, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield (dotted name, our value, their value) wherever two settings of one schema differ."""
    for field in dataclasses.fields(ours):
        mine, other = getattr(ours, field.name), getattr(theirs, field.name)
        if dataclasses.is_dataclass(mine) and dataclasses.is_dataclass(other):
            yield from differences(mine, other, f"{prefix}{field.name}.")
        elif mine != other:
            yield prefix + field.name, mine, other


def suggestion(name: str, known: list[str]) -> str:
    """Return the end of an error message about a name that is not among `known`."""
    close = difflib.get_close_matches(name, known, 1) or [k for k in known if k.startswith(name)]
    return f"did you mean '{close[0]}'?" if close else f"expected one of: {', '.join(known)}"


def _resolve(kind: str, source: PathLike, builtins: Path, folder: Path, depth: int) -> Entry:
    names = sorted(path.stem for path in builtins.glob("*.yaml"))
    path = folder / source
    if source in names or (str(source).lower() in names and not path.exists()):
        path = builtins / f"{str(source).lower()}.yaml"
    if not path.exists():
        raise InputError(f"{path}: no such {kind} file; the built-in ones are {', '.join(names)}")
    tree = read_tree(path)
    if not isinstance(tree.value, dict):
        raise InputError(f"{tree.place}: a {kind} file holds 'key: value' lines")
    version = tree.value.pop("format_version", None)
    if version is not None:
        check_version(
            path, f"{kind} file", _convert(int, version, "format_version"), FORMAT_VERSION
        )
    base, own = tree.value.pop("base", None), tree.value.pop("not_inherited", None)
    tree = overlay(tree, own) if own and depth == 0 else tree
    if base is None:
        return tree
    if depth >= _MAX_BASES:
        raise InputError(f"{base.place}: base: files inherit in a loop, or over {_MAX_BASES} deep")
    inherited = _resolve(kind, _convert(str, base, "base"), builtins, path.parent, depth + 1)
    return overlay(inherited, tree)


def _convert(kind: Any, entry: Entry, name: str, bounds: tuple[float, float] | None = None) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        if entry.value is None and type(None) in arguments:
            return None
        # Of a number and a list of numbers, take the one that was written.
        lists = [each for each in arguments if typing.get_origin(each) is tuple]
        chosen = lists[0] if lists and isinstance(entry.value, list) else arguments[0]
        return _convert(chosen, entry, name, bounds)
    if dataclasses.is_dataclass(kind):
        return _record(kind, entry, name)
    if origin is tuple:
        return _sequence(arguments, entry, name, bounds)
    where = f"{entry.place}: {name}"
    if not isinstance(entry.value, str):
        raise InputError(f"{where}: needs one value")
    if origin is Literal:
        if entry.value.lower() not in arguments:
            hint = suggestion(entry.value.lower(), list(arguments))
            raise InputError(f"{where}: unknown choice {entry.value!r}; {hint}")
        return entry.value.lower()
    if kind is bool:
        if entry.value.lower() not in _BOOLEANS:
            raise InputError(f"{where}: {entry.value!r} is neither true nor false")
        return _BOOLEANS[entry.value.lower()]
    return entry.value if kind is str else _number(kind, entry.value, where, bounds)


def _number(kind: type, text: str, where: str, bounds: tuple[float, float] | None) -> float | int:
    plain = plain_number(text)
    if plain is None:
        raise InputError(f"{where}: {text!r} is not a number")
    if may_group_thousands(text):
        raise InputError(
            f"{where}: {text!r} is ambiguous; write {plain} or {text.replace(',', '')}"
        )
    value = float(plain)
    if bounds and not bounds[0] <= value <= bounds[1]:
        raise InputError(
            f"{where}: {text} is outside {bounds[0]:g} to {bounds[1]:g}; check the unit in the name"
        )
    if kind is int and not value.is_integer():
        raise InputError(f"{where}: {text} is not a whole number")
    return int(value) if kind is int else value


def _sequence(
    kinds: tuple[Any, ...], entry: Entry, name: str, bounds: tuple[float, float] | None
) -> tuple[Any, ...]:
    any_length = kinds[-1] is Ellipsis
    if any_length and entry.value is None:
        return ()
    if not isinstance(entry.value, list) or not (any_length or len(entry.value) == len(kinds)):
        wanted = "a list" if any_length else f"a list of {len(kinds)} values"
        if isinstance(entry.value, list) and len(entry.value) > len(kinds):
            wanted += "; write decimals with a point"
        raise InputError(f"{entry.place}: {name}: needs {wanted}")
    return tuple(_convert(kinds[0], item, name, bounds) for item in entry.value)


def _record(schema: Any, entry: Entry, name: str) -> Any:
    if not isinstance(entry.value, dict):
        raise InputError(f"{entry.place}: {name or 'settings'}: needs 'key: value' lines")
    fields = {field.name: field for field in dataclasses.fields(schema)}
    prefix = f"{name}." if name else ""
    for key, child in entry.value.items():
        if key not in fields:
            hint = suggestion(key, list(fields))
            raise InputError(f"{child.place}: unknown key {prefix + key!r}; {hint}")
    values = {}
    for key, field in fields.items():
        if key in entry.value:
            bounds = field.metadata.get("range")
            values[key] = _convert(field.type, entry.value[key], prefix + key, bounds)
        elif field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{entry.place}: '{prefix}{key}' is missing; add it, or name a 'base'")
    try:
        return schema(**values)
    except InputError as error:
        raise InputError(f"{entry.place}: {error}") from None

"""YAML as a tree of text that remembers where each value was written.

Nothing is constructed from tags, and scalars stay text until a schema says what they are.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike, read_text

MAX_MEGABYTES = 1
MAX_DEPTH = 20
MAX_ALIASES = 100
_BARE_TITLE = re.compile(r"\n*\w[^:\n]*\n")


@dataclass(frozen=True)
class Entry:
    """A scalar's text, a list, a mapping with lower-case keys, or None; and its place."""

    value: str | list[Entry] | dict[str, Entry] | None
    place: str


def read_tree(path: PathLike) -> Entry:
    """Parse a YAML file within the limits on size, nesting and aliases."""
    text = read_text(path, MAX_MEGABYTES)
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        return _Builder(str(path), yaml.parse(text.expandtabs(2), Loader=loader)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "; indent with spaces, not tabs" if "\n\t" in text else ""
        if title := _BARE_TITLE.match(text):
            line, hint = title[0].count("\n"), "; start a title with '#', or put ': ' after a key"
        raise InputError(f"{path}: line {line}: is not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: is not valid YAML: {str(error).splitlines()[0]}") from None


def tree_of(value: Any, place: str) -> Entry:
    """Make the same tree from plain Python data, such as settings stored in a bag."""
    if isinstance(value, dict):
        return Entry({str(key): tree_of(item, place) for key, item in value.items()}, place)
    if isinstance(value, list | tuple):
        return Entry([tree_of(item, place) for item in value], place)
    return Entry(None if value is None else str(value), place)


def overlay(base: Entry, changes: Entry) -> Entry:
    """Lay one mapping over another, key by key at every depth."""
    if not (isinstance(base.value, dict) and isinstance(changes.value, dict)):
        return changes
    merged = dict(base.value)
    for key, entry in changes.value.items():
        merged[key] = overlay(merged[key], entry) if key in merged else entry
    return Entry(merged, changes.place)


class _Builder:
    def __init__(self, source: str, events: Iterator[Any]) -> None:
        self._source = source
        self._events = events
        self._anchors: dict[str, Entry] = {}
        self._aliases = 0

    def document(self) -> Entry:
        documents = [
            self._entry(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)
        ]
        documents = [document for document in documents if document.value is not None]
        if not documents:
            raise InputError(f"{self._source}: holds no settings")
        if len(documents) > 1:
            raise InputError(f"{documents[1].place}: a second YAML document starts here")
        return documents[0]

    def _entry(self, event: Any, depth: int) -> Entry:
        place = f"{self._source}: line {event.start_mark.line + 1}"
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: is nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor, place)
        if event.tag and "python" in event.tag:
            raise InputError(f"{place}: Python tags are not read")
        if isinstance(event, yaml.ScalarEvent):
            if "\ufffd" in event.value:
                raise InputError(f"{place}: has letters in an unknown code page; save it as UTF-8")
            empty = not event.style and event.value.lower() in ("", "~", "null")
            entry = Entry(None if empty else event.value.strip(), place)
        elif isinstance(event, yaml.SequenceStartEvent):
            entry = Entry(list(self._children(depth)), place)
        else:
            entry = Entry(self._mapping(depth), place)
        if event.anchor:
            self._anchors[event.anchor] = entry
        return entry

    def _alias(self, anchor: Any, place: str) -> Entry:
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            raise InputError(f"{place}: has more than the limit of {MAX_ALIASES} aliases")
        if anchor not in self._anchors:
            raise InputError(f"{place}: the alias *{anchor} has no finished anchor above it")
        return self._anchors[anchor]

    def _children(self, depth: int) -> Iterator[Entry]:
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                return
            yield self._entry(event, depth + 1)

    def _mapping(self, depth: int) -> dict[str, Entry]:
        mapping: dict[str, Entry] = {}
        children = self._children(depth)
        for key, entry in zip(children, children, strict=True):
            if not isinstance(key.value, str):
                raise InputError(f"{key.place}: a key must be a plain name")
            name = key.value.lower()
            if name in mapping:
                raise InputError(f"{key.place}: '{key.value}' is given twice")
            mapping[name] = Entry(entry.value, key.place)
        merged = mapping.pop("<<", None)
        if merged is not None and not isinstance(merged.value, dict):
            raise InputError(f"{merged.place}: '<<' must name one mapping")
        return {**merged.value, **mapping} if merged and isinstance(merged.value, dict) else mapping

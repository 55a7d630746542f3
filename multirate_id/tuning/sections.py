"""A parameter file as rcl reads it: for each node, values by their dotted names."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import yaml

from multirate_id.recordings.yaml_text import LOADER

PARAMETERS = "ros__parameters"
_TRUTHS = dict.fromkeys(("y", "yes", "true", "on"), True)
_TRUTHS |= dict.fromkeys(("n", "no", "false", "off"), False)


class Entry(NamedTuple):
    """A value, or a mapping of values, and where it stands in the text."""

    node: str
    name: str  # dotted; empty for the node's whole mapping
    place: yaml.Node
    aliased: bool  # it stands elsewhere in the text, where other keys share it


@dataclass(frozen=True)
class Section:
    """The parameters of a node or of one of its plugins. Without a file there are no `entries`."""

    node: str
    prefix: str = ""
    entries: Mapping[str, Entry] | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        """The node's name, without its namespace."""
        return self.node.rpartition("/")[2]

    @property
    def title(self) -> str:
        """What to call it in a message."""
        return self.prefix.rstrip(".") or self.node

    @property
    def of_node(self) -> Section:
        """All the parameters of its node."""
        return replace(self, prefix="")

    @property
    def in_file(self) -> bool:
        """Whether the owner's values are known."""
        return self.entries is not None

    @property
    def declared(self) -> list[str]:
        """The keys that stand under this very node, and not under a wildcard."""
        return [
            name.removeprefix(self.prefix)
            for name, entry in (self.entries or {}).items()
            if entry.node == self.node and name.startswith(self.prefix)
        ]

    def get(self, key: str, default: Any = None) -> Any:
        """Return the value that the node would get."""
        entry = (self.entries or {}).get(self.prefix + key)
        return value_of(entry.place) if entry else default

    def names(self, key: str) -> list[str]:
        """Return a list of names, which is empty if the key is absent."""
        value = self.get(key, [])
        return [str(name) for name in value] if isinstance(value, list) else [str(value)]

    def inside(self, name: str) -> Section:
        """Return the section of the keys below this name."""
        return replace(self, prefix=f"{self.prefix}{name}.")


def is_number(value: Any) -> bool:
    """Tell a number from a text such as `$(var top)`, and from NaN, which stands for none."""
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def value_of(place: yaml.Node) -> Any:
    """Return a value with the type that rcl gives it; to rcl, 1e-3 is a number."""
    if isinstance(place, yaml.SequenceNode):
        return [value_of(item) for item in place.value]
    text = str(place.value)
    if isinstance(place, yaml.ScalarNode) and place.style in ("'", '"'):
        return text
    if text.lower() in _TRUTHS:
        return _TRUTHS[text.lower()]
    try:
        return float(re.sub(r"\.(nan|inf)$", r"\1", text.lower()))
    except ValueError:
        return text


def entries_of(text: str) -> list[Entry]:
    """Return all entries in the file's order. A key may be nested, dotted, or given twice."""
    documents = yaml.compose_all(text, LOADER)
    return [entry for document in documents for entry in _nodes(document, "", aliased=False)]


def sections_of(entries: list[Entry]) -> list[Section]:
    """Return each node's parameters, with those of the wildcards that match it. The last wins."""
    by_node: dict[str, dict[str, Entry]] = {}
    for entry in entries:
        values = by_node.setdefault(entry.node, {})
        if not isinstance(entry.place, yaml.MappingNode):
            values[entry.name] = entry
    sections = []
    for node in by_node:
        merged: dict[str, Entry] = {}
        for pattern, values in by_node.items():
            if _matches(pattern, node):
                merged |= values
        sections.append(Section(node, entries=merged))
    return sections


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in pattern.strip("/").split("/"))
    return bool(re.fullmatch("".join(parts), "/" + node.strip("/")))


def _children(place: yaml.Node, aliased: bool) -> Iterator[tuple[str, yaml.Node, bool]]:
    if isinstance(place, yaml.MappingNode):
        for key, child in place.value:
            if key.value == "<<":  # rcl has no merges, but Nav2's launch files resolve them
                yield from _children(child, aliased=True)
            else:
                stands_earlier = child.start_mark.index < key.start_mark.index
                yield str(key.value), child, aliased or stands_earlier


def _nodes(place: yaml.Node, node: str, aliased: bool) -> Iterator[Entry]:
    for key, child, shared in _children(place, aliased):
        if key != PARAMETERS:
            yield from _nodes(child, f"{node}/{key.strip('/')}" if node else key, shared)
        elif node and isinstance(child, yaml.MappingNode):
            yield from _parameters(Entry(node, "", child, shared))


def _parameters(entry: Entry) -> Iterator[Entry]:
    yield entry
    for key, child, shared in _children(entry.place, entry.aliased):
        name = f"{entry.name}.{key}" if entry.name else key
        yield from _parameters(Entry(entry.node, name, child, shared))

"""YAML files, which must stay small with their aliases written out."""

import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from multirate_id.errors import SettingsError
from multirate_id.settings import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # libyaml, which rcl uses too
SLIPS = {
    r" *\t\s*[^#\s]": "is indented with a tab; use plain spaces",
    r"[^#\"']*\xa0": "has a no-break space; use a plain one",
    "```": "is the fence of a Markdown block; remove it",
}


@dataclass
class _Size:
    """Of a node without aliases, in which each value has its whole dotted name."""

    values: int = 1
    characters: int = 0
    depth: int = 0
    key: int = 0  # the length of the last scalar in it, which names what follows

    def add(self, child: "_Size") -> None:
        self.values += child.values
        self.characters += child.characters + self.key * child.values
        self.depth = max(self.depth, child.depth + 1)
        self.key = 0 if child.depth else child.characters


def read_yaml_bytes(path: Path) -> bytes:
    """Return a file's content. Raise SettingsError if it is too large to be a parameter file."""
    with path.open("rb") as file:
        if len(data := file.read(MAX_YAML_BYTES + 1)) > MAX_YAML_BYTES:
            raise SettingsError(
                f"{path} has over {MAX_YAML_BYTES:,} bytes. Give a parameter file instead."
            )
    return data


def check_expanded_size(name: object, text: str) -> None:
    """Raise SettingsError if loading the text would pass a limit. Aliases are not followed."""
    too_large = SettingsError(
        f"{name} is too large with its aliases written out. The limits are {MAX_YAML_VALUES:,} "
        f"values, {MAX_YAML_BYTES:,} characters and {MAX_YAML_DEPTH} levels. Keep only the "
        "parameters in it."
    )
    anchors: dict[str | None, _Size] = {}
    unfinished: list[tuple[str | None, _Size]] = [(None, _Size())]
    for event in yaml.parse(text, LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, _Size(depth=1)))
            anchors[event.anchor] = _Size(MAX_YAML_VALUES)  # an alias within it would never end
            if len(unfinished) > MAX_YAML_DEPTH:
                raise too_large
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, size = unfinished.pop()
            anchors[anchor] = size
        elif isinstance(event, yaml.ScalarEvent):
            size = anchors[event.anchor] = _Size(characters=len(event.value))
        elif isinstance(event, yaml.AliasEvent):
            size = anchors.get(event.anchor, _Size())  # the loader names an unknown one
        else:
            continue
        (parent := unfinished[-1][1]).add(size)
        if (
            parent.values > MAX_YAML_VALUES
            or parent.characters > MAX_YAML_BYTES
            or parent.depth > MAX_YAML_DEPTH
        ):
            raise too_large


def why_not_yaml(name: object, text: str, error: Exception) -> str:
    """Return the message for a file that YAML's parser refused, with the usual causes by line."""
    for number, line in enumerate(text.splitlines(), 1):
        for slip, remedy in SLIPS.items():
            if re.match(slip, line):
                return f"{name} is not valid YAML: line {number} {remedy}."
    cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
    return f"{name} is not valid YAML; correct it. {cause}"

"""What programs can rely on, as plain data.

Run from a released checkout, this prints the file that `test_compatibility.py` holds later
releases to: `python -m test.surface > test/samples/COMMIT/surface.json`.
"""

import dataclasses
import inspect
import json
import re
from importlib import import_module
from pathlib import Path

from multirate_id.cli.arguments import parser

PACKAGES = ("multirate_id", "multirate_id.control", "multirate_id.recordings", "multirate_id.ros")
MODULES = ("settings", "errors", "result", "model", "identification.diagnostics")


def arguments(function):
    """Return [name, kind, default] of each argument; the default is None if there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def names():
    """Return each public name, with its arguments if it can be called."""
    found = {}
    for path in (*PACKAGES, *(f"multirate_id.{name}" for name in MODULES)):
        module = import_module(path)
        defined = re.findall(
            r"^(?:def |class )?([A-Za-z]\w*)(?:\(|:| =)", inspect.getsource(module), re.M
        )
        for name in getattr(module, "__all__", None) or filter(vars(module).__contains__, defined):
            found |= _described(f"{path}.{name}", getattr(module, name))
    return found


def _described(name, value):
    if not inspect.isclass(value):
        return {name: arguments(value) if inspect.isfunction(value) else []}
    own = [kind for kind in reversed(value.__mro__) if kind.__module__.startswith("multirate_id")]
    members = {key: getattr(value, key) for kind in own for key in vars(kind) if key[0] != "_"}
    if dataclasses.is_dataclass(value):
        members |= dict.fromkeys(field.name for field in dataclasses.fields(value))
    found = {name: [] if issubclass(value, Exception) else arguments(value)}
    for key, member in members.items():
        found[f"{name}.{key}"] = arguments(member) if callable(member) else []
    return found


def flags():
    """Return each command's flags and positional arguments, and whether each is required."""
    commands = parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": action.required
        for command, sub in commands.items()
        for action in sub._actions
        for flag in action.option_strings or [action.dest]
    }


def messages(root):
    """Return the fields of each message and action."""
    paths = sorted([*root.glob("msg/*.msg"), *root.glob("action/*.action")])
    lines = {path.stem: path.read_text().splitlines() for path in paths}
    return {
        name: [" ".join(words) for line in text if (words := line.partition("#")[0].split())]
        for name, text in lines.items()
    }


def files(root):
    """Return the files that users name."""
    paths = (root.glob(f"{folder}/*.*") for folder in ("config", "examples", "launch"))
    return sorted(str(path.relative_to(root)) for each in paths for path in each)


if __name__ == "__main__":
    parts = {"names": names(), "flags": flags(), "messages": messages(Path())}
    lines = [
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in items.items()) + "}"
        for part, items in parts.items()
    ]
    print("{" + ",\n".join([*lines, f'"files": {json.dumps(files(Path()))}']) + "}")

"""Prints docs/settings.md: `python -m docs.settings_page > docs/settings.md`."""

import json
import math

from multirate_id import settings
from multirate_id.declaration import Group, Rule

INTRODUCTION = """\
# Settings

A setting has one name everywhere: `max_delay` is a keyword of `identify`, a ROS parameter, and
the flag `--max-delay`. Only `inputs`, `outputs` and `control_rate` have other flags: `-i`, `-o`
and `--rate`. One parameter file can serve all nodes and `--config`; flags win over it.
A default in brackets means that the setting is a list.

This page is generated from `multirate_id/settings.py` by `docs/settings_page.py`.
"""
LIMITS = f"""\
## Limits

Past these, input is refused before memory is allocated for it.

| what | at most |
|---|---|
| order | {settings.MAX_ORDER} |
| inputs, and outputs | {settings.MAX_SIGNALS} each |
| M | {settings.MAX_PERIOD:,} |
| control rate | {settings.MAX_RATE:,g} Hz |
| ticks | {settings.MAX_TICKS:,} |
| time that a recording covers, without its gaps | {settings.MAX_DURATION / 86_400:g} days |
| dead time in a model file | {settings.MAX_DELAY:,} ticks |
| a YAML file with its aliases written out | {settings.MAX_YAML_VALUES:,} values, \
{settings.MAX_YAML_BYTES / 1e6:g} MB, {settings.MAX_YAML_DEPTH} levels |
"""


def values(rule: Rule) -> str:
    """Return the allowed values briefly. The default shows their type, and whether it is a list."""
    if rule.choices:
        return ", ".join(rule.choices)
    return f"{rule.low:g}–{rule.high:g}" if math.isfinite(rule.low) else ""


def section(group: type[Group]) -> str:
    """Return a table of the settings that a group adds to those that it builds on."""
    bases = [base for base in group.__bases__ if base is not Group and issubclass(base, Group)]
    title, _, remark = str(group.__doc__).partition(". ")
    inherited = " and ".join(f"*{str(base.__doc__).split('.')[0].split(':')[0]}*" for base in bases)
    lines = [f"## {title.rstrip('.')}", ""]
    if text := f"{remark} {f'Also takes the settings of {inherited}.' * bool(bases)}".strip():
        lines += [text, ""]
    lines += ["| name | default | values | meaning |", "|---|---|---|---|"]
    for name, rule in group.rules().items():
        if not any(name in base.rules() for base in bases):
            default = json.dumps(rule.default)
            lines.append(f"| `{name}` | `{default}` | {values(rule)} | {rule.description} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    """Return the whole page."""
    classes = (item for item in vars(settings).values() if isinstance(item, type))
    groups = [item for item in classes if issubclass(item, Group) and item is not Group]
    groups = [item for item in groups if "Demo" not in item.__name__]  # scripts/demo sets those
    return "\n".join([INTRODUCTION, *map(section, groups), LIMITS])


if __name__ == "__main__":
    print(page(), end="")

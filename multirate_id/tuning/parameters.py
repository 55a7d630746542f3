"""Parameters with their ranges and origins, or with the reason why they get no value."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from multirate_id.model.ranges import Range
from multirate_id.report.summary import ranged
from multirate_id.tuning.sections import PARAMETERS, Section, is_number


class Known(NamedTuple):
    """A value to write, and a comment with its range and its origin."""

    value: float | bool
    comment: str
    figure: Range | None = None


class Missing(NamedTuple):
    """What the data did not show, and how to show it."""

    remedy: str


class Kept(NamedTuple):
    """A value that stays as the owner, or else its consumer, has it."""

    value: Any
    reason: str = ""
    is_wrong: bool = False  # it should change, but there is no number to change


Proposal = Known | Missing | Kept
Proposals = Mapping[str, Proposal | list[Proposal]]  # by key


class Parameter(NamedTuple):
    """One key of a section, with dots between its levels."""

    section: Section
    key: str
    content: Proposal | list[Proposal]

    @property
    def name(self) -> str:
        """The node's name for it."""
        return self.section.prefix + self.key

    @property
    def parts(self) -> list[Proposal]:
        """A list's elements, or the value alone."""
        return self.content if isinstance(self.content, list) else [self.content]

    @property
    def is_new(self) -> bool:
        """Whether there is a whole value to write."""
        kinds = set(map(type, self.parts))
        return Known in kinds and Missing not in kinds

    @property
    def comment(self) -> str:
        """The ranges and origins of what is known."""
        return _joined(part.comment for part in self.parts if isinstance(part, Known))

    @property
    def remedy(self) -> str:
        """How to measure what is missing."""
        return _joined(part.remedy for part in self.parts if isinstance(part, Missing))

    @property
    def reason(self) -> str:
        """Why the rest stays."""
        return _joined(part.reason for part in self.parts if isinstance(part, Kept))

    @property
    def text(self) -> str:
        """The whole value in YAML."""
        texts = [scalar(part.value) for part in self.parts if not isinstance(part, Missing)]
        return f"[{', '.join(texts)}]" if isinstance(self.content, list) else texts[0]


class Tuning(NamedTuple):
    """Parameters, and what a user should know of them."""

    parameters: list[Parameter]
    notes: list[str]


def listed(section: Section, proposals: Proposals) -> list[Parameter]:
    """Return a section's proposals as parameters."""
    return [Parameter(section, key, content) for key, content in proposals.items()]


def by_axes(
    section: Section,
    own: list[Any],
    speed: Proposal,
    turn: Proposal,
    sideways: Proposal | None = None,
) -> list[Proposal]:
    """Return a list that starts with the speed and the sideways one, and ends with the yaw rate.

    The others stay. In a file, so does one that was not measured.
    """
    parts: list[Proposal] = [speed, sideways or Kept(own[1]), *map(Kept, own[2:-1]), turn]
    return [
        Kept(value, part.remedy) if isinstance(part, Missing) and section.in_file else part
        for value, part in zip(own, parts, strict=True)
    ]


def together(group: Mapping[str, Proposal]) -> dict[str, Proposal]:
    """Return values that only work together: all of them, or none if one cannot be written."""
    lacking = [
        key
        for key, each in group.items()
        if isinstance(each, Missing) or (isinstance(each, Kept) and each.is_wrong)
    ]
    return {key: withheld(each, lacking) for key, each in group.items()}


def withheld(value: Proposal, lacking: list[str]) -> Proposal:
    """Turn a new value into a remark if any key that it depends on is `lacking`."""
    if lacking and isinstance(value, Known):
        return Missing(f"{scalar(value.value)} is not safe to set without {lacking[0]}")
    return value


def measured(figure: Range, origin: str) -> Known:
    """Return a figure with its range."""
    return Known(figure.value, f"{ranged(figure)}, {origin}", figure)


def larger(first: Known | Missing, second: Known | Missing) -> Known | Missing:
    """Return the limit that hinders neither of two, which must both be known."""
    if isinstance(first, Missing):
        return first
    if isinstance(second, Missing):
        return second
    return max(first, second, key=lambda limit: abs(limit.value))


def tightened(own: Any, limit: Proposal, *, lift: bool = False) -> Proposal:
    """Return the robot's limit where the owner's is beyond it; to `lift`, also where it is short.

    `own` is None where there is no limit yet. A 0, or the other sign, is a ban and always stays.
    So does a limit inside the measured range, which may well be the very one that was measured.
    """
    if own is None or not isinstance(limit, Known):
        return limit
    if not is_number(own):
        return Kept(
            own, f"yours is {own!r}, which ROS reads as no number; the robot's is {limit.comment}"
        )
    if own * limit.value <= 0:
        return Kept(own, f"your {own:g} stays")
    if limit.figure and limit.figure.low <= own <= limit.figure.high:
        return Kept(own, f"your {own:g} agrees with {limit.comment}")
    if abs(own) < abs(limit.value) and not lift:
        return Kept(own, f"your {own:g} is short of {limit.comment}")
    return limit


def raised(own: Any, least: Proposal) -> Proposal:
    """Return a value that the owner's must not be below. `own` is None where there is none yet."""
    if own is None or not isinstance(least, Known):
        return least
    if is_number(own) and own < 0.999 * least.value:  # with room for an earlier run's rounding
        return least
    return Kept(own, f"your {own} covers {least.comment}")


def scalar(value: float | bool | str) -> str:
    """Return YAML that ROS reads as the same type; it would take 1 or 1e-05 for no double."""
    if isinstance(value, int | str):  # a truth, a count or a name
        return json.dumps(value)
    digits, e, exponent = f"{value + 0.0:.4g}".partition("e")
    if not math.isfinite(value):
        return digits.replace("inf", ".inf").replace("nan", ".nan")
    if "." not in digits:
        digits += ".0"
    return digits + e + exponent


def yaml_key(key: str) -> str:
    """Return a key, in quotes if it needs them."""
    return key if re.fullmatch(r"[A-Za-z_/][\w./*]*", key) else json.dumps(key)


def as_yaml(parameters: list[Parameter]) -> str:
    """Return a parameter file. What gets no value stands in comments at its end."""
    tree: dict[str, Any] = {}
    for each in parameters:
        if each.is_new:
            *above, last = each.name.split(".")
            level = tree
            for key in (each.section.node, PARAMETERS, *above):
                level = level.setdefault(key, {})
            level[last] = each
    lines = list(_lines(tree, ""))
    lines += _remarks("Left as it is", ((each, each.reason) for each in parameters))
    lines += _remarks(
        "Not measured, or not safe", ((each, _shortfall(each)) for each in parameters)
    )
    return "".join(" ".join(line.splitlines()) + "\n" for line in lines)


def _joined(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(filter(None, texts)))


def _shortfall(parameter: Parameter) -> str:
    if parameter.remedy and parameter.comment:
        return f"{parameter.remedy}. Measured so far: {parameter.comment}"
    return parameter.remedy


def _remarks(heading: str, texts: Iterable[tuple[Parameter, str]]) -> list[str]:
    lines = [f"#   {each.section.title} {each.key}: {text}." for each, text in texts if text]
    return [f"# {heading}:", *lines] if lines else []


def _lines(level: dict[str, Any], indent: str) -> Iterator[str]:
    for key, item in level.items():
        if isinstance(item, Parameter):
            yield f"{indent}{yaml_key(key)}: {item.text}  # {item.comment}"
        else:
            yield f"{indent}{yaml_key(key)}:"
            yield from _lines(item, indent + "  ")

"""A user's parameter file with some values changed, and every other character as it was."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from multirate_id.errors import SettingsError
from multirate_id.recordings.text import decoded
from multirate_id.recordings.yaml_text import check_expanded_size, read_yaml_bytes, why_not_yaml
from multirate_id.settings import MAX_YAML_BYTES
from multirate_id.tuning.parameters import Known, Parameter, scalar, yaml_key
from multirate_id.tuning.sections import Entry, Section, entries_of, sections_of, value_of

MARK = "# multirate_id: "
_OWN_COMMENT = re.compile(rf"\s*{MARK}.*")
_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")  # as libyaml counts lines


class UserFile:
    """An owner's parameter file, edited so that its comments stay.

    `text` is the file with the changes so far.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            data = read_yaml_bytes(path)
            self._mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
            self.original = self.text = decoded(data)
            check_expanded_size(path, self.text)
            entries_of(self.text)
        except OSError as error:
            raise SettingsError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except yaml.YAMLError as error:
            raise SettingsError(why_not_yaml(path, self.text, error)) from None
        if not self.text.strip():
            raise SettingsError(f"{path} is empty. Give the file that your nodes load.")

    @property
    def nodes(self) -> list[Section]:
        """Each node's parameters, with the changes so far."""
        return sections_of(entries_of(self.text))

    @property
    def content(self) -> bytes:
        """The changed file."""
        return self._mark + self.text.encode()

    def is_copied_in(self, path: Path) -> bool:
        """Tell whether a file holds nothing but this one's lines, and lines that were tuned."""
        if not path.is_file() or path.stat().st_size > MAX_YAML_BYTES:
            return False
        own = {*self.original.splitlines(), *self.text.splitlines()}
        lines = decoded(path.read_bytes()).splitlines()
        is_copy = MARK in "".join(lines) or lines == self.original.splitlines()
        return is_copy and all(line in own or MARK in line for line in lines)

    def apply(self, parameters: Iterable[Parameter]) -> None:
        """Write each parameter that has a new value."""
        for parameter in parameters:
            if parameter.is_new:
                self._set(parameter)

    def _set(self, parameter: Parameter) -> None:
        (node,) = (each for each in self.nodes if each.node == parameter.section.node)
        entry = (node.entries or {}).get(parameter.name)
        if entry:
            self._change(entry, parameter)
        else:
            self._insert(parameter)

    def _change(self, entry: Entry, parameter: Parameter) -> None:
        is_list = isinstance(entry.place, yaml.SequenceNode)
        items = entry.place.value if is_list else [entry.place]
        self._require_unshared(entry, parameter)
        if len(items) != len(parameter.parts) or not all(map(self._is_plain, items)):
            raise self._unchangeable(parameter, f"is not {len(parameter.parts)} plain value(s)")
        spans = [(self._index(item.start_mark), self._index(item.end_mark)) for item in items]
        self._comment(spans[-1][1], parameter.comment)
        edits = list(zip(spans, items, parameter.parts, strict=True))
        for (start, stop), item, part in reversed(edits):  # so that the earlier spans stay true
            if isinstance(part, Known):
                space = " " if start == stop else ""
                self._replace(start, stop, space + scalar(part.value))
            elif re.fullmatch(r"[-+]?\d+", item.value) and not item.style:
                # rcl refuses a list that mixes whole numbers with others.
                self._replace(start, stop, scalar(value_of(item)))

    def _insert(self, parameter: Parameter) -> None:
        """Add a key to the deepest mapping on its way. ROS reads a dotted key as a nested one."""
        above = [
            entry
            for entry in reversed(entries_of(self.text))
            if entry.node == parameter.section.node
            and isinstance(entry.place, yaml.MappingNode)
            and (not entry.name or parameter.name.startswith(f"{entry.name}."))
        ]
        parent = max(above, key=lambda entry: len(entry.name))
        self._require_unshared(parent, parameter)
        key = parameter.name.removeprefix(f"{parent.name}.")
        mapping, line = parent.place, f"{yaml_key(key)}: {parameter.text}"
        assert isinstance(mapping, yaml.MappingNode)
        if mapping.flow_style:
            start = self.text.index("{", self._index(mapping.start_mark)) + 1
            self._replace(start, start, f"{line}, " if mapping.value else line)
            return
        end = self._line_end(self._last_character(mapping))
        first_break = _BREAK.search(self.text)
        newline = first_break[0] if first_break else "\n"
        indent = " " * mapping.value[0][0].start_mark.column
        self._replace(end, end, newline + indent + line)
        self._comment(end + len(newline), parameter.comment)

    def _last_character(self, place: Any) -> int:
        """Return the index of a YAML node's last character.

        A block's own end lies beyond the comments that introduce the next one.
        """
        if isinstance(place, yaml.ScalarNode) or place.flow_style:
            return len(self.text[: self._index(place.end_mark)].rstrip()) - 1
        if isinstance(place, yaml.SequenceNode):
            return self._last_character(place.value[-1])
        return max(map(self._last_character, place.value[-1]))  # an alias's value stands earlier

    def _comment(self, index: int, comment: str) -> None:
        """Put it at the end of a line, after the user's own and in place of an earlier one."""
        end = self._line_end(index)
        kept = _OWN_COMMENT.sub("", self.text[index:end]).rstrip()
        self._replace(index, end, f"{kept}  {MARK}{' '.join(comment.splitlines())}")

    def _require_unshared(self, entry: Entry, parameter: Parameter) -> None:
        """Raise an error if changing this value would change others.

        An anchored value, and whatever an alias reaches, may serve other keys too.
        """
        is_anchored = self.text.startswith("&", self._index(entry.place.start_mark))
        position = entry.place.start_mark.index
        aliased = {other.place.start_mark.index for other in entries_of(self.text) if other.aliased}
        if is_anchored or position in aliased:
            raise self._unchangeable(parameter, "is shared through an anchor")

    def _is_plain(self, item: yaml.Node) -> bool:
        is_anchored = self.text.startswith("&", self._index(item.start_mark))
        return isinstance(item, yaml.ScalarNode) and not is_anchored

    def _index(self, mark: Any) -> int:
        """Return a YAML mark's index in the text.

        Some versions of libyaml count a mark's own index in bytes.
        """
        starts = [0, *(match.end() for match in _BREAK.finditer(self.text)), len(self.text)]
        return int(starts[mark.line] + mark.column)

    def _line_end(self, index: int) -> int:
        match = _BREAK.search(self.text, index)
        return match.start() if match else len(self.text)

    def _replace(self, start: int, stop: int, text: str) -> None:
        self.text = self.text[:start] + text + self.text[stop:]

    def _unchangeable(self, parameter: Parameter, why: str) -> SettingsError:
        return SettingsError(
            f"{self.path}: {parameter.name} {why}. Write it out plainly, or leave out --params."
        )

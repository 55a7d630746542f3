"""A node's parameter file, read without ROS."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from multirate_id.declaration import Group
from multirate_id.errors import SettingsError, suggest
from multirate_id.recordings.text import decoded
from multirate_id.recordings.yaml_text import check_expanded_size, read_yaml_bytes, why_not_yaml
from multirate_id.settings import NODE_PARAMETERS, EstimatorSettings, IdentifierSettings

SECTION = "ros__parameters"
ROS_OWN = ("use_sim_time", "qos_overrides", "start_type_description_service")


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        counts = Counter(key.value for key in keys)
        for key in keys:
            if counts[key.value] > 1:
                line = key.start_mark.line + 1
                raise SettingsError(f"'{key.value}', line {line}, is given twice; keep one.")
        return super().construct_mapping(node, deep)


def read_config(name: str) -> dict[str, Any]:
    """Return the identifier's checked parameters, whether or not the file names a node."""
    return _read(name, IdentifierSettings)


def read_estimator_config(name: str) -> dict[str, Any]:
    """Return the estimator's likewise."""
    return _read(name, EstimatorSettings)


def _read(name: str, group: type[Group]) -> dict[str, Any]:
    try:
        text = decoded(read_yaml_bytes(Path(name).expanduser()))
        check_expanded_size("it", text)
        values = _parameters(yaml.load(text, _Loader), group)
        group.from_mapping(values)
    except OSError as error:
        raise SettingsError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    except yaml.YAMLError as error:
        raise SettingsError(why_not_yaml(name, text, error)) from None
    except ValueError as error:
        raise SettingsError(f"{name}: {error}") from None
    return values


def _parameters(content: Any, group: type[Group]) -> dict[str, Any]:
    """Return the settings in a parameter file's content, without those of other nodes."""
    if not isinstance(content, dict) or not content:
        raise SettingsError("it holds no settings. Write them as in config/diff_drive.yaml.")
    sections = dict(_sections(content, ""))
    if not sections:
        # A node's name without ros__parameters is a slip that costs nothing to accept.
        (first, value), *others = content.items()
        if not others and isinstance(value, dict) and first not in group.rules():
            return _parameters(value, group)
        sections = {"": content}
    shared = [node for node in sections if node.endswith("*") or not node]
    named = [node for node in sections if node not in shared]
    if group is EstimatorSettings:
        kind, own = "estimator", [node for node in named if node.endswith("/estimator")]
    else:
        kind, own = "identifier", [node for node in named if node.endswith("/multirate_id")]
        own = own or [node for node in named if "outputs" in sections[node]]
        own = own if own or shared else named
    if len(own) > 1:
        raise SettingsError(f"it sets up {' and '.join(own)}; keep one {kind} in it.")
    merged = {key: value for node in shared + own for key, value in sections[node].items()}
    # One file may serve all nodes.
    foreign = (NODE_PARAMETERS - group.rules().keys()) | set(ROS_OWN)
    # `ros2 param dump` writes an empty list as null.
    lists = {name for name, rule in group.rules().items() if rule.many}
    return {
        key: value
        for key, value in merged.items()
        if str(key).split(".")[0] not in foreign and not (value is None and key in lists)
    }


def _sections(content: dict[Any, Any], node: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in content.items():
        if key == SECTION:
            if stray := [other for other, item in content.items() if not isinstance(item, dict)]:
                raise SettingsError(f"'{stray[-1]}' is misplaced; indent settings under {SECTION}.")
            yield node, value
        elif str(key).lower().startswith("ros_") and "param" in str(key).lower():
            raise SettingsError(f"'{key}' is not a section. {suggest(str(key), [SECTION])}")
        elif isinstance(value, dict):
            yield from _sections(value, f"{node}/{str(key).strip('/')}")

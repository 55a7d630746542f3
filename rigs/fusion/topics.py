"""A simulated calibration, for a base with other topics."""

from collections.abc import Mapping
from dataclasses import replace

from multirate_id.model.result import Result


def on_topics(result: Result, beginnings: Mapping[str, str]) -> Result:
    """Return the model with these beginnings of its signals' names replaced."""
    assert result.base

    def renamed(name: str) -> str:
        old = next((each for each in beginnings if name.startswith(each)), "")
        return beginnings.get(old, "") + name.removeprefix(old)

    signals = {role: renamed(name) for role, name in result.base.signals.items()}
    return replace(
        result,
        inputs=tuple(map(renamed, result.inputs)),
        outputs=tuple(map(renamed, result.outputs)),
        channels=tuple(
            replace(c, input=renamed(c.input), output=renamed(c.output)) for c in result.channels
        ),
        base=replace(result.base, signals=signals),
    )

"""The unit of a signal, as far as the standard messages' fields or its own name give it."""

import re

from multirate_id.signals.names import twist_field

FIELDS = {
    r"linear_acceleration\.[xyz]|accel\.linear\.[xyz]|drive\.acceleration": "m/s²",
    r"(position|translation)\.[xyz]": "m",
    r"(orientation|rotation)\.(roll|pitch|yaw)|steering_angle": "rad",
    r"drive\.speed": "m/s",
    r"force\.[xyz]": "N",
    r"torque\.[xyz]": "N m",
}


def unit_of(name: str) -> str:
    """Return a unit such as m/s, or nothing. It holds no markup, whatever the name does."""
    stated = re.search(r"\[([^\W\d_][\w/²°%^ .]{0,9}|[°%])\]$", name)
    if stated and ":" not in name:  # after a topic, brackets hold a joint's name
        return stated[1]
    if field := twist_field(name):
        return "m/s" if field.startswith("linear") else "rad/s"
    field = name.partition(":")[2]
    return next((unit for end, unit in FIELDS.items() if re.search(rf"(^|\.)({end})$", field)), "")


def gain_unit(input: str, output: str) -> str:
    """Return a gain's unit, such as "rad/s per rad", if the output's is known."""
    above, below = unit_of(output), unit_of(input)
    return f"{above} per {below or 'unit'}" if above else ""

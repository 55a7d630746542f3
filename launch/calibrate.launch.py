"""From a running base to tuned parameters. The robot moves only once the action gets a goal."""

from typing import Any

from launch.actions import OpaqueFunction

from launch import LaunchDescription
from multirate_id.ros.launching import argument, ends_the_launch, node, switches
from multirate_id.settings import CalibrationSettings

RULES = CalibrationSettings.rules()
SWITCHES = [name for name, rule in RULES.items() if rule.kind is bool]


def nodes(context: Any) -> list[Any]:
    given = context.launch_configurations
    values = {n: rule.check(n, given[n]) for n, rule in RULES.items() if n not in SWITCHES}
    values |= switches(context, "use_sim_time", *SWITCHES)
    options = {"namespace": given["namespace"], "output_format": "{line}"}
    return [node("calibration", None, values, on_exit=ends_the_launch, **options)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *(argument(name, str(rule.default), rule.description) for name, rule in RULES.items()),
            argument("namespace", "", "The robot's."),
            argument("use_sim_time", "false", "Take the time from /clock."),
            OpaqueFunction(function=nodes),
        ]
    )

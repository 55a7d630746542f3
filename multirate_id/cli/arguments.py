"""The command line's flags, made from the settings."""

from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction
from collections.abc import Callable
from typing import Any

from multirate_id import __version__
from multirate_id.base.data.choosing import FLAGS
from multirate_id.base.data.roles import ROLES
from multirate_id.cli import calibrate, demo, identify, inspect, replay, tune, validate
from multirate_id.declaration import AUTO, Group
from multirate_id.settings import (
    DISTROS,
    DRIVES,
    AlignSettings,
    EstimatorSettings,
    IdentifySettings,
    RecordingSettings,
    TimingSettings,
)
from multirate_id.tuning.targets import TARGETS

FLAGS_OF = {
    "inputs": ["-i", "--input"],
    "outputs": ["-o", "--output"],
    "control_rate": ["--rate", "--control-rate"],
}


def parser() -> ArgumentParser:
    """Return the parser of all commands."""
    top = ArgumentParser(prog="multirate-id", description="Learn a robot's model from a recording.")
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[..., int]) -> ArgumentParser:
        sub = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
        sub.set_defaults(run=run)
        return sub

    sub = command("demo", demo.run)
    sub.add_argument("--out", metavar="DIR", help="Keep the bags, the model and its report here.")

    _add_replay(command("replay", replay.run))
    _add_calibration(command("calibrate", calibrate.run))

    sub = command("inspect", inspect.run)
    sub.add_argument("recordings", nargs="+", metavar="RECORDING", help="A bag, or tables.")
    sub.add_argument("--json", action="store_true", help="Print JSON.")
    sub.add_argument("--all", action="store_true", help="List every topic and signal.")
    _add_settings(sub, RecordingSettings, without=("start", "end"))

    sub = command("identify", identify.run)
    sub.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="Bags or tables of one robot."
    )
    sub.add_argument(
        "--out", required=True, metavar="DIR", help="Folder for the model and its report."
    )
    sub.add_argument(
        "--config", metavar="PARAMS.yaml", help="The node's parameter file; flags win."
    )
    for group in (AlignSettings, RecordingSettings, IdentifySettings):
        _add_settings(sub, group)

    sub = command("validate", validate.run)
    sub.add_argument("model", metavar="model.json")
    sub.add_argument("recordings", nargs="+", metavar="RECORDING")
    sub.add_argument("--json", action="store_true", help="Print JSON.")
    _add_settings(sub, AlignSettings, without=("control_rate",))
    _add_settings(sub, RecordingSettings)
    _add_settings(
        sub, IdentifySettings, without=tuple(IdentifySettings.rules().keys() - {"min_fit"})
    )

    sub = command("tune", tune.run)
    sub.add_argument("model", metavar="model.json")
    sub.add_argument("--for", dest="target", required=True, choices=TARGETS)
    _add_distro(sub)
    sub.add_argument("--params", metavar="FILE", help="Your parameter file, which stays as it is.")
    sub.add_argument("--out", metavar="FILE", help="Where to write its changed copy.")
    _add_raise_limits(sub)
    for flag in ("--speed", "--yaw-rate"):
        sub.add_argument(flag, metavar="OUTPUT", default="", help="Default: found by its name.")
    return top


def _add_replay(sub: ArgumentParser) -> None:
    sub.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="Bags or tables of one base."
    )
    sub.add_argument("--out", metavar="DIR", help="Default: replay, numbered if that is in use.")
    sub.add_argument("--calibration", metavar="DIR", help="A calibration to start from.")
    sub.add_argument("--config", metavar="FILE", help="The nodes' parameter file; flags win.")
    sub.add_argument(
        "--without",
        action="append",
        default=SUPPRESS,
        metavar="TOPIC",
        help="Hold a sensor out, so that it can be the witness. Give the flag once for each.",
    )
    _add_sensors(sub)


def _add_calibration(sub: ArgumentParser) -> None:
    """Add the arguments of `calibrate`."""
    sub.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="Bags or tables of one base."
    )
    sub.add_argument(
        "--out", metavar="DIR", help="Default: calibration, numbered if that is in use."
    )
    _add_distro(sub)
    sub.add_argument(
        "--params",
        action="append",
        default=[],
        metavar="FILE",
        help="A file of yours, to get a tuned copy of.",
    )
    sub.add_argument(
        "--previous", default="", metavar="DIR", help="An earlier calibration, to say what changed."
    )
    sub.add_argument(
        "--drive", choices=(AUTO, *DRIVES, "tricycle"), default=AUTO, help="Default: found."
    )
    sub.add_argument(
        "--command-timeout",
        default=SUPPRESS,
        metavar="S",
        help=f"{TimingSettings.rules()['command_timeout'].description} Default: found.",
    )
    _add_raise_limits(sub)
    _add_sensors(sub)


def _add_sensors(sub: ArgumentParser) -> None:
    """Add the flags that name a base's sensors."""
    for kind, flag in FLAGS.items():
        text = "Default: found. 'none' does without."
        if kind != "command":
            text += " Give the flag once for each sensor."
        if kind == "pose":
            text += " To calibrate, it may be a frame in tf."
        sub.add_argument(flag, action="append", metavar="TOPIC", help=text)
    for name in ("wheel_radius", "wheel_separation"):
        text = EstimatorSettings.rules()[name].description
        sub.add_argument(f"--{name.replace('_', '-')}", default=SUPPRESS, metavar="M", help=text)
    sub.add_argument(
        "--signal",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help=f"A column, or any topic:field. The roles: {', '.join(ROLES)}.",
    )
    _add_settings(sub, RecordingSettings)


def _add_settings(
    parser: ArgumentParser, group: type[Group], without: tuple[str, ...] = ()
) -> None:
    """Add a flag for each setting of a group."""
    section = parser.add_argument_group(str(group.__doc__).split(":")[0].rstrip("."))
    for name, rule in group.rules().items():
        if name in without:
            continue
        flags = FLAGS_OF.get(name, ["--" + name.replace("_", "-")])
        text = rule.description.replace("`", "").replace("%", "%%")
        if rule.many:
            text += " Give the flag once for each."
        elif rule.default != "":
            text += f" Default: {rule.default}."
        options: dict[str, Any] = {"action": BooleanOptionalAction}
        if rule.kind is not bool:
            metavar = "TEXT" if rule.kind is str else "N"
            if name in ("inputs", "outputs"):
                metavar = "SIGNAL"
            options = {"action": "append" if rule.many else "store", "metavar": metavar}
        section.add_argument(*flags, dest=name, default=SUPPRESS, help=text, **options)


def _add_raise_limits(sub: ArgumentParser) -> None:
    sub.add_argument(
        "--raise-limits",
        action="store_true",
        help="Also lift your file's speeds to the robot's. Without it they are only lowered.",
    )


def _add_distro(sub: ArgumentParser) -> None:
    sub.add_argument(
        "--distro",
        choices=(AUTO, *DISTROS),
        default=AUTO,
        help="Default: the sourced one, or jazzy.",
    )

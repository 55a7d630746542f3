"""Which of several topics is the base's: by convention, and by what follows what."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Motion, Travel, intervals, rms
from multirate_id.base.data.roles import Roles
from multirate_id.base.sensor_checks.regression import INTERVAL, follows
from multirate_id.errors import SettingsError

FLAGS = {
    "command": "--command",
    "odometry": "--odometry",
    "gyro": "--imu",
    "pose": "--pose",
    "scan": "--scan",
    "gps": "--gps",
}
COMMANDS = re.compile(r"cmd|command|drive|reference|teleop|joy|nav")
OUTSIDE = re.compile(r"ground_?truth|\bgt\b|mocap|vicon|optitrack|slam|amcl")
FILTERED = re.compile(r"filtered|[eu]kf|fused|combined|estimator/|odometry/(gps|global|local)")
OPTICAL = re.compile(r"visual|camera|laser|lidar|icp|rf2o|zed|t265|kiss|\b(vio|vo|lio)\b")
NOT_THE_WHEELS = re.compile(f"{FILTERED.pattern}|{OPTICAL.pattern}")
TIE = 0.01  # of the motion; topics that explain it so nearly alike are as good as each other
SAME_ROBOT = 0.5  # of the motion, which two odometries of one robot share at the least
Options = Mapping[str, Roles]  # by topic


def nearest(topics: list[str], like: str) -> str:
    """Return the topic in the namespace of another, and of those the most plainly named."""

    def shared(topic: str) -> int:
        return os.path.commonprefix([topic.strip("/"), like.strip("/")]).count("/")

    return min(topics, key=lambda topic: (-shared(topic), len(topic), topic))


def chosen(log: Log, options: Mapping[str, Options]) -> Log:
    """Return the log with the roles of each source's best topic."""
    topics = {"odometry": _odometry(log, options)}
    log = _with(log, options["odometry"].get(topics["odometry"], {}))
    for source in ("pose", "gyro", "command", "gps"):
        topics[source] = _best(source, log, options[source], topics["odometry"])
        log = _with(log, options[source].get(topics[source], {}))
    notes = [
        f"Of {', '.join(options[source])}, {topic} was taken as the {source}; {FLAGS[source]} "
        "chooses another."
        for source, topic in topics.items()
        if len(options[source]) > 1
    ]
    return replace(log, notes=log.notes + notes)


def _with(log: Log, roles: Roles) -> Log:
    return replace(log, roles=roles | log.roles)


def _odometry(log: Log, options: Mapping[str, Options]) -> str:
    """Return the topic of the base's odometry.

    Several odometries of one robot agree. Of several robots, only the commands can tell.
    """
    motions = {
        t: _motion(_with(log, roles), "odometry") for t, roles in options["odometry"].items()
    }
    topics = [topic for topic in motions if motions[topic]] or list(motions)
    topics = [topic for topic in topics if not NOT_THE_WHEELS.search(topic)] or topics
    if len(topics) < 2:
        return topics[0] if topics else ""
    if len(options["command"]) == 1:
        ((like, roles),) = options["command"].items()
        told = _with(log, roles).commanded
        return _winner(topics, lambda topic: _agreement(motions[topic], told), like)
    first = nearest(topics, "")
    if motions[first] and any(_agreement(motions[first], motions[t]) < SAME_ROBOT for t in topics):
        raise _question("odometry", topics)
    return first


def _best(source: str, log: Log, options: Options, like: str) -> str:
    topics = list(options)
    if source == "command":
        topics = [topic for topic in topics if _with(log, options[topic]).commanded] or topics
    if len(topics) < 2:
        return topics[0] if topics else ""
    seen = _motion(log, "odometry") or _motion(log, "pose")
    if source == "gps" or (not seen and source != "command"):
        return nearest(topics, like)
    if not seen:
        raise _question(source, topics)

    def agreement(topic: str) -> float:
        return _agreement(seen, _motion(_with(log, options[topic]), source))

    return _winner(topics, agreement, like)


def _winner(topics: list[str], score: Callable[[str], float], like: str) -> str:
    scores = {topic: score(topic) for topic in topics}
    return nearest([t for t in topics if scores[t] > max(scores.values()) - TIE], like)


def _motion(log: Log, source: str) -> Motion:
    if source == "command":
        return log.commanded
    if source != "gyro" and (path := log.path(source)):
        return {axis: travel for axis, travel in path.motion.items() if axis != "vy"}
    roles = {axis: f"{source}.{axis}" for axis in ("vx", "wz")}
    if source == "gyro":  # it may be mounted any way round
        axes = [role for axis in "xyz" if log.varies(role := f"gyro.w{axis}")]
        roles = {"wz": max(axes, key=lambda role: log.sensor(role).values.std(), default="")}
    return {axis: Travel.of_rates(log.sensor(r)) for axis, r in roles.items() if log.varies(r)}


def _agreement(seen: Motion, other: Motion) -> float:
    """Return the share of a motion that another explains, as the mean over their axes."""
    shares = []
    for axis in seen.keys() & other.keys():
        fit = follows(seen[axis], other[axis])
        whole = seen[axis].between(*intervals(seen[axis], INTERVAL))
        if fit and rms(whole):
            covered = len(fit.errors) / len(whole)
            shares.append(covered * max(1 - rms(fit.errors) / rms(whole), 0))
    return sum(shares) / max(len(shares), 1)


def _question(source: str, topics: list[str]) -> SettingsError:
    return SettingsError(
        f"Which is the base's {source}: {' or '.join(topics)}? Say so with {FLAGS[source]} TOPIC."
    )

"""The sensors checked against one another. This needs motion, but no excitation."""

from collections.abc import Mapping
from dataclasses import dataclass

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Motion, Travel
from multirate_id.base.data.roles import of_source
from multirate_id.base.sensor_checks import outputs, scales
from multirate_id.base.sensor_checks.agreement import ODOMETRY, vote
from multirate_id.base.sensor_checks.comparisons import Comparisons
from multirate_id.base.sensor_checks.delays import WHEELS, record_delays
from multirate_id.base.sensor_checks.echo import judge_echoes
from multirate_id.base.sensor_checks.gyro import Gyro, gyro_of
from multirate_id.base.sensor_checks.noise import white_noise
from multirate_id.base.sensor_checks.odometry import Odometry, odometry_of, shows_motion
from multirate_id.base.sensor_checks.outputs import Output
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.fits import WitnessFits, compare_witness
from multirate_id.base.witness.moves import Witness, witnesses
from multirate_id.model.ranges import ONE, Range

DISPUTED = {  # the figures that rest on the agreement of an axis
    "vx": ("odometry.vx_scale", "odometry.vy_scale"),
    "wz": ("odometry.wz_scale", "odometry.veer", "gyro.scale"),
}


@dataclass
class Checkup:
    """What the sensors are worth."""

    odometry: Odometry
    gyro: Gyro | None
    witness: Witness | None
    has_speed: bool  # whether a speed from outside the wheels is of use
    has_gps: bool  # whether the distances are a GPS's
    outputs: dict[str, Output]  # by axis
    lateness: dict[str, Range]  # of each sensor, on arrival
    behind_wheels: dict[str, Range]  # the same, beside their pose
    is_witness_sound: bool = True  # whether its distances, too, can be believed
    disputed: frozenset[str] = frozenset()  # the axes on which no sensor can be believed

    @property
    def body(self) -> Motion:
        """The travel along each axis, by its best sensor."""
        return {
            axis: Travel.of_rates(output.samples).scaled(output.scale.value)
            for axis, output in self.outputs.items()
        }

    @property
    def witness_kind(self) -> str | None:
        """What saw the body from outside its wheels: "scan", "pose", "speed" or "gps"."""
        if self.witness:
            return self.witness.kind
        return "speed" if self.has_speed else "gps" if self.has_gps else None

    @property
    def saw_motion(self) -> bool:
        """Whether any sensor shows more than noise."""
        seen = [*self.odometry.motion.items(), *self.body.items()]
        if self.gyro:
            seen.append(("wz", self.gyro.travel))
        return any(shows_motion(travel, axis) for axis, travel in seen)


def check_sensors(log: Log, sheet: Sheet, known: Mapping[str, Range] | None = None) -> Checkup:
    """Measure each sensor's errors, and choose the best one of each axis.

    `known` scales of the odometry's distances count where the log shows none.
    """
    odometry = odometry_of(log, sheet)
    candidates = witnesses(log, sheet)
    gyro = gyro_of(log, _other_turns(log, odometry, candidates), odometry, sheet)
    if odometry.echoes:
        _, witnessed = _believed(candidates, log, odometry, gyro, Sheet())
        judge_echoes(log, odometry, gyro, witnessed, sheet)
    _check_silence(log, odometry, gyro, candidates, sheet)
    votes = vote(_voters(odometry, gyro, candidates, sheet), log, sheet)
    if "gyro" in votes.outvoted["wz"]:
        gyro = None
    candidates = [w for w in candidates if all(w.kind not in s for s in votes.outvoted.values())]
    for axis in (axis for axis, own in votes.outvoted.items() if ODOMETRY in own):
        odometry.forget(axis)
    for axis in odometry.twists.keys() - odometry.echoes:
        sheet.record(f"odometry.{axis}_noise", white_noise(odometry.twists[axis].values))
    believed, witnessed = _believed(candidates, log, odometry, gyro, sheet)
    if is_sound := bool(witnessed and (witnessed.shifts or not odometry.motion)):
        sheet.downgrade("witness_unusable", "witness_skipped")

    compared = Comparisons(log, odometry, gyro, sheet)
    for each in believed:
        compared.time_witness(each)
    compared.time_twist()
    compared.scale_distances(witnessed)
    has_gps = compared.scale_by_gps()
    sheet.figures = {**(known or {}), **sheet.figures}
    gyro_scale = scales.gyro_scale(gyro, witnessed, sheet) if gyro else ONE
    compared.scale_turns(witnessed, gyro_scale)

    # Each sensor replaces those before it, on the axes that it has.
    best = outputs.by_witness(witnessed.witness) if witnessed else {}
    if compared.has_speed:
        best |= outputs.by_speed(log)
    if not (odometry.echoes and witnessed):  # one echo casts doubt on the other axes
        best |= outputs.by_odometry(log, odometry, compared.window, sheet)
    if gyro:
        best |= outputs.by_gyro(log, gyro, gyro_scale)

    timed = ["gyro", "speed", *(each.witness.kind for each in believed)]
    # An echo is ahead of the robot itself, so its time says nothing.
    twist, pose = ([], []) if odometry.echoes else (["odometry"], [WHEELS])
    record_delays(compared.delays, timed + twist, log, sheet)
    for axis in votes.tied:
        sheet.figures = {n: each for n, each in sheet.figures.items() if n not in DISPUTED[axis]}
    return Checkup(
        odometry,
        gyro,
        witnessed.witness if witnessed else None,
        compared.has_speed,
        has_gps,
        best,
        lateness=compared.delays.behind_quickest(timed + twist + pose, {}),
        behind_wheels=compared.delays.behind(WHEELS),
        is_witness_sound=is_sound,
        disputed=frozenset(votes.tied),
    )


def _voters(
    odometry: Odometry, gyro: Gyro | None, witnesses: list[Witness], sheet: Sheet
) -> dict[str, Motion]:
    """Return the motion by each sensor that is independent of the others and of the commands."""
    wheels = {axis: each for axis, each in odometry.motion.items() if odometry.measures(axis)}
    if sheet.has("odometry_uses_gyro"):
        wheels.pop("wz", None)
    voters = {each.kind: each.path.motion for each in witnesses}
    if gyro:
        voters["gyro"] = {"wz": gyro.travel}
    return voters if odometry.echoes else voters | {ODOMETRY: wheels}


def _believed(
    candidates: list[Witness], log: Log, odometry: Odometry, gyro: Gyro | None, sheet: Sheet
) -> tuple[list[WitnessFits], WitnessFits | None]:
    """Return the witnesses that agree with the other sensors, and the best of them."""
    fits = (compare_witness(each, log, odometry, gyro, sheet) for each in candidates)
    believed = [each for each in fits if each]
    return believed, max(believed, key=lambda each: bool(each.shifts), default=None)


def _check_silence(
    log: Log, odometry: Odometry, gyro: Gyro | None, witnesses: list[Witness], sheet: Sheet
) -> None:
    """Name a sensor that is published, but shows nothing of a motion that another saw."""
    motions = [odometry.motion, *(each.body.motion for each in witnesses)]
    if log.varies("witness.vx"):
        motions.append({"vx": Travel.of_rates(log.sensor("witness.vx"))})
    moved = {axis for each in motions for axis, own in each.items() if shows_motion(own, axis)}
    if "vx" in moved and of_source(log.roles, "odometry") and not odometry.motion:
        sheet.fault(
            "odometry_empty",
            f"The odometry {log.title('odometry')} stays as it is while the robot drives. Check "
            "that its driver reads the encoders.",
        )
    if "wz" in moved and of_source(log.roles, "gyro") and not gyro:
        sheet.warn(
            "gyro_empty",
            f"The gyro {log.title('gyro')} shows nothing while the robot turns. Check that its "
            "driver fills angular_velocity.",
        )


def _other_turns(log: Log, odometry: Odometry, candidates: list[Witness]) -> list[Travel]:
    """Return the records of the turn whose signs can be trusted, the best first."""
    turns = {each.kind: each.path.motion["wz"] for each in candidates}
    scan = turns.get("scan") if "scan" in log.placements else None
    options = turns.get("pose"), odometry.motion.get("wz"), scan, log.commanded.get("wz")
    return [each for each in options if each]

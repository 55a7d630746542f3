"""A witness sees the body move from outside its wheels: a lidar, or a pose."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from multirate_id.base.data.frames import in_plane
from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Mount, Moves, Path
from multirate_id.base.data.scans import Scans
from multirate_id.base.sensor_checks.noise import white_noise
from multirate_id.base.sensor_checks.regression import FEWEST_ROWS
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.scan_motion import scan_motion
from multirate_id.model.ranges import around

JUMP = 0.15  # m or rad by which a step may differ from those around it
SWERVE = 3.0  # m/s² or rad/s², which allows slow poses more than that
MOVE_SECONDS = 1.0, 3.0  # a localiser leans on the odometry, so only long moves are its own
MOVES = 20  # that a recording should give


@dataclass(frozen=True)
class Witness:
    """The `path` and the `moves` are the sensor's own, which sits at `mount`."""

    kind: str  # "scan" or "pose"
    path: Path
    moves: Moves
    mount: Mount = Mount()
    scans: Scans | None = None  # one for each pose of the path
    is_mirrored: bool = False

    @property
    def body(self) -> Path:
        """The base's path."""
        return self.path.of_body(self.mount)

    def mirrored(self) -> "Witness":
        """Return the witness the other way up."""
        scans = self.scans and replace(self.scans, points=self.scans.points.conj())
        path, moves = self.path.mirrored(), self.moves.mirrored()
        return replace(self, path=path, moves=moves, scans=scans, is_mirrored=not self.is_mirrored)


def witnesses(log: Log, sheet: Sheet) -> list[Witness]:
    """Return the scans and the pose, where each is sound in itself."""
    return [each for each in (_by_scans(log, sheet), _by_pose(log, sheet)) if each]


def _by_scans(log: Log, sheet: Sheet) -> Witness | None:
    if not log.scans:
        return None
    if not (motion := scan_motion(log.scans, log.scan_times)):
        returns = np.median(log.scans.counts) if len(log.scans.counts) else 0
        sheet.warn(
            "witness_unusable",
            f"Most scans of {log.title('scan')} do not match the next, with {returns:.0f} distinct "
            "returns each, so they give no figure. Record in a room with walls in the lidar's "
            "reach.",
        )
        return None
    sheet.record("scan.noise", around(motion.noise, 0.0))
    witness = Witness("scan", motion.path, motion.moves, scans=motion.scans)
    if "scan" not in log.placements:
        return witness
    mount, upside_down = in_plane(log.placements["scan"])
    return replace(witness.mirrored() if upside_down else witness, mount=mount)


def _by_pose(log: Log, sheet: Sheet) -> Witness | None:
    """Return the pose topic as a witness, without its jumps; or None if it jumps too often."""
    if not (path := log.path("pose")):
        return None
    steps = np.diff(path.times)
    jumps = np.zeros(len(steps), dtype=bool)
    for values in (path.places.real, path.places.imag, path.headings):
        usual = ndimage.median_filter(np.diff(values) / steps, 5, mode="mirror") * steps
        allowed = max(JUMP, 10 * white_noise(values).value) + SWERVE * steps**2
        jumps |= (np.abs(np.diff(values) - usual) > allowed) & ~path.broken
    seconds = steps[~path.broken].sum()
    length = float(np.clip(seconds / MOVES, *MOVE_SECONDS))
    path = replace(path, broken=path.broken | jumps)
    moves = path.moves(length)
    if jumps.any() and len(moves.start) < FEWEST_ROWS:
        sheet.warn(
            "witness_unusable",
            f"The pose {log.title('pose')} jumps {jumps.sum()} times in {seconds:.0f} s, so it "
            "gives no figure. Record once the localiser has converged, or record /scan instead.",
        )
        return None
    sheet.record("pose.noise", white_noise(path.places.real))
    return Witness("pose", path, moves)

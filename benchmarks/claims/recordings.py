"""The public recordings of mobile bases, by robot."""

from functools import cache

from benchmarks.calibrate.public import RACING_CAR, WHEELCHAIR
from benchmarks.fusion.drift import CAR, log_of
from benchmarks.public.recordings import DATA
from multirate_id.base.data.log import Log

SIGNALS = {"car": CAR, "wheelchair": WHEELCHAIR, "f1tenth": RACING_CAR}
RECORDINGS = (
    *("turtlebot3/run1", "raspimouse/run1.bag", "go2/run1.csv"),
    *("clearpath/husky_gps.bag", "clearpath/jackal.bag"),
    *(
        f"{robot}/run{k}{ending}"
        for ending, robots in {
            ".csv": ("car", "wheelchair", "husky", "small_base", "wifibot"),
            ".bag": ("guardian", "tricycle"),
            "": ("f1tenth", "neato"),
        }.items()
        for robot in robots
        for k in (1, 2)
    ),
)


def robot_of(recording: str) -> str:
    """Return a name that the recordings of one robot share."""
    folder = recording.partition("/")[0]
    return recording if folder == "clearpath" else folder


@cache
def read(recording: str) -> Log:
    """Read one of the RECORDINGS."""
    return log_of(str(DATA / recording), SIGNALS.get(robot_of(recording), []))

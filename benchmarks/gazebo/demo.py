"""What `scripts/demo --gazebo` runs: the calibration of a robot whose wheels are off."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.gazebo.calibration import trial
from multirate_id.calibration.folder import free_folder
from rigs.gazebo.robots import DESIGNS
from rigs.ros.calibration_node import own_node

RADIUS_ERROR = 1.07


def main() -> int:
    """Return 0 if the model is accepted."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--robot", choices=DESIGNS, default="differential")
    options = parser.parse_args()
    design = DESIGNS[options.robot]._replace(radius_error=RADIUS_ERROR)
    print(
        f"The robot's plugin has a wheel radius of {RADIUS_ERROR} times the true one.", flush=True
    )
    try:
        done = trial(own_node(), design, 0, Path(free_folder(options.folder)), "info")
    except (RuntimeError, TimeoutError) as error:
        raise SystemExit(f"error: {error}") from None
    if not np.isfinite(done.tracking).all():
        return 1
    speed, turn = np.abs(done.tracking).max(axis=0)
    print(
        f"The controller then drove on that model. The body's speed came within {speed:.0%} of the "
        f"top speed to each reference, and its yaw rate within {turn:.0%}."
    )
    return 0


if __name__ == "__main__":
    raise SystemExit(main())

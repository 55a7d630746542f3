"""Noticing that the robot does not answer a command of its speed."""

from multirate_id.calibration.braking import PRIOR_DELAY

# Even a sluggish robot has moved after a command that is held so long, and asks for so much.
HELD, ASKED = 0.7, 0.05  # seconds, and metres beyond the dead band


class Stall:
    """Follows the last push in one direction that has not moved the robot yet."""

    def __init__(self) -> None:
        self.asked = 0j  # metres
        self._held = 0.0  # seconds
        self._began, self._is_pushing = 0.0, False

    def clear(self) -> None:
        """Forget the push, as when the robot has moved."""
        self.asked, self._held = 0j, 0.0

    def pushed(self, velocity: complex, now: float, seconds: float) -> None:
        """Note a command, less its dead band."""
        is_opposed = (velocity * self.asked.conjugate()).real < 0
        if is_opposed or not (self._is_pushing or self.is_due):
            self.clear()
        if not self._held:
            self._began = now
        self._is_pushing = bool(velocity)
        self.asked += velocity * seconds
        if self._is_pushing:
            self._held += seconds

    @property
    def is_due(self) -> bool:
        """Whether the robot must move, once its dead time has passed."""
        return self._held > HELD and abs(self.asked) > ASKED

    def has_stalled(self, now: float) -> bool:
        """Tell whether it should have moved by now."""
        return self.is_due and now > self._began + PRIOR_DELAY + HELD

"""A tracking controller that stops the robot whenever it is in doubt. It needs no ROS."""

import math
from collections.abc import Hashable
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from multirate_id.control.design import Design
from multirate_id.control.fallback import FallbackFilter
from multirate_id.control.follower import Follower, Observation
from multirate_id.errors import MultirateIdError
from multirate_id.numerics import Array
from multirate_id.settings import ControllerSettings

RECOVERY = 1.0  # seconds without a fault before it drives again, so that it does not stutter
FIRST_START = 0.2  # the same, before it has ever driven
RESUMES = 0.75  # of the delay margin, which the estimates must stay within meanwhile
BRIDGE = 10.0  # seconds for which it drives without feedback, if no estimate suits its design
NO_REFERENCE = "There is no reference."
ADVICE = (
    "Check that it is free, and the signs of its motors and sensors. It drives again once the "
    "reference has paused for a second."
)
REPEATS = 3  # of the neutral command, for subscribers that may lose one


class Reference(NamedTuple):
    """The set points, and when they came."""

    values: Array
    time: float


class Controller:
    """Makes a robot track a reference, and stops it whenever it is in doubt.

    Call `step` with each estimate and `watch` every tick, and send what they return.

    Both return None when there is nothing to send. All times are seconds on one clock.

    Args:
        settings: The bounds, the timeouts and the delay margin.

    Attributes:
        reason: Why it does not drive; empty while it does.

    Example:
        >>> controller = Controller(settings := ControllerSettings())
        >>> controller.adopt(design_controller(Plant.of(result), settings))
        >>> controller.set_reference(0.0, [0.3])
        >>> estimate = MultirateKalmanFilter(result.centroid, result.noise).step([0.0], [0.0])
        >>> bool(controller.step(0.0, 0.0, estimate.state, estimate.outputs)[0] > 0)
        True
    """

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self.design: Design | None = None
        self.reason = "There is no design yet."  # why it does not drive; empty while it does
        self.warning = ""  # why it keeps a design that is not of the newest model
        self._basis: Hashable = None
        self._fallback: FallbackFilter | None = None
        self._is_outdated = False  # whether the robot has changed since the design's model
        self._pending: tuple[Future[Design], Hashable] | None = None
        self._follower: Follower | None = None
        self._reference = Reference(np.zeros(0), -math.inf)
        self._stamp = self._faulted = self._fed_back = self._commanded = -math.inf
        self._fault, self._neutrals, self._has_driven = "", 0, False
        self._recovery = FIRST_START
        self._neutral: Array = np.zeros(0)
        self._surprise, self._asked = "", -math.inf  # the latter is when it was last asked to move

    @property
    def saturated(self) -> bool:
        """Whether the last command was at one of its bounds."""
        return bool(self._follower and self._follower.saturated)

    def adopt(self, design: Design, basis: Hashable = None) -> None:
        """Move over to this design, without a jump, on estimates that name this state basis."""
        self.design, self._basis = design, basis
        self.warning, self._is_outdated, self._fallback = "", False, None
        if design.plant:
            drift, neutral = self.settings.output_drift, design.drive.neutral
            self._fallback = FallbackFilter(design.plant, drift, neutral)

    def expect(
        self,
        design: Future[Design],
        basis: Hashable,
        *,
        basis_changed: bool,
        robot_changed: bool = False,
    ) -> None:
        """Adopt a new model's design once it is ready.

        If there turns out to be none, the present design stays, unless the robot has changed.
        """
        self._pending = design, basis
        self._is_outdated |= robot_changed
        if basis_changed:  # a source that restarts names its new basis as it did an old one
            self._basis = object()

    def set_reference(self, now: float, values: ArrayLike) -> None:
        """Take the set points of the tracked outputs."""
        self._reference = Reference(np.array(values, dtype=float).ravel(), now)

    def observe(self, now: float, measured: ArrayLike, ages: ArrayLike) -> Array | None:
        """Take each output's last sample and its age. Stop if they contradict the model.

        The robot then stays stopped until the reference has been zero, or silent, for a second.
        """
        samples, seconds = np.array(measured, float), np.array(ages, float)
        if self.design and self._fallback and _suits(self.design, samples):
            self._fallback.observe(now, samples, seconds)
        follower = self._follower
        if not (follower and follower.watchdog and _suits(follower.design, samples)):
            return None
        if why := follower.watchdog.surprise(now, samples, seconds):
            self._surprise, self._asked = f"{why} {ADVICE}", now
            return self.stop(self._surprise)
        return None

    def fault(self, now: float, why: str) -> Array | None:
        """Stop, and stay stopped until there has been no fault for a second."""
        self._faulted, self._fault = now, why
        self._recovery = RECOVERY if self._has_driven else FIRST_START
        return self.stop(why if self.design else self.reason)

    def stop(self, why: str = "Stopped on request.") -> Array | None:
        """Return the neutral command, if it is still due. No rate limit delays it."""
        self.reason = why
        if self._follower:
            self._neutral, self._neutrals = self._follower.design.drive.neutral, REPEATS
            self._follower = None
            if self.design and self._fallback:
                self._fallback.sent(self.design.drive.neutral)
        self._neutrals -= (due := self._neutrals > 0)
        return self._neutral if due else None

    def watch(self, now: float) -> Array | None:
        """Take a design that has become ready, and stop if the estimates have ceased."""
        if self._pending and self._pending[0].done():
            (future, basis), self._pending = self._pending, None
            try:
                self.adopt(future.result(), basis)
            except MultirateIdError as error:
                self._do_without_new_design(error)
        if not self.design:
            return self.stop(self.reason)
        allowed = self.design.margin + 2 * self.design.drive.dt  # the next one may be that old too
        if not abs(now - self._stamp) <= allowed:
            why = "No estimates arrive: the estimator or its sensors are silent."
            return self.fault(now, why) if self._follower else self.stop(why)
        return None if self._follower else self.stop(self.reason)

    def step(
        self, now: float, stamp: float, state: ArrayLike, outputs: ArrayLike, basis: Hashable = None
    ) -> Array | None:
        """Return the command for an estimate of the time `stamp`."""
        self._stamp = stamp
        if not (design := self.design):
            return None
        dt, age = design.drive.dt, now - stamp
        seen = Observation(
            np.array(state, float), np.array(outputs, float), max(round(age / dt), 0)
        )
        if self._stays_surprised(now):
            return self.stop(self._surprise)
        if why := self._reason_to_stop(design, now, seen):
            return self.fault(now, why)
        if 0 <= now - self._faulted < max(self._recovery, 2 * dt):
            if age > RESUMES * design.margin:  # on the edge, it would stop and go
                self._faulted = now
            return self.stop(self._fault)
        if not abs(now - self._reference.time) <= self.settings.reference_timeout:
            return self.stop(NO_REFERENCE)
        size = design.feedback.K.shape[1] - len(design.feedback.tracked)
        usable = seen if basis == self._basis and len(seen.state) == size else None
        if not usable and self._fallback:
            usable = self._fallback.estimate(now, design.margin)
        if usable:
            self._fed_back = now
            if not self._follower or self._follower.design is not design:
                self._follower = self._taking_over(design, usable)
        elif not (
            self._follower and design.lead.model.is_stable() and now - self._fed_back < BRIDGE
        ):
            return self.stop("The estimates are of a model that has no design yet.")
        return self._drive(self._follower, now, usable)

    def _do_without_new_design(self, error: MultirateIdError) -> None:
        if self.design and not self._is_outdated:
            self.warning = f"The newest model allows no design, so the last one stays. {error}"
        else:
            self.design, self.reason = None, f"There is no usable design. {error}"
            self.warning = ""

    def _stays_surprised(self, now: float) -> bool:
        is_current = abs(now - self._reference.time) <= self.settings.reference_timeout
        if is_current and self._reference.values.any():
            self._asked = now
        elif abs(now - self._asked) > RECOVERY:
            self._surprise = ""
        return bool(self._surprise)

    def _taking_over(self, design: Design, seen: Observation) -> Follower:
        self._commanded = self._commanded if self._follower else -math.inf
        return Follower(design, self.settings, seen, self._follower)

    def _drive(self, follower: Follower, now: float, seen: Observation | None) -> Array | None:
        """Step the follower up to now, and return its last command.

        Estimates may come in bursts, but the model and the rate limits keep to the clock.
        """
        dt, command = follower.design.drive.dt, None
        self._commanded = self._commanded if abs(now - self._commanded) < RECOVERY else now - dt
        while self._commanded + dt / 2 < now:
            command, self._commanded = (
                follower.step(self._reference.values, seen),
                self._commanded + dt,
            )
        if command is not None and not np.isfinite(command).all():
            return self.fault(now, "The command is not finite.")
        if command is not None and self._fallback:
            self._fallback.sent(command)
        self.reason, self._has_driven = "", True
        return command

    def _reason_to_stop(self, design: Design, now: float, seen: Observation) -> str:
        reference, count = self._reference, len(design.feedback.tracked)
        if not abs(age := now - self._stamp) <= design.margin:
            return (
                f"An estimate is {age:.3f} s old, beyond the delay margin of {design.margin:g} s."
            )
        if not np.isfinite([*seen.state, *seen.outputs]).all():
            return "An estimate is not finite."
        if not _suits(design, seen.outputs):
            return "The estimates are of other signals."
        current = abs(now - reference.time) <= self.settings.reference_timeout
        if current and (
            len(reference.values) != count or not (abs(reference.values) < 1e100).all()
        ):
            return f"The reference is {reference.values.tolist()}, not {count} finite number(s)."
        return ""


def _suits(design: Design, outputs: Array) -> bool:
    return len(outputs) == len(design.lead.model.C)

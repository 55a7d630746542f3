"""A PID loop in control_toolbox's discrete form, tuned and judged at every vertex.

    u[k] = p e[k] + i T (e[0] + ... + e[k]) + d (e[k] - e[k-1]) / T

T is the controller's period, and e is of the sensor's last sample. Newer releases add e[k] to the
sum only after computing u[k]. All is judged from frequency responses, so that no array grows with
a dead time or a period.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from multirate_id.model import Model
from multirate_id.numerics import Array, Indices, Mask

Response = NDArray[np.complex128]

SENSITIVITY = 1.4  # the largest peak of the sensitivity and its complement; a usual, robust choice
RESONANCE = 1.02  # the complement's peak if the plant settles, which keeps a step's overshoot small
# That peak implies margins of 3.5 and 41.8°. These leave room for the grid's resolution.
GAIN_MARGIN, PHASE_MARGIN = 3.0, 40.0
LONGEST_DELAY = 10_000  # ticks; the longest dead time with which the design was verified
PHASE_STEP = 0.25  # radians between two frequencies, beyond which a peak could hide between them
FREQUENCIES, FINE = 300, 1_500
CREEP = 1e-5  # per rise time; a mode that grows more slowly counts as an integrator
GAINS = 0.01 * 1.25 ** np.arange(36)  # over that of the plant near its rise time
INTEGRAL_TIMES = 0.1 * 1.25 ** np.arange(28)  # in rise times
DERIVATIVE_TIMES = 0.0, 0.25, 0.5, 1.0  # the same; only for a plant that integrates


class Gains(NamedTuple):
    """A PID's gains, in parallel form."""

    p: float
    i: float
    d: float


class Margins(NamedTuple):
    """The worst over the vertices."""

    gain: float  # the factor by which the plant's gain may rise
    phase: float  # degrees
    delay: float  # seconds

    @property
    def are_robust(self) -> bool:
        """Whether they are what the sensitivity's peak implies, and a crossover was found."""
        return self.gain >= GAIN_MARGIN and self.phase >= PHASE_MARGIN and math.isfinite(self.delay)


class PidLoop:
    """A PID loop around each plant of a polytope.

    `plants` have one input and one output, which is sampled every `period` ticks.

    `forms` holds True for a release that integrates first, and False for one that does so after.
    The controller runs at `rate`, or else at the plants' own.
    """

    def __init__(
        self, plants: Sequence[Model], period: int, forms: Sequence[bool], rate: float | None = None
    ) -> None:
        self._plants, self._forms, self._dt = plants, forms, plants[0].dt
        self._step = max(1 / rate, self._dt) if rate else self._dt
        self._sensor_period = period * self._dt
        self._slowest = max(self._step, self._sensor_period)
        self.dead_time = self._dt * max(float(plant.dead_time[0, 0]) for plant in plants)

    def longest_dead_time(self, rise: float) -> float:
        """Return the dead time in seconds up to which `best` is valid.

        Its gains and its contour are scaled by the rise time, which should include the dead time.
        """
        return min(2 * (rise + self._slowest), LONGEST_DELAY * self._dt)

    def best(self, rise: float, integrates: bool) -> Gains | None:
        """Return the gains with the most integral action within the peaks; None if none are."""
        rise = max(rise, self._dt) + self._slowest / 2
        # Nyquist's contour passes just outside the unit circle, and so around the integrators.
        real = np.geomspace(CREEP / rise / 10, np.pi / self._slowest, FREQUENCIES)
        omega = np.append(0, real) - 1j * CREEP / rise
        responses = self._responses(omega)
        growth = math.exp(CREEP / rise * self._dt)
        unstable = np.array([int(sum(np.abs(each.poles()) > growth)) for each in self._plants])
        peak = SENSITIVITY if integrates or unstable.any() else RESONANCE
        options = self._options(rise, integrates)
        worst = 0  # the vertex that ruled out the last option will most likely rule out the next
        for gains in sorted(options, key=lambda each: -abs(each.i)):
            if self._failing(gains, responses[[worst]], omega, unstable[[worst]], peak).any():
                continue
            failing = self._failing(gains, responses, omega, unstable, peak)
            if not failing.any():
                return gains
            worst = int(failing.argmax())
        return None

    def margins(self, gains: Gains) -> Margins:
        """Return them from the frequency response."""
        lowest = 1e-4 * min(1.0, abs(gains.i / gains.p))  # well below the gain crossover
        omega = np.geomspace(lowest, np.pi / self._step, FINE)
        loops = self._loops(gains, self._responses(omega), omega).reshape(-1, FINE)
        sizes, lead = np.abs(loops), np.pi - np.abs(np.angle(loops))
        gain_crossovers = np.diff(sizes > 1, axis=1)
        is_real = np.diff(loops.imag > 0, axis=1)
        phase_crossovers = is_real & (loops.real[:, 1:] < 0) & (sizes[:, 1:] < 1)
        # Of the two frequencies around each crossing, the worse counts.
        phase = np.minimum(lead[:, 1:], lead[:, :-1])
        size = np.maximum(sizes[:, 1:], sizes[:, :-1])
        largest = size[phase_crossovers].max(initial=sizes[:, -1].max())
        angle = np.degrees(phase[gain_crossovers].min(initial=np.pi))
        delay = (phase / omega[1:])[gain_crossovers].min(initial=np.inf)
        return Margins(float(1 / largest), float(angle), float(delay))

    def _options(self, rise: float, integrates: bool) -> list[Gains]:
        steady, rising = self._responses(np.array([1e-3, 1]) / rise).T
        sign = np.sign((steady * (1j if integrates else 1)).real.mean())
        unit = float(sign / np.abs(rising).max())
        grid = product(GAINS, INTEGRAL_TIMES, DERIVATIVE_TIMES if integrates else [0.0])
        return [Gains(unit * p, unit * p / (ti * rise), unit * p * td * rise) for p, ti, td in grid]

    def _failing(
        self, gains: Gains, responses: Response, omega: Response, unstable: Indices, peak: float
    ) -> Mask:
        """Tell for each vertex whether its loop passes a peak, or fails Nyquist's criterion."""
        loops = self._loops(gains, responses, omega)
        # Where the dead time turns the phase faster than the grid resolves, take the worst phase.
        is_resolved = np.diff(omega.real, prepend=0) * self.dead_time <= PHASE_STEP
        distance = np.where(is_resolved, np.abs(1 + loops), 1 - np.abs(loops))
        is_calm = ((SENSITIVITY * distance >= 1) & (peak * distance >= np.abs(loops))).all(axis=2)
        if self._step == self._slowest:  # at its Nyquist frequency a sampled loop is real
            is_calm &= GAIN_MARGIN * np.abs(loops[..., -1]) <= 1
        if not is_calm.all():
            return np.asarray(~is_calm.all(axis=0))
        half_turns = np.angle((1 + loops[..., 1:]) / (1 + loops[..., :-1])).sum(axis=2) / np.pi
        return np.asarray((np.round(half_turns) != unstable).any(axis=0))

    def _responses(self, omega: Array | Response) -> Response:
        """Return each plant's frequency response, as the controller sees it.

        The plants hold a command for a tick; the sensor and a slow controller hold longer.
        """
        holds = self._hold(self._step, omega) * self._hold(self._sensor_period, omega)
        return np.array([_response(plant, omega) for plant in self._plants]) * holds

    def _hold(self, period: float, omega: Array | Response) -> Response:
        whole, tick = (np.expm1(-1j * each * omega) / each for each in (period, self._dt))
        return np.asarray(whole / tick)

    def _loops(self, gains: Gains, responses: Response, omega: Array | Response) -> Response:
        """Return the open loop by form, vertex and frequency."""
        back = np.exp(-1j * self._step * omega)
        rest = gains.p + gains.d * (1 - back) / self._step
        sums = (self._step * (1 if first else back) / (1 - back) for first in self._forms)
        return np.array([responses * (rest + gains.i * each) for each in sums])


def _response(plant: Model, omega: Array | Response) -> Response:
    """Return a plant's frequency response.

    In Schur's form each frequency takes a substitution, where it would take a whole solve.
    """
    T, Q = linalg.schur(plant.A, output="complex")
    z, entry = np.exp(1j * plant.dt * omega), Q.conj().T @ plant.B[:, 0]
    states = np.zeros((plant.order, len(omega)), complex)
    for k in reversed(range(plant.order)):
        states[k] = (entry[k] + T[k, k + 1 :] @ states[k + 1 :]) / (z - T[k, k])
    delay = np.exp(-1j * plant.dt * plant.dead_time[0, 0] * omega)
    return np.asarray((plant.C[0] @ Q @ states + plant.D[0, 0]) * delay)

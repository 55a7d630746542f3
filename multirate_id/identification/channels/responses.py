"""The responses of motions at one output's samples, exact for any dead time.

Each mode is one first-order recursion on the control clock. Commands are held, so a mode's state
a fraction of a tick later follows in closed form.
"""

import math
from functools import cache, cached_property, lru_cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from multirate_id.identification.channels.limit_terms import LimitUnits
from multirate_id.identification.channels.terms import Dynamics, Key, Kind, LimitTerms, Terms
from multirate_id.identification.fitting.simulation import DECAYED
from multirate_id.identification.samples.data import Data
from multirate_id.identification.samples.increments import Increments, clear_stride
from multirate_id.identification.samples.sent import Sent
from multirate_id.numerics import Array, Indices, filtered

REMEMBERED = 24  # responses per output; a Jacobian needs the unchanged ones again and again
LONGEST_RAMP = 10.0  # seconds before a span from which a rate limit is followed


class Command:
    """One input's values u, in spans that begin at the `origins`."""

    def __init__(self, u: Array, origins: Indices) -> None:
        self.u, self.origins = u, origins

    @cached_property
    def integrals(self) -> list[Array]:
        """The command, and its first, second and third integrals since each origin."""
        chain, lengths = [self.u], np.diff(self.origins, append=len(self.u))
        for k in range(1, 4):
            rise = np.sum([chain[k - r] / math.factorial(r) for r in range(1, k + 1)], axis=0)
            total = np.cumsum(rise) - rise
            chain.append(total - np.repeat(total[self.origins], lengths))
        return chain


class Commands:
    """The commands of all spans end to end, each with its past for the `longest` dead time."""

    def __init__(self, data: Data, longest: int) -> None:
        self.data, self.longest = data, longest
        self.firsts = [max(span.origin, span.start - longest - 1) for span in data.spans]
        parts = [data.u[a : span.stop] for a, span in zip(self.firsts, data.spans, strict=True)]
        self.u = np.ascontiguousarray(np.concatenate(parts).T)
        self.origins = np.cumsum([0, *map(len, parts)])[:-1]
        self.behind = lru_cache(REMEMBERED)(self._behind)

    @cached_property
    def units(self) -> LimitUnits:
        """Those of the limits among a model's terms."""
        assert self.data.sent
        return LimitUnits(self.data.sent)

    @cached_property
    def sent(self) -> tuple[Sent, Indices]:
        """The commands as sent with a longer past, and the places of u's ticks among them."""
        assert self.data.sent
        spans, past = (
            list(zip(self.firsts, self.data.spans, strict=True)),
            LONGEST_RAMP / self.data.dt,
        )
        needed = [
            np.arange(max(span.origin, first - int(past)), span.stop) for first, span in spans
        ]
        ticks = np.unique(np.concatenate(needed))
        own = np.concatenate([np.arange(first, span.stop) for first, span in spans])
        return self.data.sent.only(ticks), np.searchsorted(ticks, own)

    def _behind(self, input: int, limits: LimitTerms) -> Command:
        if not limits:
            return Command(self.u[input], self.origins)
        sent, places = self.sent
        return Command(sent.column(input, self.units.limits(limits))[places], self.origins)

    @cached_property
    def spectra(self) -> tuple[int, NDArray[np.complex128]]:
        """A length that leaves room for dead times and lags, and the Fourier transforms at it."""
        size = fft.next_fast_len(self.u.shape[1] * 9 // 8 + self.longest, real=True)
        return size, fft.rfft(self.u - self.u.mean(axis=1, keepdims=True), size)


class OutputSimulator:
    """One output's samples `y`, and a model's responses at them.

    Each span's samples begin at one of `starts`, and `at` places each sample among the commands.
    """

    def __init__(self, commands: Commands, column: int, output: int) -> None:
        data, self.commands, self.output = commands.data, commands, output
        parts = [s.start + np.flatnonzero(~np.isnan(data.y[s.ticks, column])) for s in data.spans]
        counts, self.ticks = np.array([len(part) for part in parts]), np.concatenate(parts)
        edges = np.cumsum([0, *counts])
        self.starts, self.counts = edges[:-1][counts > 0], counts[counts > 0]
        self.y, self._origin = data.y[self.ticks, column], np.repeat(commands.origins, counts)
        self._moving = np.repeat([not data.from_rest(span) for span in data.spans], counts)
        self._age = self.ticks - np.repeat(commands.firsts, counts)
        self._first_age = np.repeat(self._age[edges[:-1].clip(max=len(self.y) - 1)], counts)
        self.at = self._origin + self._age
        self.rest = 0.0 if data.rest is None else float(data.rest[column])
        self._forced = lru_cache(REMEMBERED)(self._forced_response)
        self._free = lru_cache(REMEMBERED // 4)(self._free_responses)
        self.increments = cache(partial(Increments, self.counts))

    def on_increments(self, terms: Terms, order: int) -> Terms:
        """Return the terms with errors that are increments of this order."""
        if not order:
            return terms.on_levels
        stride = clear_stride(np.split(self.y, self.starts[1:]), order)
        return terms.on_levels.holding({Key(Kind.STRIDE, self.output, order): stride})

    def run(self, terms: Terms) -> tuple[Array, Array]:
        """Return the simulation's errors from a zero state, and the free responses (n, samples)."""
        i, k, free = self.output, terms.integrators_before(self.output), []
        offset = terms.values.get(Key(Kind.OFFSET, i), 0.0 if k else self.rest)
        errors = (offset * self._age**k / math.factorial(k) if k else offset) - self.y
        for motion in terms.motions.values():
            gain, slope = motion.readings[i]
            for j, feed in motion.feeds.items():
                command = self.commands.behind(j, terms.limits(j))
                value, rate = self._forced(motion.dynamics, command, terms.delay(i, j))
                errors += feed * (gain * value + slope * rate if slope else gain * value)
            seen = motion.dynamics._replace(integrators=motion.integrators_before(i))
            free.append(self._free(seen, terms.delay(i, next(iter(motion.feeds)))))
        return errors, np.concatenate(free)

    def _forced_response(
        self, dynamics: Dynamics, command: Command, delay: float
    ) -> tuple[Array, Array]:
        """Return a motion and its rate. Until its first command acts, a segment stands still."""
        whole, k = math.ceil(delay), dynamics.integrators
        begun = self._age >= whole
        at, u = np.where(begun, self.at - whole, self._origin), command.u
        held, fraction = u[at] * (begun | self._moving), whole - delay
        value, rate = np.zeros((2, len(at))) if dynamics.lags else (held, 0 * held)
        for pole, residue in dynamics.modes():
            state = filtered([0, np.expm1(pole) / pole], [1, -np.exp(pole)], u, command.origins)[at]
            if fraction:
                state += np.expm1(pole * fraction) * begun * (state + held / pole)
            value, rate = value + (residue * state).real, rate + (residue * pole * state).real
            rate += residue.real * held
        # Integrating the equation of the lags gives each further integral from those before.
        a1, a2 = (*dynamics.lags, 0.0, 0.0)[:2]
        for n in range(1, k + 1):
            sums, later = command.integrals, fraction * begun
            total = sum(sums[n - r][at] * later**r / math.factorial(r) for r in range(n + 1))
            value, rate = total - a1 * value - a2 * rate, value
        return value, rate

    def _free_responses(self, dynamics: Dynamics, delay: float) -> Array:
        """Return powers of time for the integrators, and the lags' impulse response and rate.

        Of a span that begins at rest, only an integrator's level is unknown.
        """
        time = np.maximum(self._age - delay, 0) - np.maximum(self._first_age - delay, 0)
        k, rows = dynamics.integrators, np.zeros((dynamics.order, len(time)))
        rows[:k] = (time / self.commands.data.longest) ** np.arange(k)[:, None]
        scale = dynamics.lags[-1] ** (1 / len(dynamics.lags)) if dynamics.lags else 1.0
        for pole, residue in dynamics.modes():
            alive = np.flatnonzero(time < -DECAYED / pole.real)
            decay = scale * residue * np.exp(pole * time[alive])
            for r in range(len(dynamics.lags)):
                rows[k + r, alive] += (decay * (pole * scale) ** r).real
        rows[min(k, 1) :] *= self._moving
        return rows

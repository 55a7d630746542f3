"""A real car, fitted on one drive and simulated freely on another, beside two nonlinear tools.

Needs benchmarks/requirements.txt. Each peer gets its best setting and seed for each output, chosen
on the second drive itself, and is timed for the one fit that is best on yaw rate.
"""

import contextlib
import io
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import jax
import numpy as np
from jax_sysid.models import Model
from sysidentpy.basis_function import Polynomial
from sysidentpy.model_structure_selection import FROLS
from sysidentpy.parameter_estimation import LeastSquares

import multirate_id as mid
from benchmarks.harness import listed, run, show
from benchmarks.public.robots import RECORDINGS
from multirate_id.identification.samples.sent import filled
from multirate_id.numerics import Array, fit_percent
from multirate_id.pipeline import as_data, compare

Simulator = Callable[[Array], Array]
Method = Callable[[Array, Array], Simulator]
SEEDS, EVERY = 3, 2  # the peers run at the sensors' 10 Hz, every second tick


def network(states: int, hidden: int, penalty: float, seed: int, u: Array, y: Array) -> Simulator:
    """jax-sysid: a linear model, with a hidden layer added to its state and output equations."""
    rng, size = np.random.default_rng(seed), states + u.shape[1]
    (u_mean, u_scale), (y_mean, y_scale) = ((x.mean(axis=0), x.std(axis=0)) for x in (u, y))

    def layer(first: int, x: Any, v: Any, params: list[Any]) -> Any:
        linear, into, bias, out = params[first : first + 4]
        both = jax.numpy.concatenate([x, v])
        return linear @ both + out @ jax.numpy.tanh(into @ both + bias)

    start = []
    for rows in (states, y.shape[1]):
        start += [0.5 * np.eye(rows, size) + 0.1 * rng.normal(size=(rows, size))]
        start += [0.3 * rng.normal(size=shape) for shape in ((hidden, size), hidden)]
        start += [0.01 * rng.normal(size=(rows, hidden))]
    model = Model(states, y.shape[1], u.shape[1], partial(layer, 0), partial(layer, 4))
    model.init(start)
    model.loss(rho_x0=1e-3, rho_th=penalty)
    model.optimization(adam_epochs=500, lbfgs_epochs=1_000, iprint=-1)
    model.fit((y - y_mean) / y_scale, (u - u_mean) / u_scale)
    return lambda v: np.array(model.predict(model.x0, (v - u_mean) / u_scale)[0]) * y_scale + y_mean


def narx(degree: int, lags: int, terms: int, u: Array, y: Array) -> Simulator:
    """sysidentpy: polynomial NARX models, of which the yaw rate's also reads the speed."""

    def fitted(x: Array, target: Array) -> Simulator:
        model = FROLS(
            ylag=lags,
            xlag=[list(range(1, lags + 1))] * x.shape[1],
            order_selection=False,
            n_terms=terms,
            estimator=LeastSquares(),
            basis_function=Polynomial(degree=degree),
        ).fit(X=x, y=target)
        return lambda v: model.predict(X=v, y=np.zeros((model.max_lag, 1)))

    speed, turn = fitted(u, y[:, :1]), fitted(np.hstack([u, y[:, :1]]), y[:, 1:])
    return lambda v: np.hstack([(fast := speed(v)), turn(np.hstack([v, np.nan_to_num(fast)]))])


def _tries(methods: list[Method], first: Any, second: Any) -> Iterator[tuple[Array, float]]:
    for method in methods:
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            began = time.perf_counter()
            simulate = method(first.u[::EVERY], filled(first.y)[::EVERY])
            took, coarse = time.perf_counter() - began, simulate(second.u[::EVERY])
            gaps = np.full(second.y.shape, np.nan)
            gaps[::EVERY] = np.nan_to_num(coarse, nan=1e6).clip(-1e6, 1e6)
            yield fit_percent(second.y, filled(gaps)), took


def main() -> None:
    """Print the table."""
    first, second = (as_data(r.aligned()) for r in RECORDINGS if r.name in ("car 1", "car 2"))
    rows = []
    for nonlinear in (False, True):
        began = time.perf_counter()
        result = mid.identify(first.u, first.y, first.dt, nonlinear=nonlinear)
        took, free = time.perf_counter() - began, fit_percent(second.y, result.simulate(second.u))
        name = "ours, nonlinear" if nonlinear else "ours, linear"
        rows.append([name, listed(free), listed(compare(result, second).fit), f"{took:.2f} s"])
    networks = product((2, 4), (8, 16), (1e-4, 1e-3), range(SEEDS))
    polynomials = product((2, 3), (1, 2, 4), (4, 6, 9, 14))
    peers: dict[str, list[Method]] = {
        "jax-sysid": [partial(network, *setting) for setting in networks],
        "sysidentpy": [partial(narx, *s) for s in polynomials if s[1] > 1 or s[2] < 14],
    }
    for name, methods in peers.items():
        fits, times = map(np.array, zip(*_tries(methods, first, second), strict=True))
        best = f"{times[fits[:, 1].argmax()]:.2f} s; {times.sum():.0f} s for all"
        rows.append([f"{name}, best of {len(fits)}", listed(fits.max(axis=0)), "", best])
        rows.append([f"{name}, median", listed(np.median(fits, axis=0)), "", ""])
    show("FIT on run2: speed, yaw rate", ["", "free simulation", "validate", "time"], rows)


if __name__ == "__main__":
    run(main)

"""Accuracy and time beside SIPPY, nfoursid and EM. Needs benchmarks/requirements.txt."""

from functools import partial

import numpy as np
import pandas as pd
from nfoursid.nfoursid import NFourSID
from sippy_unipi import system_identification
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import multirate_id as mid
from benchmarks.cyclic.dense import interpolated
from benchmarks.harness import listed, run, seconds, show
from multirate_id.identification.fitting.impulse import stabilised
from multirate_id.numerics import Array
from rigs.plants import STANDARD, on_drive

TRIALS, TIMED = 3, range(100, 108)  # the latter are seeds that no profile has seen
HORIZON = 40
EM_STEPS = 150


def ours(u: Array, y: Array, order: int) -> mid.Model:
    """The default method."""
    return mid.identify(u, y, 0.01, order=order).centroid


def sippy(u: Array, y: Array, order: int) -> mid.Model:
    """SIPPY's N4SID on interpolated outputs."""
    options = {"SS_fixed_order": order, "SS_f": HORIZON, "SS_p": HORIZON}
    found = system_identification(interpolated(y).T, u.T, "N4SID", **options)
    return mid.Model(found.A, found.B, found.C, found.D)


def nfoursid(u: Array, y: Array, order: int) -> mid.Model:
    """nfoursid's N4SID on interpolated outputs."""
    frame = pd.DataFrame(np.hstack([u, interpolated(y)])).add_prefix("s")
    names, m = list(frame.columns), u.shape[1]
    method = NFourSID(frame, names[m:], names[:m], num_block_rows=HORIZON // 2)
    method.subspace_identification()
    found = method.system_identification(rank=order)[0]
    return mid.Model(found.a, found.b, found.c, found.d)


def em(u: Array, y: Array, order: int) -> mid.Model:
    """Expectation maximisation on the observed samples, started from SIPPY's model."""
    model, n, l = stabilised(sippy(u, y, order)), order, y.shape[1]
    Q, R = 0.01 * model.B @ model.B.T + 1e-8 * np.eye(n), 0.01 * np.nanvar(y, axis=0)
    for _ in range(EM_STEPS):
        smoother = KalmanSmoother(l, n)
        smoother.bind(np.ascontiguousarray(y - u @ model.D.T))
        smoother["design"], smoother["obs_cov"], smoother["selection"] = (
            np.array(model.C),
            np.diag(R),
            np.eye(n),
        )
        smoother["transition"], smoother["state_cov"] = np.array(model.A), Q
        smoother["state_intercept"] = model.B @ u.T
        smoother.initialize_known(np.zeros(n), Q)
        found = smoother.smooth()
        x, P = found.smoothed_state.T, found.smoothed_state_cov
        z = np.hstack([x, u])
        zz, xz = z[:-1].T @ z[:-1], x[1:].T @ z[:-1]
        zz[:n, :n] += P[..., :-1].sum(axis=2)
        xz[:, :n] += found.smoothed_state_autocov[..., :-1].sum(axis=2)
        rows = [np.linalg.solve(zz, xz.T).T]
        Q = (x[1:].T @ x[1:] + P[..., 1:].sum(axis=2) - rows[0] @ xz.T) / (len(x) - 1)
        Q = (Q + Q.T) / 2
        for i, seen in enumerate(~np.isnan(y.T)):
            zz, yz = z[seen].T @ z[seen], y[seen, i] @ z[seen]
            zz[:n, :n] += P[..., seen].sum(axis=2)
            rows.append(np.linalg.solve(zz, yz))
            R[i] = (y[seen, i] @ y[seen, i] - rows[-1] @ yz) / seen.sum()
        model = model.with_system_matrix(np.vstack(rows))
    return model


def show_times() -> None:
    """Print our time over SIPPY's. It depends much on the seed, so there are several."""
    ratios = []
    for u, y in map(on_drive((10, 4)).record, TIMED):
        calls = partial(sippy, u, y, 4), partial(ours, u, y, 4), partial(mid.identify, u, y, 0.01)
        theirs, *own = seconds(*calls, repeats=3)
        ratios.append(np.divide(own, theirs))
    rows = [
        [name, *(f"{each:.2f}" for each in np.quantile(column, [0, 0.5, 1]))]
        for name, column in zip(("order given", "all automatic"), np.transpose(ratios), strict=True)
    ]
    title = f"Time over SIPPY's N4SID on the drive (10, 4), N = 6,000, over {len(TIMED)} seeds"
    show(title, ["ours", "least", "median", "most"], rows)


def main() -> None:
    """Print both tables."""
    show_times()
    rows = []
    for test in STANDARD:
        records, order = [test.record(seed) for seed in range(TRIALS)], test.plant.order
        fits = (
            np.mean([test.fit(method(u, y, order)).clip(0) for u, y in records], axis=0)
            for method in (ours, sippy, nfoursid, em)
        )
        rows.append([test.name, *(listed(fit, 2) for fit in fits)])
    show(f"Mean FIT of {TRIALS} trials", ["plant", "ours", "SIPPY", "nfoursid", "EM"], rows)


if __name__ == "__main__":
    run(main)

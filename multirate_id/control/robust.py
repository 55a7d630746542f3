"""A state-feedback gain with a certificate for every plant in a polytope."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from multirate_id.control.lmi import Vertices
from multirate_id.errors import DesignError, SettingsError, suggest
from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array, gramian, spectral_radius, square_root

OBJECTIVES = ("cost", "hinf")
MOST_CERTIFIED = 50  # states; the solver's time grows with their sixth power
MOST_STATES = 400  # the same for the Riccati equation, and their cube
SETTLES = 1 - 1e-9  # a pole nearer to 1 is an integrator that the commands cannot move
RETREATS = 4.0 ** np.arange(8)  # factors on the input weight, tried until every vertex is stable


@dataclass(frozen=True, eq=False)
class RobustGain:
    """The law u = -K x, about the model's offsets, and what is proved of it.

    x is the state of `model.with_delay_states()`, which the estimator publishes, followed with
    integral action by the time integral of each `tracked` output's error.

    `P` is the certificate: x' P x falls along every plant in the polytope. `bound` limits the H∞
    norm from a disturbance on the commands to the weighted outputs and inputs, or else the
    expected sum of their squares from an initial state of covariance `initial_covariance`.
    A gain that is not `certified` is only known to be stable at each vertex. Its `P` is then the
    centroid's, and its `bound` infinite.
    """

    K: Array
    P: Array
    bound: float
    objective: str
    initial_covariance: Array
    weights: Array  # on the squares of [outputs, inputs, integrals]
    model: Model  # the centroid
    tracked: tuple[int, ...] = ()  # the outputs that follow a reference; all, if empty

    def __post_init__(self) -> None:
        vars(self)["tracked"] = self.tracked or tuple(range(len(self.model.C)))

    @property
    def certified(self) -> bool:
        """Whether `P` holds for the plants between the vertices too."""
        return bool(np.isfinite(self.bound))

    @property
    def integral(self) -> bool:
        """Whether the state ends in integrals."""
        return len(self.weights) > sum(self.model.D.shape)

    def closed_loop(self, plant: Model) -> tuple[Array, Array]:
        """Return F and Z of x+ = F x, z = Z x, for a plant in the polytope's basis."""
        step, cost = _design_system(plant, self.weights, self.tracked)
        loop = np.vstack([np.eye(len(step)), -self.K])
        return step @ loop, cost @ loop

    def command(self, state: ArrayLike, reference: ArrayLike, integrals: ArrayLike = ()) -> Array:
        """Return the command that drives the outputs to `reference`, in the user's units."""
        rest, command = self.steady(reference)
        return command - self.K @ np.append(np.asarray(state) - rest, integrals)

    def steady(self, reference: ArrayLike) -> tuple[Array, Array]:
        """Return the state and the command that hold the tracked outputs at `reference`."""
        target = self._steady @ (np.asarray(reference) - self.model.output_offset[[*self.tracked]])
        m = len(self.model.input_offset)
        return target[:-m], self.model.input_offset + target[-m:]

    @cached_property
    def _steady(self) -> Array:
        """The state and command at rest, per unit of each tracked output."""
        full = self.model.with_delay_states()
        rest = linalg.null_space(
            full.system_matrix[: full.order] - np.eye(full.order, len(full.system_matrix.T))
        )
        return rest @ np.linalg.pinv(full.system_matrix[full.order :][[*self.tracked]] @ rest)


def robust_gain(
    polytope: Polytope | Model,
    *,
    output_weight: ArrayLike = 1.0,
    input_weight: ArrayLike = 1.0,
    objective: str = "cost",
    decay_rate: float = 0.0,
    integral: bool = False,
    integral_weight: ArrayLike = 10.0,
    tracked: Sequence[int] = (),
) -> RobustGain:
    """Design one gain for all vertices, dead time included.

    With over 50 states, as at a long dead time, this is `centroid_gain`.

    Args:
        polytope: The plants. A Model is a polytope of one.
        output_weight, input_weight: On the squares of the signals; one number, or one for each.
        objective: "cost" for the guaranteed quadratic cost, "hinf" for the H∞ norm.
        decay_rate: Every closed-loop mode decays at least as exp(-decay_rate t), with t in s.
        integral, integral_weight: Also feed back, and weigh, the integrals of the outputs.
        tracked: The outputs that follow a reference, if not all do.

    Raises:
        DesignError: There is no such gain, or cvxpy is missing.

    Returns:
        The gain of u = -K x, with its certificate.

    Example:
        >>> robust_gain(result.polytope, integral=True).certified
        True
    """
    weights = output_weight, input_weight, integral_weight if integral else None
    problem = _problem(polytope, weights, objective, decay_rate, tracked)
    if len(problem.T) > MOST_CERTIFIED:
        return problem.on_centroid()
    if (found := problem.vertices().design()) is None:
        nominal = problem.vertices(Polytope([problem.polytope.centroid])).design()
        raise problem.infeasible(centroid_is_feasible=nominal is not None)
    return problem.gain(*found)


def centroid_gain(
    polytope: Polytope | Model,
    *,
    output_weight: ArrayLike = 1.0,
    input_weight: ArrayLike = 1.0,
    decay_rate: float = 0.0,
    integral: bool = False,
    integral_weight: ArrayLike = 10.0,
    tracked: Sequence[int] = (),
) -> RobustGain:
    """Design the centroid's LQR with scipy alone, gentle enough to be stable at every vertex.

    On the commands that are still on their way, this gain acts as a predictor across the dead time.
    The arguments are those of `robust_gain`.

    Raises:
        DesignError: There is no such gain.
    """
    weights = output_weight, input_weight, integral_weight if integral else None
    return _problem(polytope, weights, "cost", decay_rate, tracked).on_centroid()


@dataclass(frozen=True)
class _Problem:
    """A checked request. It is solved in the basis T, where the states are of like size."""

    polytope: Polytope
    weights: Array
    objective: str
    radius: float
    tracked: tuple[int, ...]
    T: Array

    def vertices(self, polytope: Polytope | None = None) -> Vertices:
        models = (polytope or self.polytope).vertices
        systems = (_design_system(model, self.weights, self.tracked) for model in models)
        step, cost = map(np.array, zip(*systems, strict=True))
        l, m = models[0].D.shape
        into = linalg.block_diag(self.T, np.eye(m))
        step, cost = np.linalg.inv(self.T) @ step @ into, cost @ into
        passage = cost[..., -m:] * (np.arange(len(self.weights)) < l)[:, None]
        return Vertices(step, cost, step[..., -m:], passage, self.radius, self.objective == "hinf")

    def gain(self, K: Array, X: Array, bound: float) -> RobustGain:
        inverse, T = np.linalg.inv(self.T), self.T
        P = inverse.T @ np.linalg.inv(X) @ inverse
        about = self.objective, T @ T.T, self.weights, self.polytope.centroid, self.tracked
        return RobustGain(K @ inverse, (P + P.T) / 2, bound, *about)

    def on_centroid(self) -> RobustGain:
        """Return the centroid's LQR, with ever dearer commands until each vertex is stable."""
        (l, m), n, weights = self.polytope.centroid.D.shape, len(self.T), self.weights
        for factor in RETREATS:
            gentler = np.concatenate([weights[:l], factor * weights[l : l + m], weights[l + m :]])
            problem = replace(self, weights=gentler)
            vertices = problem.vertices()
            A, B = np.hsplit(vertices.step.mean(axis=0) / self.radius, [n])
            squares = (cost := vertices.cost.mean(axis=0)).T @ cost
            Q, S, R = squares[:n, :n], squares[:n, n:], squares[n:, n:]
            try:
                P = linalg.solve_discrete_are(A, B, (Q + Q.T) / 2, (R + R.T) / 2, s=S)
                K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + S.T)
            except (linalg.LinAlgError, ValueError):
                raise self.infeasible(centroid_is_feasible=False) from None
            if spectral_radius(A - B @ K) >= SETTLES:
                raise self.infeasible(centroid_is_feasible=False)
            loops = vertices.step @ np.vstack([np.eye(n), -K])
            if all(spectral_radius(loop) < self.radius for loop in loops):
                X = linalg.solve_discrete_lyapunov(A - B @ K, np.eye(n))
                return problem.gain(K, X, float(vertices.bounds(K, X).max()))
        raise self.infeasible(centroid_is_feasible=True)

    def infeasible(self, *, centroid_is_feasible: bool) -> DesignError:
        centroid = self.polytope.centroid
        demanding = self.radius < 1 or len(self.weights) > sum(centroid.D.shape)
        return DesignError(_why_infeasible(centroid_is_feasible, demanding, centroid))


def _problem(
    polytope: Polytope | Model,
    given: tuple[ArrayLike, ArrayLike, ArrayLike | None],
    objective: str,
    decay_rate: float,
    tracked: Sequence[int],
) -> _Problem:
    """Check a design's arguments, and return its problem."""
    polytope = Polytope([polytope]) if isinstance(polytope, Model) else polytope
    centroid = polytope.centroid
    l, m = centroid.D.shape
    if objective not in OBJECTIVES:
        raise SettingsError(f"'objective' is {objective!r}. {suggest(str(objective), OBJECTIVES)}")
    if not 0 <= decay_rate < np.inf:
        raise SettingsError(f"'decay_rate' is {decay_rate!r}; give a rate in 1/s, 0 or more.")
    tracked = tuple(tracked) or tuple(range(l))
    if len({*tracked} & {*range(l)}) < len(tracked):
        raise SettingsError(f"'tracked' is {tracked}; name outputs from 0 to {l - 1}, each once.")
    parts = [_weight("output_weight", given[0], l), _weight("input_weight", given[1], m)]
    if given[2] is not None:
        parts.append(_weight("integral_weight", given[2], len(tracked)))
        if len(tracked) > m:
            raise DesignError(
                f"{m} input(s) cannot hold {len(tracked)} outputs; identify with fewer outputs, or "
                "name those to hold in 'tracked'."
            )
    weights = np.concatenate(parts)
    size = centroid.order + sum(map(np.sum, centroid.delays)) + len(weights) - l - m
    if size > MOST_STATES:
        raise DesignError(
            f"With its delays the model has {size} states, above the limit of {MOST_STATES}. "
            "Identify at a lower control rate, where the dead time is fewer ticks."
        )
    T = _unit_basis(centroid, tracked[: len(weights) - l - m])
    return _Problem(polytope, weights, objective, np.exp(-decay_rate * centroid.dt), tracked, T)


def _weight(name: str, value: ArrayLike, count: int) -> Array:
    array = np.ravel(np.array(value, dtype=float))
    if len(array) not in (1, count) or not ((array > 0) & (array < np.inf)).all():
        raise SettingsError(f"'{name}' is {value!r}; give 1 or {count} numbers above 0.")
    return np.resize(array, count)


def _design_system(model: Model, weights: Array, tracked: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the matrices that take [x; u] to the next state, and to the weighted signals."""
    full, (l, m) = model.with_delay_states(), model.D.shape
    n, extra = full.order, len(weights) - l - m
    step, outputs = np.split(np.insert(full.system_matrix, [n] * extra, 0.0, axis=1), [n])
    integrals, inputs = np.split(np.eye(extra + m, n + extra + m, n), [extra])
    step = np.vstack([step, integrals + model.dt * outputs[[*tracked[:extra]]]])
    return step, np.sqrt(weights)[:, None] * np.vstack([outputs, inputs, integrals])


def _unit_basis(model: Model, integrated: tuple[int, ...]) -> Array:
    """Return T with T T' the covariance of the states that unit white commands would leave."""
    reach = gramian(model.A, model.B @ model.B.T)
    outputs = np.diag(model.C @ reach @ model.C.T + model.D @ model.D.T).clip(1e-30)
    others = [np.repeat(outputs, model.output_delay), np.ones(model.input_delay.sum())]
    others.append(outputs[[*integrated]] * (10 * model.dt) ** 2)
    return linalg.block_diag(square_root(reach, 1e-6), np.diag(np.sqrt(np.concatenate(others))))


def _why_infeasible(centroid_is_feasible: bool, demanding: bool, centroid: Model) -> str:
    lower = ", or identify with a lower order" if centroid.order > len(centroid.C) else ""
    relax = ", or ask for less: a lower decay rate, or no integral action" if demanding else ""
    if centroid_is_feasible:
        return (
            "The design is infeasible: the polytope is too wide for one gain, though its centroid "
            "has one. Record for longer with larger commands, both held until the robot settles "
            f"and quickly changing, on each input alone{lower}{relax}."
        )
    return (
        "The design is infeasible, even for the centroid: the commands cannot move some mode or "
        f"output of it. Record data in which every input varies{lower}{relax}."
    )

"""The stages of an identification, in order. docs/method.md has their mathematics."""

from dataclasses import replace
from typing import Any

from multirate_id.identification.channels.long_delay import with_room_for_dead_time
from multirate_id.identification.cyclic.beside_refinement import cyclic_polytope, cyclic_start
from multirate_id.identification.cyclic.stage import CyclicStage
from multirate_id.identification.faults.spikes import with_explained_spikes
from multirate_id.identification.fitting.cost import Progress
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.limits.stage import behind_known_limits, behind_limits
from multirate_id.identification.samples.arrays import gather, names_of, shape_warnings
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.verdict.bounding import bound
from multirate_id.identification.verdict.candidates import candidates
from multirate_id.identification.verdict.judgement import judge_cyclic, judge_refined
from multirate_id.model.result import Result
from multirate_id.settings import IdentifySettings


def run_stages(
    given: Prepared, progress: Progress = lambda step: None, previous: Result | None = None
) -> Result:
    """Identify prepared data. With a `previous` result, start there and keep its limits.

    Its structure is kept too, if it can be. `progress` hears of each step, and may raise to
    cancel the run.
    """
    if not given.settings.refine:
        progress("cyclic stage")
        stage = CyclicStage(given.paper_units[1], given.pattern, given.settings)
        return judge_cyclic(given, stage, progress)

    # What reaches the linear dynamics, and which samples show it.
    if previous:
        given = behind_known_limits(given, previous.actuators)
    setup, channels = Setup(given, progress, previous), None
    setup = with_explained_spikes(setup)
    setup = with_room_for_dead_time(setup)
    if given.settings.nonlinear:
        setup, channels = behind_limits(setup)

    # The paper's subspace estimate gives the dense search its first order and model.
    progress("cyclic stage")
    cyclic = cyclic_start(setup.given)

    # Prediction-error fits of both model classes; the first that the data bounds is taken.
    estimate = bound(setup, candidates(setup, cyclic, channels))

    # The paper's M vertices, at the order and the dead time that were found.
    vertices = cyclic_polytope(setup.given, estimate.model, cyclic)
    return judge_refined(setup, estimate, vertices)


def identify(u: Any, y: Any, dt: float = 1.0, **options: Any) -> Result:
    """Identify x[k+1] = A x[k] + B u[k], y[k] = C x[k] + D u[k] from outputs with gaps.

    Args:
        u: Commands (N, m), one row per tick. A list of such arrays is several recordings.
            A data frame or a mapping also names them.
        y: Outputs (N, l), NaN or masked where a sensor gave no sample; given as `u` is.
        dt: The length of a tick in seconds.
        options: `structure`, `nonlinear`, `order`, `delay`, `offsets`, `refine`, `basis`,
            `horizon`, `confidence` and the other fields of `settings.IdentifySettings`.

    Raises:
        MultirateIdError: The data or an option cannot be used; the message says what to do.

    Returns:
        The centroid and the polytope, with their figures and the verdict.

    Example:
        >>> u = np.random.default_rng(0).normal(size=(500, 1))
        >>> y = Model([[0.9]], [[0.1]], [[1.0]]).simulate(u)
        >>> y[1::2] = np.nan  # the sensor reports every second tick
        >>> print(f"{identify(u, y, dt=0.01).channels[0].gain.value:.2f}")
        1.00
    """
    settings = IdentifySettings.from_mapping(options)
    data, names = gather(u, y, dt), names_of(u, y)
    inputs, outputs = (
        n if len(n) == x.shape[1] else () for n, x in zip(names, (data.u, data.y), strict=True)
    )
    result = run_stages(Prepared(data, settings, inputs, outputs))
    return replace(result, warnings=shape_warnings(u, y) + result.warnings)

"""Channel models on the commands as sent, with the limits among their parameters."""

from collections.abc import Iterator
from dataclasses import replace

from multirate_id.identification.channels.fit import Bench, ChannelFit
from multirate_id.identification.channels.terms import NOISE, Terms
from multirate_id.identification.samples.data import Data
from multirate_id.model.actuators import Actuators, Limits


def with_free_limits(fit: ChannelFit, actuators: Actuators) -> ChannelFit:
    """Return the same fit as one behind these actuators, whose limits can now change."""
    bench, terms = _opened(fit, actuators)
    return ChannelFit(bench, terms)


def parts(fit: ChannelFit, actuators: Actuators) -> Iterator[ChannelFit]:
    """Yield that fit without its noise model, in sets of outputs that share no input."""
    bench, terms = _opened(fit, actuators)
    sets: list[set[int]] = []
    for j in {j for _, j in terms.pairs}:
        outputs = {i for i, k in terms.pairs if k == j}
        linked = [each for each in sets if each & outputs]
        sets = [each for each in sets if each not in linked] + [outputs.union(*linked)]
    for chosen in sorted(map(sorted, sets)):
        yield ChannelFit(bench.only(chosen), terms.without(terms.of(*NOISE)).of_outputs(chosen))


def behind(data: Data, fit: ChannelFit) -> Data:
    """Return the data behind the limits among a fit's terms."""
    assert data.sent
    limits = (fit.bench.units.limits(fit.terms.limits(j)) for j in range(data.u.shape[1]))
    return replace(data, u=data.sent.behind(list(limits)))


def _opened(fit: ChannelFit, actuators: Actuators) -> tuple[Bench, Terms]:
    data = fit.problem.data
    assert data.sent
    raw = replace(data, u=data.sent.behind([Limits()] * data.u.shape[1]))
    plain = Bench.of(replace(fit.problem, data=raw), fit.bench.longest)
    terms = fit.terms | plain.units.terms(actuators.inputs, actuators.limits)
    bench = replace(fit.bench, problem=plain.problem, simulators=plain.simulators)
    return bench, terms.of_outputs(range(len(bench.simulators)))

"""Channel models on the commands as sent, with the limits among their parameters."""

from collections.abc import Iterator
from dataclasses import replace

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.samples.data import Data
from multirate_id.model.actuators import Actuators, Limits


def with_free_limits(fit: ChannelFit, actuators: Actuators) -> ChannelFit:
    """Return the same fit as one behind these actuators, whose limits can now change."""
    data = fit.problem.data
    assert data.sent
    as_sent = replace(data, u=data.sent.behind([Limits()] * data.u.shape[1]))
    problem = replace(fit.problem, data=as_sent)
    terms = fit.terms | problem.commands.units.terms(actuators.inputs, actuators.limits)
    return ChannelFit(problem, terms.of_outputs(range(len(problem.simulators))))


def parts(fit: ChannelFit, actuators: Actuators) -> Iterator[ChannelFit]:
    """Yield that fit without its noise model, in sets of outputs that share no input."""
    fit = with_free_limits(fit.simulated(), actuators)
    terms = fit.terms
    sets: list[set[int]] = []
    for j in {j for _, j in terms.pairs}:
        outputs = {i for i, k in terms.pairs if k == j}
        linked = [each for each in sets if each & outputs]
        sets = [each for each in sets if each not in linked] + [outputs.union(*linked)]
    for chosen in sorted(map(sorted, sets)):
        yield fit.only(chosen)


def behind(data: Data, fit: ChannelFit) -> Data:
    """Return the data behind the limits among a fit's terms."""
    assert data.sent
    limits = (
        fit.problem.commands.units.limits(fit.terms.limits(j)) for j in range(data.u.shape[1])
    )
    return replace(data, u=data.sent.behind(list(limits)))

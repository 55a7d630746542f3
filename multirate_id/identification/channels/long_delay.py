"""A look beyond the longest dead time, for which states would otherwise stand in."""

from dataclasses import replace

from multirate_id.declaration import AUTO
from multirate_id.identification.channels import scans
from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.starts import POOR, Starts
from multirate_id.identification.channels.terms import Kind
from multirate_id.identification.fitting.comparison import clearly_beats
from multirate_id.identification.fitting.setup import ROOM, Setup
from multirate_id.settings import IdentifySettings

FURTHER = 10  # times the longest dead time, but a quarter of the record at most


def with_room_for_dead_time(setup: Setup) -> Setup:
    """Raise the default limit if a longer dead time explains an output better; else only say so."""
    near, settings = ChannelProblem.of(setup, setup.given.data), setup.settings
    limit = near.longest_delay
    far = replace(near, longest_delay=min(FURTHER * limit, near.data.longest // 4))
    if settings.delay != AUTO or far.longest_delay <= limit:
        return setup
    found = 0.0
    for i, simulator in enumerate(far.simulators):
        if ROOM * scans.lags(simulator, simulator.y)[0].delay > limit:
            beyond, within = (Starts(p.only([i]), settings).main_channel(1) for p in (far, near))
            if beyond.unexplained < POOR and clearly_beats(beyond, within.in_errors_of(beyond)):
                found = max(found, beyond.terms.values[beyond.terms.of(Kind.DELAY)[0]])
    if found <= limit:
        return setup
    seen = f"The dead time seems to be about {found * near.data.dt:.2g} s"
    if settings.max_delay != IdentifySettings().max_delay:
        remedy = "Raise 'max_delay', and record for at least eight times as long as that."
        return replace(setup, warnings=(f"{seen}, beyond the longest that was tried. {remedy}",))
    warning = f"{seen}, so the search went beyond the default 'max_delay'. Check the clocks."
    return replace(setup, long_delay=round(found), warnings=(warning,))

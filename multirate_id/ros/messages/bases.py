"""What is known of a base, to its message and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from multirate_id.model.loading import parse
from multirate_id.model.ranges import Range, around
from multirate_id.model.result import Result
from multirate_id.msg import BaseModel, Figure, Remark
from multirate_id.ros.messages.models import time_msg

if TYPE_CHECKING:  # a node that only reads the message need not import the learner
    from multirate_id.live.base_session import BaseSession


def base_to_msg(session: BaseSession, now: float) -> BaseModel:
    """Return the `~/base` message."""
    result, (share, advice) = session.learner.result, session.progress
    message = BaseModel(
        revision=session.current.number if session.current else 0,
        roles=list(session.roles),
        signals=list(session.roles.values()),
        learnt=float(share),
        evidence=float(session.learner.store.seconds),
        advice=list(advice),
    )
    message.header.stamp = time_msg(now)
    if not (result and (base := result.base)):
        return message
    message.drive, message.witness, message.model = base.drive, base.witness or "", result.as_json()
    message.figures = _figures(base.figures)
    if shared := result.shared:
        exact = {name: around(value, 0.0) for name, value in shared.found.items()}
        message.shared_limits = _figures(exact | dict(shared.ranges))
    message.findings, message.checks = (
        [Remark(code=code, status=status, message=words) for code, status, words in remarks]
        for remarks in (base.findings, base.checks)
    )
    return message


def result_from_msg(message: BaseModel) -> Result | None:
    """Return the model in a `~/base` message, if it has one. Raise ModelError if it is damaged."""
    return parse(message.model, "The message's model") if message.model else None


def _figures(figures: Mapping[str, Range]) -> list[Figure]:
    return [
        Figure(name=name, value=float(each.value), low=float(each.low), high=float(each.high))
        for name, each in figures.items()
    ]

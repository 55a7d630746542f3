"""The figures and findings of a base, as its checks collect them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from multirate_id.model.base_figures import FAULT, NOTE, SEVERITIES, WARNING, Finding
from multirate_id.model.ranges import Range


@dataclass
class Sheet:
    """Collects a base's figures, findings and checks.

    Each message says what was seen, and what to change.
    """

    figures: dict[str, Range] = field(default_factory=dict)
    _findings: list[Finding] = field(default_factory=list)
    # The checks that have run, each with the codes of findings that only it has.
    checked: dict[str, list[str]] = field(default_factory=dict)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The worst first."""
        distinct = dict.fromkeys(self._findings)
        return tuple(sorted(distinct, key=lambda each: SEVERITIES.index(each.severity)))

    def has(self, code: str) -> bool:
        """Tell whether there is such a finding."""
        return any(finding.code == code for finding in self._findings)

    def ran(self, check: str, *failed: str) -> None:
        """Note that a check has run. See `checks` for the findings that fail it in any case."""
        self.checked.setdefault(check, []).extend(failed)

    def drop(self, code: str) -> None:
        """Forget the findings of a code, once their cause has been found."""
        self._findings = [each for each in self._findings if each.code != code]

    def downgrade(self, code: str, other: str) -> None:
        """Turn the findings of a code into mere notes of another."""
        self._findings = [
            Finding(other, NOTE, each.message) if each.code == code else each
            for each in self._findings
        ]

    def record(self, name: str, figure: Range | None) -> None:
        """Keep a figure, if there is one."""
        if figure:
            self.figures[name] = figure

    def add(self, findings: Iterable[Finding]) -> None:
        """Keep another check's findings."""
        self._findings += findings

    def fault(self, code: str, message: str) -> None:
        """Keep a finding that spoils navigation until it is mended."""
        self._findings.append(Finding(code, FAULT, message))

    def warn(self, code: str, message: str) -> None:
        """Keep a finding that is worth mending."""
        self._findings.append(Finding(code, WARNING, message))

    def note(self, code: str, message: str) -> None:
        """Keep a finding that only limits what can be measured."""
        self._findings.append(Finding(code, NOTE, message))

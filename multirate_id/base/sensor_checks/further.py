"""A base's further sensors of one kind, each checked in the first one's place."""

from collections.abc import Iterable
from dataclasses import replace

from multirate_id.base.data.log import Log
from multirate_id.base.data.roles import free_role, of_source, renamed, roles_of, sources_in
from multirate_id.base.sensor_checks.checkup import check_sensors
from multirate_id.base.sensor_checks.fusing import record_fusion_figures
from multirate_id.base.sheet import Sheet
from multirate_id.model.base_figures import BaseFigures


def with_further(base: BaseFigures, logs: Iterable[tuple[str, Log]]) -> BaseFigures:
    """Add each log's sensor of the given kind, under a role such as "gyro2"."""
    sheet, signals = Sheet(dict(base.figures), list(base.findings)), dict(base.signals)
    for kind, log in logs:
        own, role = Sheet(), free_role(kind, signals)
        record_fusion_figures(log, check_sensors(log, own), own)
        signals |= roles_of(
            each._replace(role=role) for each in sources_in(log.roles) if each.role == kind
        )
        sheet.figures |= renamed(of_source(own.figures, kind), kind, role)
        sheet.add(
            each._replace(message=f"With {log.title(kind)}: {each.message}")
            for each in own.findings
            if each.code.startswith(kind)
        )
    return replace(base, figures=sheet.figures, findings=sheet.findings, signals=signals)

"""`multirate-id validate`."""

import json
from argparse import Namespace

from tabulate import tabulate

from multirate_id.base.checkup import check_sensors
from multirate_id.base.dynamics import aligned_like
from multirate_id.base.log import SCAN
from multirate_id.base.reading import read_log
from multirate_id.base.sheet import Sheet
from multirate_id.cli.loading import given, load, reading
from multirate_id.errors import DataError, ModelError, SettingsError
from multirate_id.model.content import plain
from multirate_id.model.loading import load as load_model
from multirate_id.model.result import Result
from multirate_id.pipeline import as_data, compare
from multirate_id.report.summary import ONE_STEP, fits, percent, verdict
from multirate_id.settings import IdentifierSettings, RecordingSettings
from multirate_id.signals.alignment import Aligned


def run(options: Namespace) -> int:
    """Score a saved model on another recording."""
    result = load_model(options.model)
    if result.method == "none":
        raise ModelError(
            f"{options.model} has no dynamics to score. {' '.join(result.checks.failures)}"
        )
    stored = {
        "inputs": result.inputs,
        "outputs": result.outputs,
        "control_rate": 1 / result.centroid.dt,
    }
    values = result.alignment | stored | given(options, IdentifierSettings)
    settings = IdentifierSettings.from_mapping(values)
    if (len(settings.outputs), len(settings.inputs)) != result.centroid.D.shape:
        raise SettingsError(
            f"The model has {len(result.inputs)} input(s) and {len(result.outputs)} output(s); "
            "give as many with -i and -o, or none."
        )
    if result.has_derived_outputs and settings.outputs == result.outputs:
        aligned = _through_the_witness(result, options)
    else:
        aligned = load(options, settings, result.reading)
    comparison = compare(result, as_data(aligned))
    fit, one_step = comparison.fit, comparison.one_step
    for name, value in zip(settings.outputs, fit, strict=True):
        if value != value:
            raise DataError(
                f"{name} never changes here, so it has no FIT. Choose a livelier stretch."
            )
    # Any model predicts one step well, so that alone cannot clear one that was rejected.
    diverges = one_step and not result.accepted
    passed = bool(fit.min() >= settings.min_fit) and not diverges
    if options.json:
        content = {
            "outputs": settings.outputs,
            "fit": fit,
            "passed": passed,
            "one_step": one_step,
            "accepted": result.accepted,
            "bounded": result.bounded,
            "warnings": aligned.notes,
            "notes": aligned.remarks,
        }
        print(json.dumps(plain(content), indent=2))
    else:
        here = [percent(value) + f" ({ONE_STEP})" * one_step for value in fit]
        rows = zip(settings.outputs, here, fits(result), strict=True)
        print(tabulate(rows, ["output", "FIT here", "held-out FIT when identified"]))
        if diverges:
            finding = "does not hold on this recording: it was rejected, and its free run diverges"
        elif passed:
            finding = "holds on this recording" + f", {ONE_STEP}; it is unstable" * one_step
        else:
            finding = f"does not hold (FIT below {settings.min_fit:g}%) on this recording"
        print(
            f"\nThe model {finding}.\nWhen identified: {verdict(result)}.",
            *aligned.notes,
            *aligned.remarks,
            sep="\n- ",
        )
    return 0 if passed else 1


def _through_the_witness(result: Result, options: Namespace) -> Aligned:
    assert result.base
    how = RecordingSettings.from_mapping(result.reading | given(options, RecordingSettings))
    roles = {r: n for r, n in result.base.signals.items() if r != SCAN and not n.startswith("/tf:")}
    log = read_log(options.recordings, how, {}, roles, reading)
    return aligned_like(result, log, check_sensors(log, Sheet()))

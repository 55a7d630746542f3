"""`multirate-id validate`."""

import json
from argparse import Namespace

from tabulate import tabulate

from multirate_id.cli.loading import given, load
from multirate_id.errors import DataError, SettingsError
from multirate_id.model.content import plain
from multirate_id.model.loading import load as load_model
from multirate_id.pipeline import as_data, compare
from multirate_id.report.summary import ONE_STEP, fits, percent, verdict
from multirate_id.settings import IdentifierSettings


def run(options: Namespace) -> int:
    """Score a saved model on another recording."""
    result = load_model(options.model)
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

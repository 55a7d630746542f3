"""`multirate-id validate`."""

import json
from argparse import Namespace

from tabulate import tabulate

from multirate_id.cli.loading import given, load
from multirate_id.errors import DataError, SettingsError
from multirate_id.pipeline import as_data, compare
from multirate_id.result import load as load_model
from multirate_id.result import plain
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
    aligned = load(options, settings)
    fit = compare(result, as_data(aligned)).fit
    for name, value in zip(settings.outputs, fit, strict=True):
        if value != value:
            raise DataError(
                f"{name} never changes here, so it has no FIT. Choose a livelier stretch."
            )
    passed = bool(fit.min() >= settings.min_fit)
    if options.json:
        content = {
            "outputs": settings.outputs,
            "fit": fit,
            "passed": passed,
            "warnings": aligned.notes,
        }
        print(json.dumps(plain(content), indent=2))
    else:
        rows = zip(settings.outputs, fit, plain(result.fit), strict=True)
        print(
            tabulate(
                rows, ["output", "FIT here, %", "held-out FIT when identified"], floatfmt=".1f"
            )
        )
        verdict = "holds" if passed else f"does not hold (FIT below {settings.min_fit:g}%)"
        print(f"\nThe model {verdict} on this recording.", *aligned.notes, sep="\n- ")
    return 0 if passed else 1

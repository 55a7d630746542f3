"""`multirate-id validate`."""

import json
import math
from argparse import Namespace

from tabulate import tabulate

from multirate_id.base.data.log import SCAN, Log
from multirate_id.base.data.reading import read_log
from multirate_id.base.response.dynamics import aligned_like
from multirate_id.base.sensor_checks.checkup import Checkup, check_sensors
from multirate_id.base.sensor_checks.wheel_sizes import WheelSizes, needs_odometry, with_odometry
from multirate_id.base.sheet import Sheet
from multirate_id.cli.loading import given, load, reading
from multirate_id.errors import DataError, ModelError, MultirateIdError, SettingsError
from multirate_id.fusion.assessment import Assessment, assess, why_no_odometry
from multirate_id.identification import is_good_enough
from multirate_id.model.content import plain
from multirate_id.model.loading import load as load_model
from multirate_id.model.result import Result
from multirate_id.pipeline import as_data, compare
from multirate_id.report.summary import ONE_STEP, fits, percent, verdict
from multirate_id.settings import IdentifierSettings, RecordingSettings


def run(options: Namespace) -> int:
    """Score a saved model on another recording."""
    result = load_model(options.model)
    if result.method == "none":
        return _only_the_odometry(result, options)
    settings, checked = _settings(result, options), None
    if result.has_derived_outputs and settings.outputs == result.outputs:
        aligned = aligned_like(result, *(checked := _checked(result, options)))
    else:
        aligned = load(options, settings, result.reading)
    comparison = compare(result, as_data(aligned))
    fit, one_step = comparison.fit, comparison.one_step
    for name, value in zip(settings.outputs, fit, strict=True):
        if math.isnan(value):
            raise DataError(
                f"{name} never changes here, so it has no FIT. Choose a livelier stretch."
            )
    # Any model predicts one step well, so that alone cannot clear one that was rejected.
    diverges = one_step and not result.accepted
    passed = not diverges and all(
        is_good_enough(each, settings.min_fit, result) for each in comparison.scores
    )
    odometry, notes = None, aligned.remarks
    if settings.outputs == result.outputs and not why_no_odometry(result):
        try:
            odometry = assess(result, *(checked or _checked(result, options)))
        except MultirateIdError as error:
            notes = [*notes, f"The fused odometry was not tried. {error}"]
    if options.json:
        content = {
            "outputs": settings.outputs,
            "fit": fit,
            "passed": passed,
            "one_step": one_step,
            "accepted": result.accepted,
            "bounded": result.bounded,
            "warnings": aligned.notes,
            "notes": notes,
        }
        print(json.dumps(plain(content | _content_of(odometry)), indent=2))
        return 0 if passed else 1
    here = [f"{percent(value)} ({ONE_STEP})" if one_step else percent(value) for value in fit]
    rows = zip(settings.outputs, here, fits(result), strict=True)
    print(tabulate(rows, ["output", "FIT here", "held-out FIT when identified"]))
    if diverges:
        finding = "does not hold on this recording: it was rejected, and its free run diverges"
    elif passed and one_step:
        finding = f"holds on this recording, {ONE_STEP}; it is unstable"
    elif passed:
        finding = "holds on this recording"
    else:
        finding = f"does not hold (FIT below {settings.min_fit:g}%) on this recording"
    heading = f"\nThe model {finding}.\nWhen identified: {verdict(result)}."
    print(heading, *aligned.notes, *notes, sep="\n- ")
    if odometry:
        print("", *odometry.sentences(), sep="\n")
    return 0 if passed else 1


def _settings(result: Result, options: Namespace) -> IdentifierSettings:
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
    return settings


def _only_the_odometry(result: Result, options: Namespace) -> int:
    """Score only the fused odometry, and return the exit status.

    A check-up without dynamics still gives an odometry, which a witness can score.
    """
    odometry = None if why_no_odometry(result) else assess(result, *_checked(result, options))
    if not odometry or all(map(math.isnan, odometry.fused)):
        raise ModelError(
            f"{options.model} has no dynamics to score. {' '.join(result.checks.failures)}"
        )
    if options.json:
        print(json.dumps(plain(_content_of(odometry)), indent=2))
    else:
        print("The model has no dynamics to score.", *odometry.sentences(), sep="\n")
    return 0


def _content_of(odometry: Assessment | None) -> dict[str, object]:
    if not odometry:
        return {}
    drifts = {"stated": odometry.stated._asdict(), "fused": odometry.fused._asdict()}
    return {"odometry": {"drift": drifts, "troubles": odometry.troubles}}


def _checked(result: Result, options: Namespace) -> tuple[Log, Checkup]:
    assert result.base
    how = RecordingSettings.from_mapping(result.reading | given(options, RecordingSettings))
    roles = {
        r: n
        for r, n in result.base.signals.items()
        if not (r.startswith(SCAN) or n.startswith("/tf:"))
    }
    log = read_log(options.recordings, how, {}, roles, reading)
    with_wheels = with_odometry(log, WheelSizes.of(result.base)) if needs_odometry(log) else log
    return log, check_sensors(with_wheels, Sheet())

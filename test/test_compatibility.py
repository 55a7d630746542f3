"""Each folder in samples/ holds what a release offered, and files that it wrote."""

import json
from pathlib import Path

import numpy as np
import pytest

import multirate_id as mid
from multirate_id.cli.config import read_config
from test import surface

SAMPLES = Path(__file__).parent / "samples"


def each(pattern):
    paths = sorted(SAMPLES.glob(pattern))
    assert paths, pattern
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(SAMPLES)))


def accepts(new, old):
    """Tell whether every call that suited the old arguments suits the new ones."""
    positional = [[a for a in each if a[1].startswith("POSITIONAL")] for each in (new, old)]
    in_place = positional[0][: len(positional[1])] == positional[1]
    added = [argument for argument in new if argument not in old]
    optional = all(default or kind.startswith("VAR") for _, kind, default in added)
    return in_place and optional and all(argument in new for argument in old)


def holds(new, old):
    """Tell whether JSON content has every key and value of the old."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, rel=1e-9, abs=1e-12) if isinstance(old, float) else old)


def keys(content, above=""):
    if isinstance(content, list):
        return {key for item in content for key in keys(item, above)}
    items = content.items() if isinstance(content, dict) else ()
    return {key for name, item in items for key in (above + name, *keys(item, f"{above}{name}."))}


def test_the_comparisons_notice_a_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert accepts([a, b], [a])
    assert not any(accepts(*pair) for pair in (([a], [a, b]), ([b, a], [a, b]), ([b, a], [b])))
    assert not holds({"a": [1.0]}, {"a": [1.1]}) and not holds({}, {"a": 1})


@each("*/surface.json")
def test_names_and_arguments_stay(path):
    now, released = surface.names(), json.loads(path.read_text())["names"]
    assert released.keys() <= now.keys()
    assert [name for name, old in released.items() if not accepts(now[name], old)] == []


@each("*/surface.json")
def test_flags_messages_and_files_stay(path, root):
    released, flags = json.loads(path.read_text()), surface.flags()
    assert released["flags"].keys() <= flags.keys()
    commands = {flag.split()[0] for flag in released["flags"]}
    required = (flag for flag, needed in flags.items() if needed and flag.split()[0] in commands)
    assert all(released["flags"].get(flag) for flag in required)
    assert released["messages"].items() <= surface.messages(root).items()
    assert set(released["files"]) <= set(surface.files(root))


@each("**/model*.json")
def test_a_model_file_opens_whole(path):
    assert holds(mid.load(path).as_dict(), json.loads(path.read_text()))


def test_a_file_of_the_first_release_gets_channels_and_a_bound():
    result = mid.load(SAMPLES / "5fba919/model.json")
    (channel,) = result.channels
    assert (result.structure, result.bounded, result.notes) == ("dense", True, [])
    assert channel.gain.low < 1.5 < channel.gain.high
    assert channel.time_constant.value == pytest.approx(0.09, abs=0.002)


def test_a_file_of_format_2_keeps_its_meaning():
    result = mid.load(SAMPLES / "format2/model.json")
    speed, turn = result.simulate(np.tile([0.7, 0.25], (400, 1)))[-1]
    assert (speed, turn) == pytest.approx((3 * (0.7 - 0.2), 2 * 0.25 * 1.5), rel=0.01)


def test_a_file_of_format_3_keeps_its_meaning():
    result = mid.load(SAMPLES / "format3/model.json")
    assert result.simulate(np.tile([0.6, 2.0], (300, 1)))[-1] == pytest.approx([0.3, 1], rel=0.03)
    assert result.simulate(np.tile([-0.5, 0.0], (60, 1)))[-1, 0] == pytest.approx(-0.25, abs=0.03)


def test_a_file_of_format_4_keeps_its_meaning():
    result = mid.load(SAMPLES / "format4/model.json")
    assert result.simulate(np.tile([0.6, 0.6, 0.0], (200, 1)))[-1] == pytest.approx(
        [0.4, 0.4, 0], abs=1e-3
    )


@each("*/recording.csv")
def test_a_calibrations_recording_still_gives_its_model(path, cli, tmp_path):
    released = mid.load(path.with_name("model.json"))
    flags = [word for name in released.inputs for word in ("-i", name)]
    flags += [word for name in released.outputs for word in ("-o", name)]
    assert cli("identify", path, *flags, "--nonlinear", "--out", tmp_path)[0] == 0
    now = mid.load(tmp_path / "model.json")
    assert now.limits[0].found == pytest.approx(released.limits[0].found, rel=0.05)


@each("*/calibration")
def test_a_calibrations_folder_still_gives_its_figures_and_parameters(path, cli, tmp_path):
    status, printed, _ = cli("calibrate", path, "--previous", path, "--out", tmp_path)
    released, now = mid.load(path).base, mid.load(tmp_path).base
    assert status == 0 and now.witness == "scan" and "odometry_scale is still there" in printed
    for name in ("odometry.vx_scale", "odometry.wz_scale", "vx.gain", "wheel.top"):
        assert now.figures[name].value == pytest.approx(released.figures[name].value, rel=0.01)
    assert "base_controller:" in (tmp_path / "diff_drive.yaml").read_text()
    assert cli("validate", path, path)[0] == 0


@each("*/*.yaml")
def test_a_parameter_file_opens(path):
    assert len(read_config(path)["outputs"]) == 2


@each("*/validate.json")
def test_a_stored_model_scores_as_it_did(path, table, cli):
    status, printed, _ = cli("validate", path.with_name("model.json"), table, "--json")
    now, released = json.loads(printed), json.loads(path.read_text())
    assert status == 0 and keys(released) <= keys(now)
    assert np.allclose(now["fit"], released["fit"])


@each("*/inspect.json")
def test_the_json_keys_of_inspect_stay(path, table, cli):
    assert keys(json.loads(path.read_text())) <= keys(
        json.loads(cli("inspect", table, "--json")[1])
    )


def test_exit_statuses_stay(table, cli, tmp_path):
    command = "identify", table, "-i", "cmd", "--out", tmp_path, "-o"
    ends = ["speed"], ["speed", "--min-fit", 99.9], ["absent"]
    assert [cli(*command, *end)[0] for end in ends] == [0, 1, 2]

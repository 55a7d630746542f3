"""A folder holds one whole result, and neither its owner's files nor a good result are lost."""

import errno
import itertools
import os
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import pytest

import multirate_id as mid
from multirate_id.files import write_beside_others
from multirate_id.folders.ownership import MANIFEST
from multirate_id.folders.replacing import replacing

RELEASED = Path(__file__).parents[1] / "samples/8a8d00b/calibration"
MODEL = mid.load(RELEASED)
CALIBRATION = "nav2.yaml", "summary.txt", "report.html", "recording.csv"


def write(folder, run, names=CALIBRATION, accepted=True, **options):
    with replacing(folder, **options) as new:
        for name in names:
            (new.path / name).write_text(f"{name} of {run}")
        replace(MODEL, accepted=accepted, notes=[run]).save(new.path / "model.json")
    return " ".join(new.remarks)


def files(folder):
    return {p.name: p.read_bytes() for p in folder.iterdir() if p.is_file() and p.name != MANIFEST}


def test_a_result_replaces_the_last_as_a_whole_and_leaves_the_rest(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, "first", ("report.html", "pid.yaml"))
    assert not write(tmp_path, "second", ("report.html",))
    assert files(tmp_path).keys() == {"notes.txt", "report.html", "model.json"}
    assert mid.load(tmp_path).notes == ["second"] and not (tmp_path / "earlier").exists()


@pytest.mark.parametrize("was_ours", [False, True])
def test_the_owners_parameter_file_stays_even_if_it_began_as_ours(was_ours, tmp_path):
    if was_ours:
        write(tmp_path, "first")
    (tmp_path / "nav2.yaml").write_text("# For ROS 2 Jazzy.\nmine")
    for run in ("second", "third"):
        assert "the new one is nav2.multirate_id.yaml" in write(tmp_path, run)
        assert (tmp_path / "nav2.yaml").read_text().endswith("mine")
        assert (tmp_path / "nav2.multirate_id.yaml").read_text() == f"nav2.yaml of {run}"


@pytest.mark.parametrize("name", ["model.json", "report.html", "summary.txt", "recording.csv"])
@pytest.mark.parametrize("kind", ["file", "folder", "dangling link"])
def test_any_other_file_in_the_way_is_named_and_nothing_is_written(name, kind, tmp_path):
    path = tmp_path / name
    {"file": path.touch, "folder": path.mkdir}.get(kind, lambda: path.symlink_to("absent"))()
    with pytest.raises(mid.MultirateIdError, match=f"{name} is in the way"):
        write(tmp_path, "first")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("second", [{"accepted": False}, {"names": ("report.html",)}, {}], ids=str)
def test_a_good_result_or_a_recording_is_kept_whole(second, tmp_path):
    write(tmp_path, "first")
    first = files(tmp_path)
    assert f"kept whole in {tmp_path}/earlier." in write(tmp_path, "second", **second)
    write(tmp_path, "third", **second)
    assert files(tmp_path / "earlier") == first
    now = files(tmp_path)
    assert now.pop("model.accepted.json", None) == (
        first["model.json"] if "accepted" in second else None
    )
    assert all(b"third" in content for content in now.values())


def test_a_result_from_the_folders_own_recording_keeps_that(tmp_path):
    write(tmp_path, "first")
    write(tmp_path, "second", sources=[str(tmp_path / "recording.csv")])
    assert files(tmp_path)["recording.csv"].endswith(b"first")
    assert not (tmp_path / "earlier").exists()


def test_a_released_folder_is_known_without_a_manifest_and_kept(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "calibration")
    (folder / "ekf.yaml").write_text("mine")
    write(folder, "second", ("report.html",))
    assert files(folder / "earlier") == files(RELEASED)
    assert files(folder).keys() == {"ekf.yaml", "report.html", "model.json"}


def full_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


FAULTS = {
    "Ctrl-C": lambda: signal.raise_signal(signal.SIGINT),
    "full disk": full_disk,
    "terminated": lambda: signal.raise_signal(signal.SIGTERM),
    "killed": lambda: os._exit(0),
}


def interrupted(step, fault, run):
    """Run in a child, with a fault at its step-th change of the disk. Tell whether that came."""
    if not (child := os.fork()):
        steps = itertools.count()

        def failing(function):
            def call(*arguments, **options):
                if next(steps) == step:
                    fault()
                return function(*arguments, **options)

            return call

        try:
            for name in ("rename", "replace", "mkdir"):
                setattr(Path, name, failing(getattr(Path, name)))
            os.fsync = failing(lambda descriptor: None)
            run()
        finally:
            os._exit(int(next(steps) <= step))
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_at_any_step_leaves_one_whole_result(fault, tmp_path):
    write(tmp_path / "old", "first")
    write(tmp_path / "new", "second", ("report.html", "pid.yaml"))
    old, new, outcomes = files(tmp_path / "old"), files(tmp_path / "new"), []
    for step in itertools.count():
        folder = shutil.copytree(tmp_path / "old", tmp_path / str(step))

        def run(folder=folder):
            write(folder, "second", ("report.html", "pid.yaml"))

        if not interrupted(step, FAULTS[fault], run):
            break
        if fault == "killed":  # it may lack files until the next writer comes, but mixes none
            assert files(folder) in (old, new) or "model.json" not in files(folder)
            with pytest.raises(LookupError), replacing(folder):
                raise LookupError
        assert files(folder) == old or (files(folder), files(folder / "earlier")) == (new, old)
        outcomes.append(files(folder) == new)
    assert step > 12 and set(outcomes) == {False, True}


def test_a_single_file_replaces_only_its_own_earlier_self(tmp_path):
    (tmp_path / "plot.png").write_bytes(b"mine")
    paths = {write_beside_others(tmp_path / "plot.png", content) for content in (b"1", b"2")}
    assert paths == {tmp_path / "plot-2.png"} and (tmp_path / "plot-2.png").read_bytes() == b"2"
    assert (tmp_path / "plot.png").read_bytes() == b"mine"

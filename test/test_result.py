import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import io

import multirate_id as mid

KILLED_WHILE_SAVING = """
import os, signal, sys
from dataclasses import replace
import multirate_id as mid
os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)
replace(mid.load(sys.argv[1]), method="other").save(sys.argv[1])
"""


def test_a_result_survives_its_file(drive_result, tmp_path):
    drive_result.save(tmp_path / "new" / "model.json")
    loaded = mid.load(tmp_path / "new" / "model.json")
    assert loaded.as_dict() == drive_result.as_dict()
    assert (loaded.polytope, loaded.cyclic) == (drive_result.polytope, drive_result.cyclic)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda content: content.update(format=5), "Upgrade multirate_id"),
        (lambda content: content.pop("vertices"), "lacks 'vertices'"),
        (lambda content: content["vertices"].pop(), "not the mean"),
        (lambda content: content["outputs"].pop(), "differ in size"),
    ],
)
def test_a_damaged_file_is_refused(spoil, words, drive_result, tmp_path):
    content = drive_result.as_dict()
    spoil(content)
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(mid.MultirateIdError, match=words):
        mid.load(tmp_path / "model.json")


def test_a_kill_during_a_save_leaves_the_old_file(drive_result, tmp_path, root):
    drive_result.save(path := tmp_path / "model.json")
    assert (
        subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, path], cwd=root).returncode == -9
    )
    assert mid.load(path).method == "refined"


def test_the_matlab_file(drive_result, tmp_path):
    drive_result.save_mat(tmp_path / "model.mat")
    content = io.loadmat(tmp_path / "model.mat")
    assert np.allclose(content["vertices_A"].mean(axis=2), content["A"])
    assert np.allclose(content["Ac"], drive_result.centroid.to_continuous()[0])
    assert content["outputs"][1, 0] == drive_result.outputs[1]

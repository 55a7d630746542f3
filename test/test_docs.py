"""The docs' commands and code run, their links lead somewhere, and the package installs."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import multirate_id as mid
from docs.settings_page import page
from multirate_id import control, recordings, settings

SMOOTHER = "velocity_smoother:\n  ros__parameters:\n    max_velocity: [2.0, 0.0, 5.0]\n"


def follow(path, cli):
    """Run a page's code and its `multirate-id` commands, and return their exit statuses."""
    statuses = []
    for language, block in re.findall(r"```(bash|python)\n(.*?)```", path.read_text(), re.S):
        if language == "python":
            exec(block, {})
        for line in re.findall(r"^multirate-id (.*)", block.replace("\\\n", ""), re.M):
            statuses.append(cli(*shlex.split(line, comments=True))[0])
    return statuses


def test_the_readme_and_the_tutorials_run(root, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(root / "docs/tutorial.md", cli) == [0] * 5
    (tmp_path / "my_nav2.yaml").write_text(SMOOTHER)
    assert follow(root / "docs/calibration.md", cli) == [0]
    assert "max_velocity" in (tmp_path / "tuned.yaml").read_text()
    (tmp_path / "my_bag").symlink_to(tmp_path / "demo/drive2")
    assert follow(root / "README.md", cli) == [0, 0, 0]


def test_the_cars_tutorial_runs(root, data, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "car").symlink_to(data / "car")
    assert follow(root / "docs/car.md", cli) == [1, 0, 0]


def test_the_examples_of_the_public_api_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    u = rng.normal(size=(200, 1)).repeat(5, axis=0)
    y = mid.Model([[0.9]], [[0.1]], [[1.0]]).simulate(u) + 0.01 * rng.normal(size=u.shape)
    public = {name: getattr(p, name) for p in (mid, control, recordings) for name in p.__all__}
    given = {"np": np, "Path": Path, "result": mid.identify(u, y, 0.02)} | vars(settings) | public
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for name, each in public.items():
        runner.run(parser.get_doctest(each.__doc__ or "", dict(given), name, None, None))
    failed, attempted = runner.summarize()
    assert not failed and attempted > 25


def test_the_settings_page_is_current(root):
    assert (root / "docs/settings.md").read_text() == page()


def test_links_lead_somewhere(root):
    for path in (*root.glob("*.md"), *root.glob("docs/*.md")):
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", path.read_text()):
            assert (path.parent / target).exists(), (path, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (path.parent / target).read_text(), re.M)
                words = (re.sub(r"[^\w -]", "", heading.lower()) for heading in headings)
                assert anchor in [each.replace(" ", "-") for each in words]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_installs_a_working_command(source, root, table, tmp_path):
    def run(*command, **options):
        subprocess.run(command, check=True, cwd=tmp_path, **options)

    copy = shutil.copytree(
        root, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info")
    )
    pip, alone = (sys.executable, "-m", "pip", "-q"), ("--no-deps", "--no-build-isolation")
    if source == "wheel":
        run(*pip, "wheel", *alone, copy)
        package = next(tmp_path.glob("*.whl"))
    else:
        git = "git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
            run(*git, *step)
        package = f"git+file://{copy}"
    run(*pip, "install", *alone, "--target", "site", package)
    arguments = "identify", table, "-i", "cmd", "-o", "speed", "--out", "model"
    run(
        "site/bin/multirate-id", *arguments, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    )
    assert (tmp_path / "model/report.html").exists()

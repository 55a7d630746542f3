import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path
from xml.etree import ElementTree

from catkin_pkg.changelog import get_changelog_from_path
from catkin_pkg.package import parse_package

import multirate_id
from benchmarks.__main__ import available
from multirate_id import identification

# A module imports only from its own layer and those below it.
LAYERS = [
    {"errors", "numerics", "declaration", "settings", "files", "optional", "planar", "status"},
    {"geodesy"},
    {"signals"},
    {"model"},
    {"result", "simulation", "folders"},
    {"identification"},
    {"pipeline", "worker"},
    {"recordings", "control"},
    {"base"},
    {"sensors"},
    {"fusion"},
    {"learning"},
    {"replay"},
    {"report"},
    {"live", "tuning"},
    {"calibration"},
    {"dashboard"},
    {"ros", "cli", "__init__", "msg", "action"},
]
STAGES = ["samples", "fitting", "cyclic", "uncertainty", "channels", "dense", "faults", "limits"]
STAGES += ["evidence", "verdict", "procedure", "diagnostics", "__init__"]
ROS_PACKAGES = ("rclpy", "_msgs", "_srvs", "_interfaces")


def imports(root, package="multirate_id"):
    for path in (root / package).rglob("*.py"):
        part = path.relative_to(root / package).with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, [*node.module.split("."), alias.name]) for alias in node.names)


def test_imports_point_one_way(root):
    level = {name: index for index, layer in enumerate(LAYERS) for name in layer} | {
        "__version__": 0
    }
    own = [(part, name[1]) for part, name in imports(root) if name[0] == "multirate_id"]
    assert len(own) > 100
    assert [(part, used) for part, used in own if level[used] > level[part]] == []


def test_only_the_ros_package_imports_ros(root):
    assert {part for part, name in imports(root) if name[0].endswith(ROS_PACKAGES)} == {"ros"}


def test_other_packages_use_only_the_public_face_of_identification(root):
    used = {
        tuple(name[2:])
        for part, name in imports(root)
        if part != "identification" and name[:2] == ["multirate_id", "identification"]
    }
    assert used and used <= {(name,) for name in identification.__all__}


def test_a_stage_imports_only_earlier_stages(root):
    pairs = {
        (STAGES.index(stage), STAGES.index(name[2]))
        for stage, name in imports(root, "multirate_id/identification")
        if name[:2] == ["multirate_id", "identification"]
    }
    assert len(pairs) > 10
    assert [(STAGES[user], STAGES[used]) for user, used in pairs if used > user] == []


def test_the_tests_mirror_the_package(root):
    for path in (root / "test").glob("*/test_*.py"):
        assert (root / "multirate_id" / path.parent.name).is_dir(), path


def test_the_version_is_the_manifests(root):
    assert ElementTree.parse(root / "package.xml").findtext("version") == multirate_id.__version__


def test_no_modules_import_each_other_in_a_circle(root):
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts): path
        for path in (root / "multirate_id").rglob("*.py")
    }
    uses = {
        module: {
            used
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.ImportFrom)
            for used in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
            if used in paths
        }
        for module, path in paths.items()
    }
    assert len(list(TopologicalSorter(uses).static_order())) > 150


def test_one_command_lists_every_benchmark_that_the_manual_names(root):
    named = re.findall(
        r"^`([a-z]+\.[a-z_2]+|corpus)`", (root / "docs/benchmarks.md").read_text(), re.M
    )
    assert len(named) > 20 and set(named) <= set(available())


def test_catkin_pkg_has_no_objection_to_the_manifest(root):
    warnings = []
    package = parse_package(str(root), warnings)
    assert not warnings and package.get_build_type() == "ament_cmake"
    assert all((root / each.file).is_file() for each in package.licenses)


def test_catkin_pkg_reads_every_release_of_the_changelog_from_this_one_back(root):
    """It passes over a title without a date in silence, as it should over "Forthcoming"."""
    titles = re.findall(r"^(.+)\n-+$", (root / "CHANGELOG.rst").read_text(), re.M)
    written = [title.split()[0] for title in titles[titles[0] == "Forthcoming" :]]
    releases = get_changelog_from_path(str(root)).foreach_version(reverse=True)
    versions, dates, changes = zip(*releases, strict=True)
    assert list(versions) == written and versions[0] == multirate_id.__version__
    assert list(dates) == sorted(dates, reverse=True) and all(changes)


def imported_by(statements):
    """Yield each module that these statements import unconditionally, and the packages above."""
    for node in statements:
        if isinstance(node, ast.Import | ast.ImportFrom):
            above = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
            for parts in (above + alias.name.split(".") for alias in node.names):
                yield from (".".join(parts[: k + 1]) for k in range(len(parts)))


def test_colcon_test_imports_only_what_the_manifest_declares(root):
    def statements(path):
        return ast.parse(path.read_text()).body

    def functions(path):
        return [node for node in statements(path) if isinstance(node, ast.FunctionDef)]

    cmake = (root / "CMakeLists.txt").read_text()
    tests = [root / name for name in re.findall(r"test/\S+\.py", cmake)]
    nodes = re.search(r"foreach\(node (.*?)\)", cmake, re.S)[1].split()
    conftests = [root / "test/conftest.py", root / "test/ros/conftest.py"]
    files = [*tests, *conftests, root / "test/ros/launch_scenario.py", *root.glob("launch/*.py")]
    cases = [function for path in tests for function in functions(path)]
    asked_for = {argument.arg for case in cases for argument in case.args.args}
    fixtures = [each for path in conftests for each in functions(path) if each.name in asked_for]
    bodies = [*map(statements, files), *(function.body for function in cases + fixtures)]

    waiting = [name for body in bodies for name in imported_by(body)]
    waiting += [f"multirate_id.ros.{node}" for node in nodes]
    reached = set()
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            place = root.joinpath(*name.split("."))
            for path in filter(Path.is_file, [place.with_suffix(".py"), place / "__init__.py"]):
                waiting += imported_by(statements(path))

    package = parse_package(str(root))
    keys = [each.name for each in package.exec_depends + package.test_depends]
    declared = {key.removeprefix("python3-") for key in keys}
    own = {"multirate_id", "rigs", "benchmarks", "test"}
    used = {name for name in reached if "." not in name} - own - sys.stdlib_module_names
    assert {"scipy", "launch_testing", "ament_index_python"} <= used
    assert used - declared == set()


def test_no_command_waits_for_scipys_slowest_module(root):
    code = "import sys, multirate_id.cli.calibrate; sys.exit('scipy.signal' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=root).returncode == 0

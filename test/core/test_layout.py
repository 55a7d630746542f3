import ast
from xml.etree import ElementTree

import multirate_id

# A module imports only from its own layer and those below it.
LAYERS = [
    {"errors", "numerics", "declaration", "settings", "model", "files", "simulation"},
    {"signals"},
    {"result"},
    {"identification"},
    {"pipeline"},
    {"recordings", "report", "control"},
    {"live"},
    {"ros", "cli", "__init__", "msg"},
]
ROS_PACKAGES = ("rclpy", "_msgs", "_srvs", "_interfaces")


def imports(root):
    for path in (root / "multirate_id").rglob("*.py"):
        part = path.relative_to(root).with_suffix("").parts[1]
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


def test_the_version_is_the_manifests(root):
    assert ElementTree.parse(root / "package.xml").findtext("version") == multirate_id.__version__

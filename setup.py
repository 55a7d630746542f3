"""The library and the command line, for pip. colcon builds the nodes from CMakeLists.txt."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

manifest = ElementTree.parse(Path(__file__).with_name("package.xml"))

setup(
    name="multirate_id",
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    license=manifest.findtext("license"),
    packages=find_packages(include=["multirate_id*"]),
    package_data={
        "multirate_id": ["py.typed", "report/*.html", "report/plots.js", "dashboard/*.html"]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/multirate_id"]),
        ("share/multirate_id", ["package.xml"]),
    ],
    python_requires=">=3.10",
    install_requires=[
        "charset-normalizer",
        "jinja2",
        "matplotlib>=3.5",
        "mcap>=1.2",
        "numpy>=1.21",
        "plotly",
        "pyproj",
        "python-dateutil",
        "pyyaml",
        "rosbags>=0.10.11",
        "scipy>=1.8",
        "tabulate",
        "threadpoolctl",
        "tqdm",
        "zstandard",
    ],
    extras_require={
        "ardupilot": ["pymavlink"],
        "control": ["clarabel", "control", "cvxpy", "osqp>=1"],
        "px4": ["pyulog"],
        "wpilib": ["robotpy-wpiutil<2027"],  # 2027 moves the log reader to another package
    },
    entry_points={"console_scripts": ["multirate-id = multirate_id.cli:main"]},
)

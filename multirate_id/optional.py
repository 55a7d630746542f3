"""Packages that rosdep cannot install, and what to do without them."""

import os
import shlex
import sys
from contextlib import AbstractContextManager, nullcontext
from importlib import metadata

VENV = "~/.venvs/multirate_id"


def install_advice(*packages: str) -> str:
    """Say how to install from PyPI, also beside a system Python that refuses pip."""
    # A newer numpy would break the compiled packages of the system and of ROS.
    kept = (f"{name}=={metadata.version(name)}" for name in ("numpy", "scipy"))
    install = f"pip install {shlex.join([*packages, *kept])}"
    if sys.prefix != sys.base_prefix:
        return f"Install that in this virtual environment:\n  {sys.executable} -m {install}"
    return (
        "Install that in a virtual environment (apt has python3-venv), and run from there:\n"
        f"  python3 -m venv --system-site-packages {VENV} && . {VENV}/bin/activate && {install}"
    )


def blas_threads(count: int) -> AbstractContextManager[object]:
    """Limit the threads of linear algebra from now on, or for a `with` block.

    Without threadpoolctl that only reaches child processes; the executables set one at their start.
    """
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        os.environ["OPENBLAS_NUM_THREADS"] = str(count)
        return nullcontext()
    return threadpool_limits(count)

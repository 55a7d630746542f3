"""A real browser, with no network but loopback."""

import shutil
import socket
import subprocess

import pytest


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def shown(url, folder, *more):
    """Return the page as the browser has it, once its scripts have run for a few seconds."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs a browser: apt install chromium")
    flags = ["headless", "no-sandbox", "disable-gpu", "disable-background-networking", "dump-dom"]
    flags += ["virtual-time-budget=4000", f"user-data-dir={folder}/user", *more]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    command = [browser, *(f"--{flag}" for flag in flags), url]
    return subprocess.check_output(command, text=True, timeout=120)

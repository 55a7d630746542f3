from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

from multirate_id.tuning.sections import entries_of, sections_of


@dataclass
class Outcome:
    status: int
    printed: str
    said: str
    copy: Path

    @property
    def text(self):
        return self.copy.read_bytes().decode()

    def __getitem__(self, node):
        """Return a node's values, from the copy if there is one."""
        text = self.text if self.copy.exists() else self.printed
        (section,) = (each for each in sections_of(entries_of(text)) if each.node == node)
        return {name: section.get(name) for name in section.entries}

    @property
    def nodes(self):
        return list(yaml.safe_load(self.printed) or {})


@pytest.fixture
def tune(cli, tmp_path):
    """Run the command on a model. `file` is the owner's: its text, or each node's values."""

    def run(model, target, *flags, distro="jazzy", file=None):
        model.save(tmp_path / "model.json")
        (copy := tmp_path / "copy.yaml").unlink(missing_ok=True)
        if isinstance(file, dict):
            file = yaml.safe_dump({node: {"ros__parameters": v} for node, v in file.items()})
        if file is not None:
            (tmp_path / "own.yaml").write_bytes(file.encode())
            flags += "--params", tmp_path / "own.yaml", "--out", copy
        flags += ("--distro", distro) if distro else ()
        return Outcome(*cli("tune", tmp_path / "model.json", "--for", target, *flags), copy)

    return run

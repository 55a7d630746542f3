"""Usage: python -m benchmarks [NAME [ARGUMENTS...]]

Without a name it lists the benchmarks. A subject's name runs all of that subject.
"""

import ast
import subprocess
import sys
from pathlib import Path

from multirate_id.errors import suggest

FOLDER = Path(__file__).parent


def available() -> dict[str, str]:
    """Return what each one measures. None is imported, since some need further packages."""
    found = {}
    for path in sorted(FOLDER.glob("*/*.py")):
        if '__name__ == "__main__"' in (source := path.read_text()):
            name = f"{path.parent.name}.{path.stem}".removesuffix(".__main__")
            found[name] = str(ast.get_docstring(ast.parse(source))).splitlines()[0]
    return found


def main(arguments: list[str]) -> int:
    """Return the worst exit status."""
    benchmarks = available()
    if not arguments or arguments[0].startswith("-"):
        print(__doc__, *(f"{name:25} {about}" for name, about in benchmarks.items()), sep="\n")
        return 0
    wanted, *rest = arguments
    names = [name for name in benchmarks if wanted in (name, name.partition(".")[0])]
    if not names:
        print(f"There is no benchmark '{wanted}'. {suggest(wanted, benchmarks)}", file=sys.stderr)
        return 2
    commands = ([sys.executable, "-m", f"benchmarks.{name}", *rest] for name in names)
    return max(abs(subprocess.call(command, cwd=FOLDER.parent)) for command in commands)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

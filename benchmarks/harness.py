"""What the benchmarks share: one BLAS thread, timing, and tables."""

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from multirate_id.numerics import Array


def run(main: Callable[[], None]) -> None:
    """Run a benchmark with one BLAS thread."""
    with threadpool_limits(1):
        main()


def seconds(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return each call's median time. The calls take turns, so they share the machine's moods."""
    times = np.zeros((repeats + 1, len(calls)))
    for row in times:
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            row[index] = time.perf_counter() - start
    return list(np.median(times[1:], axis=0))


def show(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table in Markdown."""
    print(
        f"\n{title}\n\n{tabulate(list(rows), headers, 'github', disable_numparse=True)}", flush=True
    )


def listed(values: Array, digits: int = 1) -> str:
    """Format one figure per output."""
    return ", ".join(f"{value:.{digits}f}" for value in np.atleast_1d(values))

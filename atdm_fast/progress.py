"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LOG_EVERY = 15.0  # seconds


def duration_text(seconds: float) -> str:
    for unit, length in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.1f} s"


@contextmanager
def progress_display(
    total: int, shown: bool, unit: str = "points"
) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the points done so far, and how many this run computed."""
    console, started = Console(file=sys.stderr), time.monotonic()
    live, logged = shown and console.is_terminal, started
    columns = BarColumn(bar_width=24), TextColumn("{task.description}")
    with Progress(*columns, console=console, disable=not live, redirect_stdout=False) as bar:
        task = bar.add_task(f"0 of {total:,} {unit}", total=total)

        def update(done: int, computed: int) -> None:
            nonlocal logged
            now, text = time.monotonic(), f"{done:,} of {total:,} {unit}"
            if computed:
                rate = computed / (now - started)
                text += (
                    f", {rate:,.{0 if rate > 10 else 1}f} {unit}/s, "
                    f"{duration_text((total - done) / rate)} left"
                )
            bar.update(task, completed=done, description=text)
            if shown and not live and (now - logged > _LOG_EVERY or done == total):
                print(text, file=sys.stderr, flush=True)
                logged = now

        yield update

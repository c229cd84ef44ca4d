"""Progress of long work: on standard error, only on a terminal, and gone when the work ends."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from trustwalk.cli._output.text import printable


class Report(Protocol):
    """Says what is being done and, where that is known, what share of it is done."""

    def __call__(self, doing: str, share: float | None = None) -> None: ...


@contextmanager
def working(doing: str, *, shown: bool = True) -> Iterator[Report]:
    """Show a bar while the block runs. Nothing may be printed on standard output meanwhile."""
    if not (shown and sys.stderr.isatty()):
        yield lambda doing, share=None: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        bar.add_task(printable(doing), total=None)
        (task,) = bar.tasks

        def report(doing: str, share: float | None = None) -> None:
            # update() cannot take a total away, and would stop the clock at 100%.
            task.total = None if share is None else 1
            bar.update(task.id, description=printable(doing), completed=min(share or 0, 0.99))

        yield report

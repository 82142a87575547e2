"""A job, wherever it runs, and the wait for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias

Watcher: TypeAlias = Callable[[float, str], object]
"""Is given the share of the work that is done, and the phase that is at work."""


class Job(Protocol):
    def wait(self) -> bool:
        """Waits a little, and says whether the job has ended."""

    def progress(self) -> tuple[float, str]: ...

    def cancel(self) -> None: ...

    def describe(self) -> dict[str, Any]:
        """Its `input`, `summary`, `warnings`, `report` and `iterations`. Raises why it failed, if it did."""

    def export(self, name: str) -> bytes | None:
        """An array as `.npy`, or the `table` or the `stacked` draws as Parquet, or None."""

    def coefficients(self) -> Callable[[], bytes | None]:
        """What gives them as `.npz`, if there are any. It can be pickled."""

    def model(self) -> bytes | str | None: ...


def finish(job: Job, progress: bool | Watcher) -> dict[str, Any]:
    """Whatever ends the wait early, such as Ctrl-C, ends the job too."""
    try:
        with _watcher(progress) as show:
            while not job.wait():
                show(*job.progress())
            description = job.describe()
            show(1.0, "")
    except BaseException:
        job.cancel()
        raise
    return description


@contextmanager
def _watcher(progress: bool | Watcher) -> Iterator[Watcher]:
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda *_: None
    else:
        from tqdm import tqdm

        with tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}") as bar:

            def show(fraction: float, phase: str) -> None:
                bar.n = fraction
                bar.set_description_str(phase)

            yield show

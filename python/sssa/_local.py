"""A job in this process."""

import atexit
import json
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from . import _native

SPELL = 0.1
"""Seconds between looks at Ctrl-C, which is also how long a cancelled job is waited for."""

_threads = _native.Threads()
_stopping: list[_native.Job] = []


class LocalJob:
    def __init__(self, parts: dict[str, bytes], model: bytes | None, threads: int | None) -> None:
        _forget_stopped()
        self._job = _native.Job(parts, model, _threads, threads)

    def wait(self) -> bool:
        return self._job.wait(SPELL)

    def progress(self) -> tuple[float, str]:
        return self._job.progress()

    def cancel(self) -> None:
        self._job.cancel()
        _stopping.append(self._job)
        self.wait()
        _forget_stopped()

    def describe(self) -> dict[str, Any]:
        return dict(json.loads(self._job.describe()))

    def export(self, name: str) -> bytes | None:
        # A large one takes seconds, in which this thread must still see Ctrl-C.
        helper = ThreadPoolExecutor(1)
        try:
            return helper.submit(self._job.export, name).result()
        finally:
            helper.shutdown(wait=False)

    def coefficients(self) -> Callable[[], bytes | None]:
        return partial(_solved, self.export("coefficients"))

    def model(self) -> bytes | None:
        return self._job.export("model")


def _solved(exported: bytes | None) -> bytes | None:
    return None if exported is None else _native.coefficients(exported)


def _forget_stopped() -> None:
    _stopping[:] = [job for job in _stopping if not job.wait(0)]


@atexit.register
def _wait_for_stopping() -> None:
    """OpenBLAS frees its buffers as the process ends, so no job may still be in it."""
    for job in _stopping:
        while not job.wait(SPELL):
            pass


def _start_afresh() -> None:
    """A forked child has none of its parent's threads."""
    global _threads
    _threads = _native.Threads()
    _stopping.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)

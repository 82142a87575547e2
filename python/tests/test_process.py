"""A job beside all else in its process: other threads, signals, forks and NumPy's BLAS."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import sssa

pytestmark = pytest.mark.filterwarnings("ignore::sssa.DataWarning")
ENDLESS = {"method": "sssa", "tolerance": 0, "max_iterations": 1_000_000}


def test_other_threads_run_while_a_job_does(matrix):
    started, answered = threading.Event(), threading.Event()
    other = threading.Thread(target=lambda: started.wait() and answered.set())

    def watch(*_):
        if answered.is_set():
            raise StopIteration
        started.set()

    # Python then hands its lock over only where a thread gives it up.
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        with pytest.raises(StopIteration):
            sssa.fill(matrix, progress=watch, timeout_seconds=60, **ENDLESS)
    finally:
        sys.setswitchinterval(usual)


def test_ctrl_c_ends_the_call_and_the_job():
    # The process cannot end before the job has.
    code = f"""if True:
        import numpy, signal, sssa
        signal.signal(signal.SIGINT, signal.default_int_handler)
        data = numpy.random.default_rng(0).normal(size=(500, 20))
        data[data > 1] = numpy.nan
        sssa.fill(data, progress=lambda *_: print(flush=True), **{ENDLESS})"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
            assert child.returncode == -signal.SIGINT
        finally:
            child.kill()


def test_a_time_limit_is_obeyed(matrix):
    with pytest.raises(TimeoutError, match="timeout_seconds"):
        sssa.fill(matrix, timeout_seconds=0.05, **ENDLESS)


def test_it_lives_beside_numpys_blas(matrix):
    square = np.random.default_rng(0).normal(size=(300, 300))
    expected = sssa.fill(matrix).completed
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        jobs = [pool.submit(sssa.fill, matrix) for _ in range(4)]
        while not jobs[-1].done():
            assert_allclose(square @ np.linalg.inv(square), np.eye(300), atol=1e-8)
        assert threadpool_info() == before
    for job in jobs:
        assert_array_equal(job.result().completed, expected)


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the list of threads.")
def test_calls_at_once_share_one_budget_of_threads(matrix):
    calls, cores, counts = 8, os.cpu_count(), []
    before = set(os.listdir("/proc/self/task"))

    def count():
        new = set(os.listdir("/proc/self/task")) - before
        counts.append(sum(Path(f"/proc/self/task/{thread}/comm").read_text() == "sssa-solver\n" for thread in new))

    all_run = threading.Barrier(calls, count)

    def watch(*_):
        all_run.wait(60)
        raise InterruptedError

    with ThreadPoolExecutor(calls) as pool:
        jobs = [pool.submit(sssa.fill, matrix, progress=watch, threads=4 * cores, **ENDLESS) for _ in range(calls)]
    assert all(isinstance(job.exception(), InterruptedError) for job in jobs)
    assert calls <= counts[0] <= calls + 2 * (cores - 1)


def test_more_calls_than_blas_bears_take_turns(matrix):
    expected = sssa.fill(matrix, method="sssa").completed
    with ThreadPoolExecutor(150) as pool:
        for result in pool.map(lambda _: sssa.fill(matrix, method="sssa"), range(150)):
            assert_array_equal(result.completed, expected)


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the memory map.")
def test_the_wheel_loads_no_blas_of_the_systems():
    with open("/proc/self/maps") as maps:
        loaded = {line.split()[-1] for line in maps if "blas" in line or "gfortran" in line}
    assert loaded and all(path.startswith(sys.prefix) for path in loaded)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_fill(matrix):
    expected = sssa.fill(matrix).completed
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(sssa.fill, [matrix]).get(120).completed, expected)

"""The solver keeps to its threads and leaves BLAS as it found it."""

import subprocess
import sys
import threading

import numpy  # noqa: F401  (loads BLAS)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tests.support.data import ROOT
from trustwalk._engine.solver.threads import share_out, single_threaded_blas

FORKED_SOLVE = """
import multiprocessing, numpy, threadpoolctl
from tests.support.oracles import random_weights, transitions_of
from tests.support.solving import scorer_for

def solve():
    scorer_for(transitions_of(random_weights(0, 1100, 80, dead_ends=0)), threads=4)

threadpoolctl.threadpool_limits(4)
numpy.linalg.inv(numpy.eye(500))
solve()
child = multiprocessing.get_context("fork").Process(target=solve, daemon=True)
child.start()
child.join(60)
assert child.exitcode == 0
"""


def numpy_blas_threads():
    return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_each_thread_makes_one_worker_and_results_keep_their_order():
    makers = []

    def make_worker():
        makers.append(threading.get_ident())
        return lambda task: task * task

    assert share_out(range(200), make_worker, 3) == [task * task for task in range(200)]
    assert len(set(makers)) == len(makers) <= 3


def test_a_failed_task_fails_the_whole():
    with pytest.raises(ZeroDivisionError):
        share_out(range(9), lambda: lambda task: 1 / (task - 5), 2)


def test_the_blas_limit_is_lifted_only_by_the_last_solve():
    with threadpool_limits(4):
        with single_threaded_blas:
            with single_threaded_blas:
                assert numpy_blas_threads() == 1
            assert numpy_blas_threads() == 1
        assert numpy_blas_threads() == 4


def test_a_forked_worker_solves_with_four_blas_threads():
    subprocess.run([sys.executable, "-c", FORKED_SOLVE], cwd=ROOT, check=True, timeout=120)

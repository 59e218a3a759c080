import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rrqr
from rrqr import matrices
from rrqr.runtime import threads

A = matrices.gaussian(700, 40)


def blas_threads():
    libraries = [library for library in threadpool_info() if library["user_api"] == "blas"]
    return {library["num_threads"] for library in libraries if library.get("threading_layer") != "disabled"}


@pytest.mark.parametrize("p", [1, 1.3, 2, np.inf])
@pytest.mark.parametrize(("shape", "rank"), [((1200, 600), 16), ((110, 110), None)])
def test_no_bit_depends_on_the_number_of_threads(shape, rank, p):
    results = []
    for count in (1, 2, 4):
        with threadpool_limits(count):
            results.append(rrqr.factorize(matrices.gaussian(*shape), p, rank=rank))
            assert blas_threads() == {count}
    for other in results[1:]:
        assert all(np.array_equal(*pair) for pair in zip(results[0], other, strict=True))


@pytest.mark.parametrize("count", [1, 2])
def test_a_second_thread_is_used_only_where_blas_may_have_one(count):
    together, before = threading.Barrier(count), threading.active_count()

    used = set()

    def half(number):
        together.wait(60)
        used.add(threading.get_ident())

    with threadpool_limits(count), threads.own_threads(10**6):
        threads.in_halves(half)
        assert len(used) == count
        assert blas_threads() == {1}
    assert threading.active_count() == before


def diagonal(p):
    return rrqr.factorize(A, p, rank=10).diagonal.tolist()


def test_callers_in_several_threads_get_what_one_gets():
    norms = [1, 1.3, np.inf] * 2
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        assert list(pool.map(diagonal, norms)) == [diagonal(p) for p in norms]
        assert blas_threads() == {2}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_forked_in_the_middle_of_a_call_can_compute():
    with threadpool_limits(2), threads.own_threads(10**6):
        expected = diagonal(1)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(diagonal, [1]).get(120) == expected


def run_with_two_blas_threads(code):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=600)
    assert result.stdout == "done\n", result.stderr


def test_overlapping_calls_leave_blas_and_the_users_limits_as_they_were():
    run_with_two_blas_threads("""
import threading, scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from rrqr.runtime.threads import own_threads
counts = lambda: [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
before, entered, left, limited = counts(), threading.Event(), threading.Event(), []
def second():
    with own_threads(10**6):
        entered.set()
        left.wait()
    with threadpool_limits(1):
        limited.append(set(counts()))
thread = threading.Thread(target=second)
with own_threads(10**6):
    thread.start()
    entered.wait()
left.set()
thread.join()
assert counts() == before and limited == [{1}]
print("done")
""")


@pytest.mark.parametrize("loaded", ["", "rrqr.factorize"])
def test_a_thread_that_outlives_the_main_one_can_compute(loaded):
    run_with_two_blas_threads(f"""
import threading, numpy as np, rrqr
{loaded}
def late():
    threading.main_thread().join()
    rrqr.factorize(np.random.default_rng(0).standard_normal((700, 40)), rank=10)
    print("done")
threading.Thread(target=late).start()
""")

"""Progress, Ctrl-C, executors and forks."""

import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from reference import assert_close, grid_laplacian, laplacian

import quasishift as qs

CALLS = {
    "solve_shifted": lambda a, **k: qs.solve_shifted(a, np.arange(40), np.ones(40), **k),
    "sweep": lambda a, **k: qs.sweep(a, 1j * np.arange(40), np.ones(40), trace=True, **k).trace,
    "sum_shifted": lambda a, **k: qs.sum_shifted(
        a, np.arange(40), 1j * np.ones(40), np.ones(40), **k
    ),
    "cg_shifted": lambda a, **k: qs.cg_shifted(a, np.arange(40), np.ones(40), **k).x,
    "inertia": lambda a, **k: qs.inertia(a, -np.arange(40), **k).negative,
    "eigvalsh": qs.eigvalsh,
    "eigh": lambda a, **k: qs.eigh(a, **k)[1],
}


@pytest.mark.parametrize("name", CALLS)
def test_progress_ends_at_the_total(name, capsys):
    heard = []
    result = CALLS[name](laplacian(40), progress=lambda *counts: heard.append(counts))
    assert heard[-1] == (40, 40)
    assert heard == sorted(heard)
    np.testing.assert_array_equal(result, CALLS[name](laplacian(40), progress=True))
    assert "40/40" in capsys.readouterr().err


def test_progress_without_tqdm(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    CALLS["sweep"](laplacian(40), progress=True)
    assert "40/40 shifts" in capsys.readouterr().err


@pytest.mark.parametrize("workers", [1, 3])
def test_progress_is_heard_along_the_way_and_can_stop_the_work(workers):
    def stop(done, total):
        assert np.float64(1e-300) * np.float64(1e-10) > 0
        if done:
            raise LookupError(done, total)

    with pytest.raises(LookupError) as caught:
        qs.sweep(laplacian(10**5), np.ones(10**6), workers=workers, progress=stop)
    assert 0 < caught.value.args[0] < caught.value.args[1] == 10**6


@pytest.mark.parametrize(
    "call",
    [
        "qs.sweep(band, np.full(10**6, 99), workers=3)",
        "qs.sweep(band, np.zeros(10**6), workers=1)",
        "qs.eigvalsh(band)",
        "qs.gp.GaussianProcess(qs.gp.Matern32(scale=[1] * 10**5), range(9999)).fit(range(9999))",
        "qs.from_dense(np.random.default_rng(0).random((3000, 3000)))",
        "qs.sweep(np.ones((400, 400)), np.arange(1, 10**6), weights=np.ones(400))",
    ],
)
def test_ctrl_c(call):
    """Each call would run for a long time, the last one in many calls of LAPACK."""
    # A job that a shell has put in the background starts with SIGINT ignored.
    setup = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "import numpy as np, quasishift as qs; band = qs.from_banded(np.ones((9, 10**6)))"
    )
    command = [sys.executable, "-c", f"{setup}; print(flush=True); {call}"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def test_dense_work_starts_no_thread_that_could_outlive_it(monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread was started"))
    matrix, b = np.minimum.outer(np.arange(1, 301), np.arange(1, 301)), np.ones(300)
    for operand in (matrix, qs.factor(matrix)):
        assert_close(matrix @ qs.solve_shifted(operand, np.zeros(5), b)[0], b, scale=300**2)
        assert qs.inertia(operand).positive == 300


def check_executor(executor):
    for name in ("solve_shifted", "sweep", "sum_shifted"):
        for matrix in (laplacian(40), qs.factor(laplacian(40))):
            assert_close(CALLS[name](matrix, executor=executor, workers=3), CALLS[name](matrix))
    with pytest.raises(qs.SingularError, match="index 35"):
        qs.solve_shifted(
            grid_laplacian(12), np.arange(31, -9, -1) / 2 - 2, np.ones(144), executor=executor
        )


def test_a_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check_executor(pool)


@pytest.mark.filterwarnings("ignore")
def test_dask():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        check_executor(client.get_executor())
        check_executor(client)


def test_chunks_on_threads_stop_when_the_caller_does():
    class Interrupted(ThreadPoolExecutor):
        """Is interrupted once its first chunk, which would take long, is under way."""

        first = None

        def submit(self, *arguments):
            if self.first is None:
                self.first = super().submit(*arguments)
                return self.first
            while not self.first.running():
                time.sleep(0.001)
            raise KeyboardInterrupt

    with Interrupted(2) as pool, pytest.raises(KeyboardInterrupt):
        qs.sweep(laplacian(10**5), np.ones(10**6), executor=pool)
    assert isinstance(pool.first.exception(), CancelledError)


@pytest.mark.parametrize(
    "call",
    [
        "qs.sweep(band, np.ones(10**6), workers=2)",
        "qs.sweep(band, np.ones(10**6), workers=2, progress=lambda *_: time.sleep(0.1))",
        "factor.shift(1).solve(np.ones((10**4, 3)))",
    ],
)
def test_exit_while_a_daemon_thread_is_in_a_call(call):
    program = f"""
import threading, time, numpy as np, quasishift as qs
band = qs.from_banded([np.ones(10**4), np.full(10**4, 4)])
factor = qs.factor(band)
def work():
    while True:
        {call}
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
# Keeps the interpreter in its last stage until the thread has asked for the GIL.
qs.slow = Slow()
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, check=False)
    assert (ended.returncode, ended.stderr) == (0, b"")


def test_the_matrix_is_sent_once_for_each_chunk():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(2) as pool:
        assert qs.sweep(laplacian(9), np.ones(1000), executor=pool).sign.sum() == 1000
        assert qs.solve_shifted(laplacian(9), [], np.ones(9), executor=pool).shape == (0, 9)
    assert pool.tasks == 2


def test_after_a_fork():
    program = """
import os, numpy as np, quasishift as qs
def work():
    return qs.sweep(qs.from_banded(np.ones((1, 10**4))), np.arange(64), workers=2).logabsdet
before = work()
if child := os.fork():
    raise SystemExit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
os._exit(0 if (work() == before).all() else 1)
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60, check=False).returncode == 0

"""Calls LAPACK on large dense matrices so that Ctrl-C need not wait for it."""

import atexit
import contextvars
import ctypes
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, ParamSpec, TypeVar

import numpy as np
from scipy.linalg import cython_lapack, lapack

from ._types import Floats

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

#: With fewer rows, any factorization ends within a moment.
_LARGE = 256
_running: set[Future[Any]] = set()


def interruptibly(
    size: int,
    work: Callable[_Arguments, _Result],
    *arguments: _Arguments.args,
    **options: _Arguments.kwargs,
) -> _Result:
    """Return ``work(...)``, which must release the GIL, for a matrix of `size` rows.

    LAPACK cannot be stopped. It runs in a thread, so that the wait for it can be; the thread then
    finishes this one call unheard.
    """
    if size < _LARGE or threading.current_thread() is not threading.main_thread():
        return work(*arguments, **options)
    outcome: Future[_Result] = Future()

    def serve() -> None:
        _running.add(outcome)
        try:
            outcome.set_result(work(*arguments, **options))
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            _running.discard(outcome)

    thread = threading.Thread(target=contextvars.copy_context().run, args=(serve,), daemon=True)
    try:
        thread.start()
    except RuntimeError:  # No thread is to be had, as at exit.
        return work(*arguments, **options)
    return outcome.result()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)


@atexit.register
def _wait_for_abandoned_calls() -> None:
    """Keep BLAS from freeing its buffers under a running call.

    A script that Ctrl-C ends need not wait: Python kills it by that signal before BLAS cleans up.
    """
    if type(getattr(sys, "last_value", None)) is not KeyboardInterrupt or hasattr(sys, "ps1"):
        wait(list(_running))


def _sytrd() -> Callable[..., object]:
    """Return the routine in ``cython_lapack``. It takes ten pointers, and releases the GIL."""
    capsule = cython_lapack.__pyx_capi__["dsytrd"]
    python, text, pointer = ctypes.py_object, ctypes.c_char_p, ctypes.c_void_p
    name_of = ctypes.PYFUNCTYPE(text, python)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(pointer, python, text)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None, *[pointer] * 10)(address_of(capsule, name_of(capsule)))


def tridiagonalize(matrix: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return what ``lapack.dsytrd(matrix, lower=1)`` would, which holds the GIL all the while."""
    size = len(matrix)
    packed = np.array(matrix, order="F")
    diagonal, beside, tau = np.empty(size), np.empty(size - 1), np.empty(size - 1)
    work = np.empty(int(lapack.dsytrd_lwork(size, lower=1)[0]))
    rows, room, info = (np.array(value, np.intc) for value in (size, len(work), 0))
    arrays = rows, packed, rows, diagonal, beside, tau, work, room, info
    # The call must own the arrays, because it may outlive this function.
    sytrd = _sytrd()
    interruptibly(size, lambda: sytrd(b"L", *(array.ctypes.data for array in arrays)))
    return packed, diagonal, beside, tau

"""What editors, type checkers and pickle see of the public names."""

import copy
import inspect
import pickle
import typing
from pathlib import Path

import numpy as np
import pytest
from hard.processes import KINDS, random_kernel

import quasishift as qs

PUBLIC = {name: getattr(qs, name) for name in qs.__all__ if name not in ("kernels", "gp")}
PUBLIC |= {name: getattr(qs.gp, name) for name in qs.gp.__all__ if name != "Kernel"}
PUBLIC |= {name: getattr(qs.kernels, name) for name in qs.kernels.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_source_and_type_hints(name):
    public = PUBLIC[name]
    assert f"{'class' if inspect.isclass(public) else 'def'} {name}" in inspect.getsource(public)
    hints = typing.get_type_hints(public)
    if inspect.isfunction(public):
        assert set(hints) == {"return", *inspect.signature(public).parameters}
        assert b"quasishift._" not in pickle.dumps(public)
        assert pickle.loads(pickle.dumps(public)) is public
        return
    for _, member in inspect.getmembers(public):
        method = member.fget if isinstance(member, property) else member
        if inspect.isfunction(method) and (method.__module__ or "").startswith("quasishift"):
            assert set(typing.get_type_hints(method)) == set(method.__annotations__)


def instances():
    """One of every public class."""
    factor = qs.factor([[4]])
    kernel = random_kernel(KINDS, len)
    process = qs.gp.GaussianProcess(kernel, [0])
    return [
        factor,
        factor.L,
        factor.L.inv(),
        factor.shift(5, form="out_of_band").L,
        factor.inertia,
        factor.slogdet(),
        qs.incomplete_factor([[4]]),
        qs.sweep(factor, 0, [2]),
        qs.cg_shifted([[4]], 0, [2]),
        qs.smooth([1], 1),
        qs.BreakdownError("broke", 1.0, 2),
        qs.SingularError("singular", 1j),
        qs.ConvergenceError("slow"),
        qs.from_banded([[[4]]]),
        kernel,
        *kernel.terms,
        process,
        process.value_and_grad([1])[1],
        qs.smoothing_spline([0, 1], [1, 2], 1),
        qs.solver(factor, [1j]),
        qs.from_banded([[4j]], l_and_u=(0, 0)),
        qs.funm(np.exp, [[4]]),
        qs.gp.Cosine(period=1),
        qs.gp.Periodic(period=1, gamma=1),
        qs.gp.CARMA(alpha=[1, 1], beta=[1]),
        qs.gp.Channels(kernel, [1, 2]),
        2 * kernel,
    ]


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_pickles_of_every_class_name_only_the_public_module(protocol):
    originals = instances()
    assert set(map(type, originals)) == set(filter(inspect.isclass, PUBLIC.values()))
    stored = pickle.dumps(originals, protocol)
    assert b"quasishift._" not in stored
    assert b"gp._" not in stored
    for restored in (pickle.loads(stored), copy.deepcopy(originals)):
        assert repr(restored) == repr(originals)
        assert (restored[10].row, restored[11].shift) == (2, 1j)


def test_pickles_that_call_restore_still_open():
    """The file holds the `instances` of the first release that wrote so. Never write it again."""
    path = Path(__file__).parents[1] / "pickles" / "format_1_restore.pickle"
    factor, _, inverse, chased, inertia, _, incomplete, swept, *_ = pickle.loads(path.read_bytes())
    found = factor @ [1], inverse @ [1], chased @ [1], incomplete.solve([1])
    np.testing.assert_allclose(np.ravel(found), [4, 0.5, 3, 0.25])
    assert (inertia.positive, swept.quadratic) == (1, 1)


class LocalError(qs.ConvergenceError):
    pass


def test_the_classes_of_errors_are_pickled_by_their_public_names():
    kinds = [qs.BreakdownError, qs.SingularError, qs.ConvergenceError, LocalError]
    assert b"quasishift._" not in pickle.dumps(kinds)
    assert pickle.loads(pickle.dumps(kinds)) == kinds

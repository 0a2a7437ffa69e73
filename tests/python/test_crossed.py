"""Each combination of options gives the dense answer, or one of the library's own errors."""

import inspect

import crossed.applications
import crossed.columns
import crossed.matrices
import crossed.processes
import crossed.series
import crossed.shifts  # noqa: F401
import pytest
from crossed.crossing import CROSSINGS, cases_of, refused, run_case, uncrossed

import quasishift as qs

PARTS = 4


@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("name", CROSSINGS)
def test_crossing(name, part):
    for seed, case in list(cases_of(name))[part::PARTS]:
        run_case(name, seed, case)


def test_every_option_of_every_call_is_crossed():
    assert not any(map(uncrossed, CROSSINGS))
    public = [getattr(module, name) for module in (qs, qs.kernels) for name in module.__all__]
    classes = [*filter(inspect.isclass, public), qs.gp.GaussianProcess, qs.gp.Kernel]
    public += [x for kind in classes for name, x in inspect.getmembers(kind) if name[0] != "_"]
    optional = {
        call
        for call in filter(inspect.isfunction, public)
        if len(set(inspect.signature(call).parameters) - {"self"}) > 1
    }
    assert optional <= {call for one in CROSSINGS.values() for call in one.calls}


@pytest.mark.parametrize(
    "call", [lambda: max([]), lambda: qs.sweep([[1]], 0, progress=lambda: None)]
)
def test_an_error_of_python_is_no_refusal(call):
    with pytest.raises((ValueError, TypeError)), refused():
        call()

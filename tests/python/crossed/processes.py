"""Gaussian processes."""

import math
import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
from dense_process import Dense, Points, cross

from crossed.crossing import EXECUTORS, MEANS, agree, crossing, means, refused
from crossed.series import POSITIONS
from quasishift import gp

KERNELS = {
    "one": gp.Matern32(scale=2),
    "white": gp.White(sigma=1),
    "sum": gp.SHO(omega=1, quality=2) + gp.Exponential(scale=3) + gp.White(sigma=0.5),
    "others": gp.Rotation(sigma=1, period=4, Q0=1, dQ=1, f=0.5)
    + gp.DampedCosine(period=3, scale=2)
    + gp.Matern52(scale=1),
}
KERNELS["product"] = 2 * gp.Matern32(scale=4) * gp.Periodic(period=5, gamma=0.5, harmonics=2)
KERNELS["product"] += gp.CARMA(alpha=[0.5, 2, 2.5], beta=[1, 0.3]) * gp.Cosine(period=7)
KERNELS["channels"] = gp.Channels(gp.Matern52(scale=3), amplitude=[1, -0.5], slope=[0.3, 1])
KERNELS["channels"] += gp.Channels(gp.White(sigma=1), amplitude=[0.3, 0.5])
#: The kernels whose processes have slopes.
SMOOTH = "one", "product", "channels"
METHODS = "log_likelihood", "value_and_grad", "predict", "sample", "sample_posterior", "fit"
METHODS += "solve", "coefficients", "leave_one_out"
LEADING = [(), (), (), (), (1,), (3,), (2, 1)]
#: Ways to hold whole numbers. The second is as large as nanoseconds since 1970.
TIMES = {"floats": POSITIONS["floats"], "vast": lambda x: x + 2**60, "dates": POSITIONS["dates"]}


def process_problem(rng, case):
    """The plain arrays of a case, for the data and for the times asked for."""
    n, kernel = case.n, KERNELS[case.kernel]
    parameters = kernel.parameters * rng.uniform(0.8, 1.25, (*case.parameters, len(kernel.names)))
    t, shapes = rng.integers(12, size=(*case.t, n)), {"number": (), "each": (n,), "members": (3, 1)}
    at = t if case.at is None else rng.integers(12, size=() if case.at == "number" else case.at)
    tail, has_design = at.shape[-1:], case.design and n > 2
    channel = case.channel or ("each" if case.kernel == "channels" else None)
    return SimpleNamespace(
        kernel=kernel.with_parameters(parameters),
        t=t,
        y=rng.normal(size=(*case.y, n)),
        gap=(np.arange(n) == 1) & bool(case.missing),
        diag=rng.uniform(0.1, 1, shapes[case.diag]),
        mean=rng.normal(size=shapes[case.mean]),
        channel=channel and rng.integers(2, size=shapes[channel]),
        design=rng.normal(size=(*case.design[:-1], n, case.design[-1])) if has_design else None,
        at=at,
        added=case.added and rng.normal(size=tail if case.added == "each" else ()),
        at_channel=None if case.at is None else rng.integers(2, size=tail),
        at_design=rng.normal(size=(*tail, case.design[-1])) if has_design else None,
        nu=case.nu if case.kernel in SMOOTH else 0,
        part=case.part and case.method == "predict",
    )


def process_call(rng, case, own):
    """The process, and the arguments of the method."""
    held, lacking, kernel = TIMES[case.times], own.gap & (case.missing == "all"), own.kernel
    times = np.ma.array(held(own.t), mask=np.broadcast_to(lacking, own.t.shape))
    diag = np.where(lacking, np.nan, own.diag) if case.diag == "each" else own.diag
    design = own.design if own.design is None else np.where(lacking[:, None], np.nan, own.design)
    process = gp.GaussianProcess(
        kernel, times, diag=diag, mean=own.mean, channel=own.channel, design=design
    )
    data = np.ma.array(own.y, mask=np.broadcast_to(own.gap, own.y.shape))
    asked = {"y": data, "t": None if case.at is None else held(own.at), "mean": own.added}
    asked |= {"channel": own.at_channel, "design": own.at_design, "nu": own.nu}
    draws = {"size": case.size, "rng": rng if case.rng == "generator" else case.rng}
    fixed = {"everything": [*kernel.names, "mean"]}.get(case.fixed, case.fixed)
    if len(kernel.names) > 6 or len(case.parameters) > 1:
        fixed = kernel.names[1:]
    bounds = {kernel.names[0]: case.bounds} if case.bounds else None
    part = kernel.terms[0] if own.part else None
    return process, {
        "predict": {"return_var": case.return_var, "kernel": part} | asked,
        "sample": draws,
        "sample_posterior": draws | asked,
        "fit": {"y": data, "fixed": fixed, "bounds": bounds},
        "solve": {"b": data if case.missing or case.b == "masked" else own.y},
        "coefficients": {"y": data},
        "leave_one_out": {"y": data},
    }.get(case.method, {"y": data, "quiet": case.quiet})


def dense_results(case, own, shape, index):
    """What the method gives for one member, as a list."""

    def member(values, *tail):
        return None if values is None else np.broadcast_to(values, shape + tail)[index]

    n, kernel = case.n, own.kernel
    kernel = kernel.with_parameters(member(kernel.parameters, len(kernel.names)))
    points = Points(member(own.t, n), 0 if own.channel is None else member(own.channel, n))
    mean, diag = member(own.mean, n), member(own.diag, n)
    y = np.where(own.gap, np.nan, member(own.y, n))
    if case.method == "solve":
        return [Dense(kernel, points, y, diag).weights]
    design = None if own.design is None else member(own.design, *own.design.shape[-2:])
    dense = Dense(kernel, points, y - mean, diag, design)
    if case.method == "leave_one_out":
        centre, variance = dense.left_out(y - mean)
        return [centre + mean, variance]
    if case.method != "predict":
        return (
            [dense.beta, dense.spread]
            if case.method == "coefficients"
            else [dense.value, -dense.weights]
        )
    tail, channel = own.at.shape[-1:], points.channel if case.at is None else own.at_channel
    at = Points(member(own.at, *tail or (1,)), channel, own.nu)
    part = kernel.terms[0] if own.part else None
    centre, spread = dense.posterior(at, 0 if design is None else own.at_design, part)
    constant = not (own.part or own.nu) and (case.mean != "each" or n == 1)
    centre += own.added if case.added else member(own.mean, 1) if constant else 0
    return [centre.reshape(tail), spread.diagonal().reshape(tail)]


@crossing(
    gp.GaussianProcess,
    *(getattr(gp.GaussianProcess, name) for name in METHODS),
    least=400,
    method=[*METHODS, "predict", "predict", "log_likelihood"],
    kernel=list(KERNELS),
    parameters=[*LEADING, (0, 1, 1), (17, 1, 1)],
    t=LEADING,
    y=LEADING,
    b=["plain", "masked"],
    diag=["number", "each", "members"],
    mean=["number", "each", "members"],
    channel=[None, "number", "each", "members"],
    design=[None, None, (1,), (2,), (3, 2)],
    n=[0, 1, 2, 9, 9, 9, 9],
    times=list(TIMES),
    missing=[False, "y", "all"],
    at=[None, "number", (0,), (4,), (3, 4)],
    added=[None, "number", "each"],
    part=[False, True],
    nu=[0, 1],
    quiet=[False, True],
    return_var=[False, True],
    size=[None, 0, 2, (1, 2), 64],
    rng=[1, "generator"],
    fixed=[(), "mean", "sigma", "everything"],
    bounds=[None, (0.1, 20)],
    **MEANS,
    **EXECUTORS,
)
def processes(rng, case):
    own = process_problem(rng, case)
    with means(case) as options, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(stands for|mean for each point|has not converged)")
        process, arguments = process_call(rng, case, own)
        call = partial(getattr(process, case.method), **arguments, **options)
        if case.method == "coefficients" and own.design is None:
            with refused():
                call()
            return
        found = call()
        if case.method == "fit":
            data = arguments["y"]
            assert np.all(found.log_likelihood(data) >= process.log_likelihood(data) - 1e-9)
    asks = "t" in arguments
    leading = [
        case.parameters,
        case.t,
        *(np.shape(x)[:-1] for x in (own.diag, own.mean, own.channel)),
    ]
    assert process.shape == np.broadcast_shapes(*leading, np.shape(own.design)[:-2])
    leading = [case.y] * (case.method != "sample") + [own.at.shape[:-1]] * asks
    shape = np.broadcast_shapes(process.shape, *leading)
    tail, hidden = own.at.shape[-1:] if asks else (case.n,), own.gap & (case.missing == "all")
    if asks and case.at is not None:
        hidden = np.zeros(tail, bool)
    if case.method == "fit":
        assert found.shape == np.shape(found.converged) == found.covariance.shape[:-2] == shape
        return
    if "size" in arguments:
        size = () if case.size is None else tuple(np.atleast_1d(case.size))
        assert np.shape(found) == size + shape + tail
        assert (np.isfinite(np.asarray(found)) != hidden).all()
        return
    results = list(found) if isinstance(found, tuple) else [found]
    if case.method == "value_and_grad":
        results[1] = results[1].y
    assert all(np.shape(one)[: len(shape)] == shape for one in results)
    for index in list(np.ndindex(shape))[:: 1 + math.prod(shape) // 3]:
        for one, right in zip(results, dense_results(case, own, shape, index), strict=False):
            if case.method in ("predict", "leave_one_out"):
                assert (np.ma.getmaskarray(one) == hidden).all()
                agree(np.asarray(one)[index][~hidden], right[~hidden])
            else:
                agree(np.asarray(one)[index], right)


@crossing(
    gp.Kernel.__call__,
    gp.Kernel.psd,
    gp.Kernel.with_parameters,
    kernel=list(KERNELS),
    values=[*LEADING[3:], (0,)],
    tau=[(), (0,), (2, 3)],
    omega=[(), (0,), (2, 3)],
    channel=[None, 0, 1],
)
def kernels(rng, case):
    kernel, tau, asked = KERNELS[case.kernel], rng.normal(size=case.tau), {"channel": case.channel}
    parameters = kernel.parameters * rng.uniform(0.8, 1.25, (*case.values, len(kernel.names)))
    batch, omega = kernel.with_parameters(parameters), rng.normal(size=case.omega)
    if case.kernel == "channels" and case.channel is None:
        with refused():
            batch(tau)
        return
    found, density = np.asarray(batch(tau, **asked)), np.asarray(batch.psd(omega, **asked))
    assert (found.shape, density.shape) == (case.values + case.tau, case.values + case.omega)
    points = [Points(np.ravel(t), case.channel or 0) for t in (tau, 0)]
    for index in np.ndindex(case.values):
        own = kernel.with_parameters(parameters[index])
        agree(found[index], cross(own, *points).reshape(case.tau))
        agree(density[index], own.psd(omega, **asked))

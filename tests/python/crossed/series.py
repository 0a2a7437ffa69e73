"""Smoothers and Gaussian processes."""

import warnings

import numpy as np
import pandas
from hard.processes import dense_covariance, dense_kernel
from hard.smoothers import exact_smooth

import quasishift as qs
from crossed.crossing import EXECUTORS, MEANS, agree, crossing, means, refused
from quasishift import gp

#: Ways to hold whole numbers of days since 1970.
POSITIONS = {
    "floats": lambda days: days.astype(float),
    "integers": np.ndarray.tolist,
    "dates": lambda days: days.astype("M8[D]"),
    "objects": lambda days: days.astype("M8[D]").tolist(),
    "zoned": lambda days: pandas.to_datetime(days, unit="D", utc=True).tz_convert("Asia/Tokyo"),
    "durations": lambda days: (86_400_000 * days).astype("m8[ms]"),
}


@crossing(
    qs.smooth,
    qs.smoothing_spline,
    qs.SplineResult.__call__,
    least=200,
    order=[1, 2, 3, "spline", "spline"],
    y=["plain", "nan", "masked", "float32", "list"],
    batch=[(), (), (1,), (1, 1), (3,), (0,), (2, 3), (33,)],
    n=[5, 12],
    axis=[0, -1],
    lam=[None, 2.0, "each"],
    x=[None, None, *POSITIONS],
    weights=[None, "shared", "each"],
    criterion=["gcv", "reml"],
    nu=[0, 1, 2],
    **MEANS,
    **EXECUTORS,
)
def smoothers(rng, case):
    n, shape, spline = case.n, (*case.batch, case.n), case.order == "spline"
    y = rng.normal(size=shape).astype(np.float32).astype(float)
    w = {None: np.ones(n), "shared": rng.uniform(1, 2, n), "each": rng.uniform(1, 2, shape)}
    w, days = w[case.weights], rng.permutation(np.cumsum(rng.integers(1, 4, n)))
    if case.y in ("nan", "masked"):
        y[..., 2] = np.nan
    held = np.moveaxis(y, -1, case.axis)
    held = {"masked": np.ma.masked_invalid, "float32": np.float32}.get(case.y, np.asarray)(held)
    lam = rng.uniform(1, 2, case.batch) if case.lam == "each" else case.lam
    given = {"y": held.tolist() if case.y == "list" and y.size else held, "lam": lam}
    given |= {"x": case.x and POSITIONS[case.x](days), "axis": case.axis}
    given["weights"] = case.weights and (np.moveaxis(w, -1, case.axis) if w.ndim > 1 else w)
    given |= {"criterion": case.criterion} | ({} if spline else {"order": case.order})
    if spline and case.x is None:
        with refused():
            qs.smoothing_spline(**given)
        return
    with means(case) as options, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the best score is at the edge")
        found = (qs.smoothing_spline if spline else qs.smooth)(**given, **options)
    assert found.values.shape == held.shape
    assert np.shape(found.dof) == np.shape(found.gcv) == case.batch
    values, lams = np.moveaxis(found.values, case.axis, -1), np.broadcast_to(found.lam, case.batch)
    for index in list(np.ndindex(case.batch))[::16]:
        own = np.broadcast_to(w, shape)[index]
        expected, dof = exact_smooth(y[index], lams[index], case.order, case.x and days, own, 40)
        agree(values[index], expected)
        agree(np.asarray(found.dof)[index], dof)
    if spline:
        agree(found(given["x"]), found.values)
        agree(found(given["x"], case.nu), found.spline(given["x"], case.nu))


KERNELS = {
    "one": gp.Matern32(scale=2),
    "white": gp.White(sigma=1),
    "sum": gp.SHO(omega=1, quality=2) + gp.Exponential(scale=3) + gp.White(sigma=0.5),
    "others": gp.Rotation(sigma=1, period=4, Q0=1, dQ=1, f=0.5)
    + gp.DampedCosine(period=3, scale=2)
    + gp.Matern52(scale=1),
}
METHODS = "log_likelihood", "value_and_grad", "predict", "sample", "sample_posterior", "fit"
LEADING = [(), (), (), (), (1,), (3,), (2, 1)]


def dense_member(kernel, t, y, diag, at, part):
    """The log-likelihood, its slope in y, and the posterior mean and variance."""
    seen = ~np.isnan(y)
    matrix = dense_covariance(kernel, t[seen], diag[seen])
    cross, slope = dense_kernel(part, t[seen], at), np.zeros(len(t))
    slope[seen] = -np.linalg.solve(matrix, y[seen])
    value = (y[seen] @ slope[seen] - np.linalg.slogdet(2 * np.pi * matrix)[1]) / 2
    prior = dense_kernel(part, at, at) - cross.T @ np.linalg.solve(matrix, cross)
    return value, slope, -slope[seen] @ cross, prior.diagonal()


@crossing(
    gp.GaussianProcess,
    *(getattr(gp.GaussianProcess, name) for name in METHODS),
    least=300,
    method=[*METHODS, "predict", "log_likelihood"],
    kernel=list(KERNELS),
    parameters=[*LEADING, (0, 1, 1), (17, 1, 1)],
    t=LEADING,
    y=LEADING,
    diag=["number", "each", "members"],
    mean=["number", "each", "members"],
    n=[0, 1, 2, 9, 9, 9],
    times=[float, np.int64],
    missing=[False, "y", "all"],
    at=[None, "number", (0,), (4,), (3, 4)],
    added=[None, "number", "each"],
    part=[False, True],
    quiet=[False, True],
    return_var=[False, True],
    size=[None, 0, 2, (1, 2)],
    rng=[1, "generator"],
    fixed=[(), "mean", "sigma", "everything"],
    **MEANS,
    **EXECUTORS,
)
def processes(rng, case):
    n, kernel = case.n, KERNELS[case.kernel]
    parameters = kernel.parameters * rng.uniform(0.7, 1.4, (*case.parameters, len(kernel.names)))
    t, y = rng.integers(12, size=(*case.t, n)), rng.normal(size=(*case.y, n))
    shapes = {"number": (), "each": (n,), "members": (3, 1)}
    diag, mean = rng.uniform(0.1, 1, shapes[case.diag]), rng.normal(size=shapes[case.mean])
    at = t if case.at is None else rng.integers(12, size=() if case.at == "number" else case.at)
    tail, gap = at.shape[-1:], (np.arange(n) == 1) & bool(case.missing)
    added = case.added and rng.normal(size=tail if case.added == "each" else ())
    # Nanoseconds since 1970, as far as their size goes.
    held = (lambda x: x + 2**60) if case.times is np.int64 else (lambda x: x.astype(float))
    lacking = gap & (case.missing == "all")
    given = {"t": np.ma.array(held(t), mask=np.broadcast_to(lacking, t.shape)), "mean": mean}
    given["diag"] = np.where(lacking, np.nan, diag) if case.diag == "each" else diag
    data = np.ma.array(y, mask=np.broadcast_to(gap, y.shape))
    kernel = kernel.with_parameters(parameters)
    asked = {"t": None if case.at is None else held(at), "mean": added}
    draws = {"size": case.size, "rng": rng if case.rng == "generator" else case.rng}
    part = kernel.terms[0] if case.part and case.method == "predict" else None
    arguments = {
        "predict": {"y": data, "return_var": case.return_var, "kernel": part} | asked,
        "sample": draws,
        "sample_posterior": {"y": data} | draws | asked,
        "fit": {
            "y": data,
            "fixed": {"everything": [*kernel.names, "mean"]}.get(case.fixed, case.fixed),
        },
    }.get(case.method, {"y": data, "quiet": case.quiet})
    if case.method == "fit" and (case.kernel == "others" or len(case.parameters) > 1):
        arguments["fixed"] = kernel.names[1:]

    with means(case) as options, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(stands for|mean for each point|has not converged)")
        process = gp.GaussianProcess(kernel, **given)
        found = getattr(process, case.method)(**arguments, **options)
        if case.method == "fit":
            assert np.all(found.log_likelihood(data) >= process.log_likelihood(data) - 1e-9)
    leading = [case.parameters, case.t, diag.shape[:-1], mean.shape[:-1]]
    leading += [case.y] * ("y" in arguments) + [at.shape[:-1]] * ("t" in arguments)
    shape = np.broadcast_shapes(*leading)
    hidden = lacking if "t" not in arguments or case.at is None else np.zeros(tail, bool)
    if case.method == "fit":
        assert found.kernel.parameters.shape[:-1] == np.shape(found.converged) == shape
        return
    if "size" in arguments:
        size = () if case.size is None else tuple(np.atleast_1d(case.size))
        assert np.shape(found) == size + shape + (tail if "t" in arguments else (n,))
        assert (np.isfinite(np.asarray(found)) != hidden).all()
        return

    def member(values, index, length):
        return np.broadcast_to(values, (*shape, length))[index]

    value, slopes = found if case.method == "value_and_grad" else (found, None)
    centre, variance = found if arguments.get("return_var") else (found, None)
    assert np.shape(centre if case.method == "predict" else value) == shape + tail * (
        "t" in arguments
    )
    for index in list(np.ndindex(shape))[::4]:
        own = kernel.with_parameters(member(parameters, index, len(kernel.names)))
        times = (
            member(at, index, at.shape[-1] if tail else 1) if "t" in arguments else t.ravel()[:0]
        )
        residuals = np.where(gap, np.nan, member(y - mean, index, n))
        problem = member(t, index, n), residuals, member(diag, index, n), times
        expected = dense_member(own, *problem, own.terms[0] if part else own)
        if case.method != "predict":
            agree(np.asarray(value)[index], expected[0])
            if slopes:
                agree(slopes.y[index], expected[1])
            continue
        constant = part is None and (case.mean != "each" or n == 1)
        offset = added if case.added else member(mean, index, 1) if constant else 0
        for one, right in ((centre, expected[2] + offset), (variance, expected[3])):
            if one is not None:
                assert (np.ma.getmaskarray(one) == hidden).all()
                agree(np.asarray(one)[index][~hidden], right.reshape(tail)[~hidden])


@crossing(
    gp.Kernel.__call__,
    gp.Kernel.psd,
    gp.Kernel.with_parameters,
    kernel=list(KERNELS),
    values=[*LEADING[3:], (0,)],
    tau=[(), (0,), (2, 3)],
    omega=[(), (0,), (2, 3)],
)
def kernels(rng, case):
    kernel, tau = KERNELS[case.kernel], rng.normal(size=case.tau)
    parameters = kernel.parameters * rng.uniform(0.7, 1.4, (*case.values, len(kernel.names)))
    batch, omega = kernel.with_parameters(parameters), rng.normal(size=case.omega)
    found, density = np.asarray(batch(tau)), np.asarray(batch.psd(omega))
    assert (found.shape, density.shape) == (case.values + case.tau, case.values + case.omega)
    for index in np.ndindex(case.values):
        own = kernel.with_parameters(parameters[index])
        agree(found[index], dense_kernel(own, tau, 0))
        agree(density[index], own.psd(omega))

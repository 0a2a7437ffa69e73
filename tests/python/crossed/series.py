"""Smoothers."""

import warnings

import numpy as np
import pandas
from hard.smoothers import exact_smooth

import quasishift as qs
from crossed.crossing import EXECUTORS, MEANS, agree, crossing, means, refused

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

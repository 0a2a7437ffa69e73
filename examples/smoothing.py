"""Choose the parameter of a Whittaker smoother by cross-validation, on data with a gap."""

import numpy as np
from _common import output_folder, save
from matplotlib.figure import Figure

import quasishift as qs


def main() -> None:
    """Draw the cross-validation curve and the smooth at its minimum."""
    folder = output_folder(__doc__)
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 2000)
    truth = np.sin(14 * x**2) + np.exp(-(((x - 0.25) / 0.04) ** 2))
    y = truth + rng.normal(scale=0.3, size=len(x))
    y[1150:1270] = np.nan

    best = qs.smooth(y, order=3)
    lams = best.lam * np.geomspace(1e-6, 1e3, 60)
    scores = [qs.smooth(y, lam, order=3).gcv for lam in lams]
    print(f"lam = {best.lam:.3g}, with {best.dof:.1f} degrees of freedom")

    figure = Figure(figsize=(11, 3.8), layout="constrained")
    curve, fit = figure.subplots(1, 2, width_ratios=[1, 2])
    curve.semilogx(lams, scores, "-", best.lam, best.gcv, "o")
    curve.set(title="Generalized cross-validation", xlabel="λ", ylabel="score")
    fit.plot(x, y, ".", color="0.75", markersize=3, label="data")
    fit.plot(x, truth, "k--", linewidth=1, label="truth")
    fit.plot(x, best.values, color="C1", label="smooth")
    fit.set(title=f"Order 3, λ = {best.lam:.1e}", xlabel="x")
    fit.legend(loc="lower left")
    save(figure, folder / "smoothing.png")


if __name__ == "__main__":
    main()

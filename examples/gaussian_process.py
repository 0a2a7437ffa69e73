"""Find the noise level of a Gaussian process in one sweep, then its posterior at the data."""

import numpy as np
from _common import output_folder, save
from matplotlib.figure import Figure

import quasishift as qs


def main() -> None:
    """Draw the likelihood over the noise level, and the posterior at its maximum."""
    folder = output_folder(__doc__)
    rng, size = np.random.default_rng(1), 300
    t = np.sort(30 * rng.beta(0.7, 0.7, size))
    kernel = qs.kernels.matern32(t, scale=2)
    truth = qs.factor(qs.kernels.matern32(t, scale=2, diag=1e-12)).L @ rng.normal(size=size)
    y = truth + rng.normal(scale=0.4, size=size)

    deviations = np.geomspace(0.2, 1, 128)
    swept = qs.sweep(kernel, deviations**2, y)
    likelihood = -(np.asarray(swept.quadratic) + swept.logabsdet + size * np.log(2 * np.pi)) / 2
    best = deviations[likelihood.argmax()]
    print(f"The most likely noise level is {best:.3f}; the data were made with 0.4")

    # With M = K + σ²I, the posterior has the mean y − σ²M⁻¹y and the covariance σ²I − σ⁴M⁻¹.
    factor = qs.factor(qs.kernels.matern32(t, scale=2, diag=best**2))
    mean = y - best**2 * factor.solve(y)
    spread = 2 * np.sqrt(best**2 - best**4 * factor.inverse_diagonal())

    figure = Figure(figsize=(11, 3.8), layout="constrained")
    profile, fit = figure.subplots(1, 2, width_ratios=[1, 2])
    profile.plot(deviations, likelihood, "-", best, likelihood.max(), "o")
    profile.set(title="Log-likelihood", xlabel="noise level σ")
    fit.plot(t, y, ".", color="0.6", markersize=4, label="data")
    fit.plot(t, truth, "k--", linewidth=1, label="truth")
    fit.plot(t, mean, color="C1", label="posterior mean")
    fit.fill_between(
        t, mean - spread, mean + spread, color="C1", alpha=0.25, label="± 2 deviations"
    )
    fit.set(title="Matérn-3/2 process", xlabel="t")
    fit.legend(ncols=4, loc="lower center")
    save(figure, folder / "gaussian_process.png")


if __name__ == "__main__":
    main()

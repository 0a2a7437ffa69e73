"""A cantilever: its frequency response, its first modes, and what a finer mesh does to them."""

from typing import TypeAlias

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from _common import output_folder, save
from matplotlib.figure import Figure

import quasishift as qs

Sparse: TypeAlias = "scipy.sparse.csr_array[np.float64]"

#: The lowest angular frequency, for a unit length, stiffness and density.
LOWEST = 1.8751040687119611**2
MESHES = (10, 100, 1_000, 10_000, 100_000)


def cantilever(count: int) -> tuple[Sparse, Sparse]:
    """Return E and M for cubic Hermite elements. E holds curvatures, so the stiffness is EᵀE."""
    h, x = 1 / count, 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
    curvatures = np.column_stack([(12 * x - 6) / h, 6 * x - 4, (6 - 12 * x) / h, 6 * x - 2])
    table = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    inertia = h / 420 * np.array(table) * np.outer([1, h, 1, h], [1, h, 1, h])
    # Each element sees the deflections and slopes of its two nodes. The first node is clamped.
    nodes = (2 * np.arange(count)[:, None] + np.arange(4)).ravel()
    gather = scipy.sparse.eye_array(2 * count + 2, format="csr")[nodes][:, 2:]
    each = scipy.sparse.eye_array(count)
    strains = scipy.sparse.kron(each, curvatures / np.sqrt(2 * h), format="csr") @ gather
    mass = gather.T @ scipy.sparse.kron(each, inertia, format="csr") @ gather
    return scipy.sparse.csr_array(strains), scipy.sparse.csr_array(mass)


def errors_of_lowest(count: int) -> tuple[float, float]:
    """Return the relative error of the lowest frequency: ours, and that of shift-invert eigsh."""
    strains, mass = cantilever(count)
    (ours,) = qs.eigvalsh(qs.factor_gram(strains), M=mass, subset_by_index=(0, 0))
    start = np.ones(2 * count)
    (theirs,) = scipy.sparse.linalg.eigsh(strains.T @ strains, 1, mass, sigma=0, v0=start)[0]
    return abs(np.sqrt(ours) / LOWEST - 1), abs(np.sqrt(complex(theirs)) / LOWEST - 1)


def main() -> None:
    """Print the errors, and draw them beside the response and the modes."""
    folder = output_folder(__doc__)
    errors = np.array([errors_of_lowest(count) for count in MESHES])
    print(
        f"Relative error of the lowest frequency\n{'elements':>8} {'quasishift':>11} {'eigsh':>8}"
    )
    for count, (ours, theirs) in zip(MESHES, errors, strict=True):
        print(f"{count:>8,} {ours:>11.0e} {theirs:>8.0e}")

    count = 1_000
    strains, mass = cantilever(count)
    stiffness, tip = qs.factor_gram(strains), np.eye(1, 2 * count, 2 * count - 2)[0]
    dashpot = scipy.sparse.diags_array(0.1 * tip)
    w = np.geomspace(1, 400, 1000)
    response = qs.sweep(stiffness, np.c_[1j * w, -(w**2)], tip, M=(dashpot, mass)).quadratic
    values, modes = qs.eigh(stiffness, M=mass, subset_by_index=(0, 3))

    figure = Figure(figsize=(12, 3.7), layout="constrained")
    panels = figure.subplots(1, 3)
    panels[0].loglog(w, np.abs(np.asarray(response)), color="black")
    panels[0].set(title="Response at the damped tip", xlabel="ω", ylabel="deflection / force")
    for k, frequency in enumerate(np.sqrt(values)):
        panels[0].axvline(frequency, color=f"C{k}", linestyle=":")
        shape = np.append(0, modes[::2, k]) * np.sign(modes[-2, k])
        panels[1].plot(np.linspace(0, 1, count + 1), shape, label=f"ω = {frequency:.2f}")
    panels[1].set(title="The first modes", xlabel="x", ylim=(-1.7, 2.6))
    panels[2].loglog(MESHES, errors, "o-", label=["quasishift, from E", "eigsh, from EᵀE"])
    panels[2].set(title="Relative error of the lowest frequency", xlabel="elements")
    panels[1].legend(ncols=2, loc="upper left")
    panels[2].legend()
    save(figure, folder / "beam.png")


if __name__ == "__main__":
    main()

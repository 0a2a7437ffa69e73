"""The paper's second experiment: heat in a square of sand, with ∫₀¹ u dt given."""

import numpy as np
import scipy.sparse
from _common import output_folder, save
from matplotlib.figure import Figure

import quasishift as qs

DIFFUSIVITY = 1.18e-6
SIDES = (8, 16, 32, 64, 128)
SHIFTS = (2 * np.pi * np.arange(1, 6)) ** 2


def operator(side: int) -> "scipy.sparse.csr_array[np.float64]":
    """Return the matrix of DIFFUSIVITY·Δu + sin(x)·cos(y)·u on the inner points of a grid."""
    x = np.arange(1, side + 1) / (side + 1)
    line = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    source = scipy.sparse.diags_array(np.outer(np.sin(x), np.cos(x)).ravel())
    laplacian = (side + 1) ** 2 * scipy.sparse.kronsum(line, line)
    return scipy.sparse.csr_array(DIFFUSIVITY * laplacian + source)


def print_iterations() -> None:
    """Print what CG takes on L² + βI, with the updated factor and with no preconditioner."""
    columns = []
    for side in SIDES:
        matrix, b = operator(side), np.ones(side**2)
        square, nothing = matrix @ matrix, qs.IncompleteFactor(scipy.sparse.eye_array(side**2))
        updated = qs.cg_shifted(square, SHIFTS, b).iterations
        plain = qs.cg_shifted(square, SHIFTS, b, preconditioner=nothing).iterations
        columns.append([f"{ours} ({theirs})" for ours, theirs in zip(updated, plain, strict=True)])
    print("Iterations to 1e-8 with the updated factor (and without a preconditioner)")
    print(f"{'shift':<12}" + "".join(f"{f'n = {side}':>9}" for side in SIDES))
    for k, row in enumerate(zip(*columns, strict=True), 1):
        print(f"{f'({2 * k} pi)^2':<12}" + "".join(f"{cell:>9}" for cell in row))


def main() -> None:
    """Print the iteration table, and draw the pattern of the factor and a solution."""
    folder = output_folder(__doc__)
    print_iterations()

    side = 48
    x = np.arange(1, side + 1) / (side + 1)
    g = np.outer(np.sin(np.pi * x), np.sin(2 * np.pi * x)).ravel()
    u = qs.solve_nonlocal(operator(side), g, 1, order=1, terms=80)
    error = np.abs(u - qs.solve_nonlocal(operator(side), g, 1, rtol=1e-13))

    figure = Figure(figsize=(12, 3.7), layout="constrained")
    panels = figure.subplots(1, 3)
    panels[0].spy(qs.incomplete_factor(operator(8) @ operator(8)).L.toarray(), markersize=2)
    panels[0].set(title="The incomplete factor of L², n = 8")
    surfaces = {"Solution u(x, y, 1)": u, "Error of the approximant, N = 80": error}
    for panel, (title, surface) in zip(panels[1:], surfaces.items(), strict=True):
        figure.colorbar(
            panel.imshow(surface.reshape(side, side).T, origin="lower", extent=(0, 1, 0, 1))
        )
        panel.set(title=title, xlabel="x", ylabel="y")
    save(figure, folder / "heat.png")


if __name__ == "__main__":
    main()

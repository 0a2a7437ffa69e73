"""The paper's first experiment: a Fredholm equation u′ = cu + ∫ B(x, s) u ds with ∫₀¹ u dt = g."""

import numpy as np
from _common import Floats, output_folder, save
from matplotlib.figure import Figure

import quasishift as qs

SIZE = 1024
GRID = np.linspace(0, 1, SIZE)
#: The square roots of the trapezoidal weights, which make the discrete operator symmetric.
ROOTS = np.sqrt(np.r_[0.5, np.ones(SIZE - 2), 0.5])


def operator(c: float) -> qs.Quasiseparable:
    """Return the matrix of B(x, s) = Σ sin(2πkx)·cos((7 − 2k)πs), for x ≤ s and k = 1, 2, 3."""
    k, scale = np.arange(1, 4), ROOTS[:, None] / np.sqrt(SIZE - 1)
    phi = scale * np.sin(2 * np.pi * k * GRID[:, None])
    psi = scale * np.cos((7 - 2 * k) * np.pi * GRID[:, None])
    return qs.Quasiseparable(c + np.sum(phi * psi, axis=1), (psi, None, phi))


def exact_solution(matrix: qs.Quasiseparable, g: Floats) -> Floats:
    """Return u on the grid of times, from all eigenpairs."""
    w, vectors = np.linalg.eigh(matrix.toarray())
    ratio = np.divide(w, np.expm1(w), out=np.ones(SIZE), where=w != 0)
    return np.asarray(ratio * np.exp(np.outer(GRID, w)) * (g @ vectors) @ vectors.T)


def backward_errors(matrix: qs.Quasiseparable) -> Floats:
    """Return ‖A + αI − L Lᵀ‖₁ / ‖A + αI‖₁ for the square A of the matrix, at α = (2πk)²."""
    factor, dense = qs.factor_gram(matrix), matrix.toarray()
    square, errors = dense @ dense, []
    for alpha in (2 * np.pi * np.arange(1, 101)) ** 2:
        shifted = square + alpha * np.eye(SIZE)
        updated = factor.shift(alpha, form="out_of_band").toarray()
        errors.append(np.linalg.norm(updated - shifted, 1) / np.linalg.norm(shifted, 1))
    return np.array(errors)


def main() -> None:
    """Print the errors for c = 0 and c = 1, and draw those for c = 1."""
    folder = output_folder(__doc__)
    g = ROOTS * (GRID - 1) / (GRID + 1)
    print(f"Largest error over the grid, n = {SIZE}\n  c     N = 20     N = 80  automatic")
    for c in (0, 1):
        matrix = operator(c)
        exact = exact_solution(matrix, g)
        solutions = [qs.solve_nonlocal(matrix, g, GRID, order=1, terms=n) for n in (20, 80)]
        solutions.append(qs.solve_nonlocal(matrix, g, GRID))
        errors = [np.abs(u - exact) for u in solutions]
        print(f"{c:>3}" + "".join(f"{error.max():>11.2e}" for error in errors))

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    panels[0].semilogy(np.arange(1, 101), backward_errors(matrix), ".")
    panels[0].set(
        title="Backward error of the update", xlabel="k, for the shift (2πk)²", ylim=(1e-16, 1e-14)
    )
    surfaces = {"Solution u(x, t)": solutions[2] / ROOTS}
    for terms, error in zip((20, 80), errors, strict=False):
        surfaces[f"log₁₀ of the error, N = {terms}"] = np.log10(np.maximum(error, 1e-15))
    for panel, (title, surface) in zip(panels[1:], surfaces.items(), strict=True):
        limits = (-14, -7) if "error" in title else (None, None)
        image = panel.imshow(
            surface,
            origin="lower",
            extent=(0, 1, 0, 1),
            aspect="auto",
            vmin=limits[0],
            vmax=limits[1],
        )
        panel.set(title=title, xlabel="x", ylabel="t")
        figure.colorbar(image)
    save(figure, folder / "fredholm.png")


if __name__ == "__main__":
    main()

"""A wave packet tunnels through a barrier on a ring: Crank–Nicolson steps with one kept solver."""

import time

import numpy as np
import scipy.sparse
from _common import Floats, output_folder, save
from matplotlib.figure import Figure

import quasishift as qs

POINTS, LENGTH = 8000, 200.0
STEP, STEPS, FRAMES = 0.01, 3000, 300
HEIGHT, WIDTH = 2.2, 1.0
START, SPREAD, MOMENTUM = -30.0, 5.0, 2.0


def hamiltonian(potential: Floats) -> "scipy.sparse.csr_array[np.float64]":
    """Return −½ d²/dx² + V on the ring, in units with ħ = m = 1."""
    hop = -0.5 * (POINTS / LENGTH) ** 2
    neighbour = scipy.sparse.eye_array(POINTS, k=1) + scipy.sparse.eye_array(POINTS, k=1 - POINTS)
    sites = scipy.sparse.diags_array(potential - 2 * hop)
    return scipy.sparse.csr_array(sites + hop * (neighbour + neighbour.T))


def expected_transmission() -> float:
    """Return the textbook share of a plane wave that passes, averaged over the packet's momenta."""
    momenta = MOMENTUM + np.linspace(-3, 3, 400) / SPREAD
    energies, shares = momenta**2 / 2, np.exp(-2 * (SPREAD * (momenta - MOMENTUM)) ** 2)
    inside = np.sinh(WIDTH * np.emath.sqrt(2 * (HEIGHT - energies))) ** 2
    passing = 1 / (1 + HEIGHT**2 * inside.real / (4 * energies * (HEIGHT - energies)))
    return float(np.average(passing, weights=shares))


def main() -> None:
    """Step the packet, check what is conserved and what passes, and draw it."""
    folder = output_folder(__doc__)
    x = (np.arange(POINTS) + 0.5) * LENGTH / POINTS - LENGTH / 2
    psi = np.exp(-(((x - START) / SPREAD) ** 2) / 4 + 1j * MOMENTUM * x)
    psi /= np.linalg.norm(psi)
    densities = [np.abs(psi) ** 2]

    began = time.perf_counter()
    # With z = −2i/Δt, a step (1 + iHΔt/2)⁻¹(1 − iHΔt/2) is 2z(H + z)⁻¹ − 1: a solve, no product.
    z = -2j / STEP
    solver = qs.solver(hamiltonian(np.where(np.abs(x) < WIDTH / 2, HEIGHT, 0.0)), z)
    for step in range(1, STEPS + 1):
        psi = 2 * z * solver.solve(psi) - psi
        if step % (STEPS // FRAMES) == 0:
            densities.append(np.abs(psi) ** 2)
    print(f"{STEPS:,} steps of {POINTS:,} points took {time.perf_counter() - began:.2f} s")
    print(f"The norm has changed by {abs(np.linalg.norm(psi) - 1):.1e}")
    print(f"Passed: {densities[-1][x > 0].sum():.3f}; by theory: {expected_transmission():.3f}")

    figure = Figure(figsize=(11, 3.7), layout="constrained")
    history, moments = figure.subplots(1, 2)
    extent = -LENGTH / 2, LENGTH / 2, 0, STEP * STEPS
    history.imshow(np.sqrt(densities), origin="lower", aspect="auto", extent=extent, cmap="magma")
    history.set(title="|ψ| over time", xlabel="x", ylabel="t", xlim=(-60, 60))
    for frame in (0, FRAMES // 2, FRAMES):
        label = f"t = {frame * STEP * STEPS / FRAMES:g}"
        moments.plot(x, densities[frame] * POINTS / LENGTH, label=label, linewidth=1)
    moments.axvspan(-WIDTH / 2, WIDTH / 2, color="0.8", label="barrier")
    moments.set(title="Density |ψ|²", xlabel="x", xlim=(-60, 60))
    moments.legend()
    save(figure, folder / "wave_packet.png")


if __name__ == "__main__":
    main()

"""Gibbs sampling of a tensor of low CP rank, given noisy values of some of its cells.

At rank R a cell x has the mean Σₖ ∏ₙ Uₙ[xₙ, k]/√R. The factors Uₙ have standard normal entries beforehand, so that a
typical mean has size 1. Given the other factors, each row of Uₙ is a Bayesian linear regression in R unknowns.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .algebra import outer_rows
from .validation import Array, Indices, Shape

ANNEALING = np.geomspace(3, 0.001, 20)  # variance added to the noise, sweep by sweep
MIN_VARIANCE = 1e-8  # of a measured mean. With less, a regression's matrix could be singular within rounding.


class Measured(NamedTuple):
    """The cells that have been tried."""

    levels: Sequence[Indices]  # for each mode, the level of each cell
    means: Array
    variances: Array  # of the noise in each mean


class Chain:
    """One tensor, which starts as a draw from the prior, and which sweeps move towards draws from the posterior."""

    def __init__(self, shape: Shape, rank: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.factors = [rng.standard_normal((d, rank)) for d in shape]
        self.scale = 1 / math.sqrt(rank)

    def sweep(self, measured: Measured, heat: float = MIN_VARIANCE) -> None:
        """Draw each factor in turn, given the others. `heat` is added to every variance."""
        deviations = np.sqrt(measured.variances + heat)
        targets = measured.means / deviations
        rows = self._rows(measured)
        for n, levels in enumerate(measured.levels):
            design = math.prod(rows[:n] + rows[n + 1 :], start=self.scale / deviations[:, None])
            self.factors[n] = draw_rows(len(self.factors[n]), levels, design, targets, self.rng)
            rows[n] = self.factors[n].take(levels, axis=0)

    def anneal(self, measured: Measured) -> None:
        """Sweep as if the noise were large, and then ever less so. A chain that starts cold sticks more often."""
        for heat in ANNEALING:
            self.sweep(measured, heat)

    def misfit(self, measured: Measured) -> float:
        """The sum of the squared errors, each over its variance."""
        fitted = self.scale * np.prod(self._rows(measured), axis=0).sum(axis=1)
        return float(np.sum((measured.means - fitted) ** 2 / (measured.variances + MIN_VARIANCE)))

    def means(self) -> Array:
        """Of every cell, in flat order."""
        columns = [U.T for U in self.factors]
        half = len(columns) // 2
        left = outer_rows([np.full((len(columns[0]), 1), self.scale), *columns[:half]])
        return (left.T @ outer_rows(columns[half:])).ravel()

    def _rows(self, measured: Measured) -> list[Array]:
        return [U.take(levels, axis=0) for U, levels in zip(self.factors, measured.levels, strict=True)]


def draw_rows(d: int, levels: Indices, design: Array, targets: Array, rng: np.random.Generator) -> Array:
    """A draw of U, of shape (d, R), given that targets[i] is design[i]·U[levels[i]] plus standard normal noise."""
    R = design.shape[1]
    precisions = np.empty((d, R, R))
    totals = np.empty((d, R, 1))
    for j in range(R):
        totals[:, j, 0] = np.bincount(levels, design[:, j] * targets, d)
        for k in range(j + 1):
            precisions[:, j, k] = precisions[:, k, j] = np.bincount(levels, design[:, j] * design[:, k], d)
        precisions[:, j, j] += 1
    # With P the precision, P⁻¹·(totals + a draw of covariance P) has the mean P⁻¹·totals and the covariance P⁻¹.
    totals += np.linalg.cholesky(precisions) @ rng.standard_normal((d, R, 1))
    return np.asarray(np.linalg.solve(precisions, totals))[:, :, 0]

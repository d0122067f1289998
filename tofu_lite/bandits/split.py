"""What Phase B starts from: the estimated subspaces, and a ridge for the head and for the tail."""

import math
from dataclasses import dataclass

import numpy as np

from ..tensors import formulas
from ..tensors.blocks import block_order, rotate
from ..tensors.validation import Array, Shape


@dataclass(frozen=True, eq=False)
class Split:
    """Lines 3 and 4 of Algorithm 1. Entries with fewer than ρ tails get the ridge λ, the others λ⊥."""

    factors: list[Array]
    rho: int
    T: int
    C: float
    C_perp: float
    drop_tail: bool = False  # λ⊥ = ∞, as in ESTS

    @property
    def shape(self) -> Shape:
        return tuple(U.shape[0] for U in self.factors)

    @property
    def ranks(self) -> Shape:
        return tuple(U.shape[1] for U in self.factors)

    @property
    def q(self) -> int:
        return formulas.head_size(self.rho, self.shape, self.ranks)

    @property
    def weights(self) -> tuple[float, float]:
        """λ and λ⊥."""
        lam, lam_perp = formulas.ridge_weights(self.T, self.q, self.C)
        return lam, math.inf if self.drop_tail else lam_perp

    @property
    def ridge(self) -> Array:
        """The diagonal of Λ(ρ)."""
        return np.repeat(self.weights, [self.q, math.prod(self.shape) - self.q])

    @property
    def bias(self) -> float:
        lam, lam_perp = self.weights
        return formulas.ridge_bias(lam, self.C, lam_perp, self.C_perp)

    def coordinates(self, tensors: Array) -> Array:
        """Eqs. 2 and 7: tensors of shape (K, ...), rotated and flattened with the head first, as (K, p)."""
        rotated = rotate(tensors.reshape(-1, *self.shape), self.factors)
        return rotated.reshape(len(rotated), -1)[:, block_order(self.shape, self.ranks)]

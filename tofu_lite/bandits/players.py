"""Phase B on each kind of action set, behind one interface: propose a move, then learn from it."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..tensors.formulas import confidence_radius
from ..tensors.validation import Array
from .arms import ChangingArms, FiniteArms, UnitBall
from .ball import farthest_direction
from .lowoful import first_best
from .problem import Problem
from .ridge import Ridge
from .split import Split


class Move(NamedTuple):
    """An arm, with what the simulation needs to know of it. No player decides by `mean` or `best`."""

    arm: int | Array
    mean: float
    best: float  # the largest mean on offer
    variance: float  # aᵀV⁻¹a
    most_pulls: float = math.inf


class Player(ABC):
    def __init__(self, problem: Problem, bias: float) -> None:
        self.problem, self.bias = problem, bias

    @property
    def radius(self) -> float:
        return confidence_radius(self.log_det, self.bias, self.problem.delta, self.problem.sigma)

    @property
    @abstractmethod
    def log_det(self) -> float: ...

    @abstractmethod
    def propose(self, first: bool) -> Move:
        """The next arm. For the `first`, Algorithm 1's confidence set is the ball of radius C."""

    @abstractmethod
    def learn(self, reward: float, pulls: int) -> None: ...


class FinitePlayer(Player):
    def __init__(self, problem: Problem, split: Split, arms: FiniteArms) -> None:
        super().__init__(problem, split.bias)
        self.fit, self.norms, self.means = arms.fit(split), arms.norms, arms.means(problem.instance.tensor)
        self.best, self.arm = float(self.means.max()), 0

    @property
    def log_det(self) -> float:
        return self.fit.log_det

    def move(self, scores: Array, most_pulls: float = math.inf) -> Move:
        self.arm = first_best(scores)
        return Move(self.arm, float(self.means[self.arm]), self.best, float(self.fit.variance[self.arm]), most_pulls)

    def propose(self, first: bool) -> Move:
        return self.move(self.norms if first else self.fit.upper_bounds(self.radius))

    def learn(self, reward: float, pulls: int) -> None:
        self.fit.update(self.arm, reward, pulls)
        self.fit.refresh()


class ChangingPlayer(Player):
    def __init__(self, problem: Problem, split: Split, arms: ChangingArms, rng: np.random.Generator) -> None:
        super().__init__(problem, split.bias)
        self.split, self.arms, self.rng, self.fit = split, arms, rng, Ridge(split.ridge)

    @property
    def log_det(self) -> float:
        return self.fit.log_det

    def propose(self, first: bool) -> Move:
        X = self.problem.instance.tensor
        offer = self.arms.offer(self.rng, X.shape)
        vectors, means = self.split.coordinates(offer.tensors), offer.means(X)
        variances = self.fit.variances(vectors)
        k = first_best(offer.norms if first else vectors @ self.fit.center + self.radius * np.sqrt(variances))
        self.arm = vectors[k]
        return Move(self.arm, float(means[k]), float(means.max()), float(variances[k]))

    def learn(self, reward: float, pulls: int) -> None:
        self.fit.update(self.arm, reward, pulls)


class BallPlayer(Player):
    """Works on the coordinates that arms have touched, plus one spare.

    This loses nothing. An untouched coordinate has ȳ = 0 and is uncoupled in V, so the optimistic arm
    enters one only in the hard case, and then one with the smallest ridge. The cost follows q, not p.
    """

    def __init__(self, problem: Problem, split: Split) -> None:
        super().__init__(problem, split.bias)
        self.ridge = split.ridge
        self.order = np.argsort(self.ridge, kind="stable")
        self.fit = Ridge(self.ridge[self.order[:1]])
        self.truth = split.coordinates(problem.instance.tensor[None])[0]
        self.best = float(np.linalg.norm(self.truth))

    @property
    def log_det(self) -> float:
        return self.fit.log_det

    def propose(self, first: bool) -> Move:
        self.arm = np.ones(1) if first else farthest_direction(self.radius * self.fit.root, self.fit.center)
        arm = np.zeros(len(self.truth))
        arm[self.order[: len(self.arm)]] = self.arm
        return Move(arm, float(arm @ self.truth), self.best, float(self.fit.variances(self.arm)))

    def learn(self, reward: float, pulls: int) -> None:
        self.fit.update(self.arm, reward, pulls)
        if self.arm[-1] and len(self.arm) < len(self.order):
            self.fit.grow(self.ridge[self.order[len(self.arm)]])


def optimist(problem: Problem, split: Split, rng: np.random.Generator) -> Player:
    """LowOFUL for the problem's kind of action set."""
    if isinstance(problem.arms, UnitBall):
        return BallPlayer(problem, split)
    if isinstance(problem.arms, ChangingArms):
        return ChangingPlayer(problem, split, problem.arms, rng)
    return FinitePlayer(problem, split, problem.arms)

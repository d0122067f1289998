"""The algorithms that Table 1 compares TOFU with, and plain UCB.

They follow their sources in outline. So that only the mathematics differs, all share TOFU's
confidence radius, ridge weights, calibrated constants and rule for T₁, and none is tuned further.
"""

import math
from dataclasses import replace

import numpy as np

from ..tensors.formulas import confidence_radius, matricized_sizes
from ..tensors.tucker import Instance
from ..tensors.validation import BadInput, Seed, integer
from .algorithm import make_split, plan
from .arms import FiniteArms
from .estimators import soft_threshold
from .lowoful import first_best
from .players import FinitePlayer, Move, Player, optimist
from .problem import Problem, Run
from .simulation import Simulation
from .split import Split


def linucb(problem: Problem, *, seed: Seed = 0) -> Run:
    """Vectorized LinUCB: no Phase A, and every entry in the head."""
    instance, simulation = problem.instance, Simulation(problem, 0, seed)
    split = Split([np.eye(d) for d in instance.shape], 1, problem.T, instance.C, 0.0)
    return simulation.play("LinUCB", optimist(problem, split, simulation.offers), split)


def matricize(instance: Instance, rows: int) -> Instance:
    """The instance as a matrix whose rows run over the first `rows` modes, with that matrix's rank and ω."""
    shape, _ = matricized_sizes(instance.shape, instance.ranks, rows)
    left, values, right = np.linalg.svd(instance.tensor.reshape(shape), full_matrices=False)
    R = np.linalg.matrix_rank(instance.core.reshape(math.prod(instance.ranks[:rows]), -1), rtol=1e-9)
    return Instance.from_parts(np.diag(values[:R]), [left[:, :R], right[:R].T], instance.C)


def matrix_bandit(
    problem: Problem,
    *,
    rows: int | None = None,
    drop_tail: bool = False,
    T1: int | None = None,
    design: str = "one-hot",
    seed: Seed = 0,
) -> Run:
    """ESTT on the matricized tensor, or ESTS with `drop_tail` (Kang, Hsieh and Lee).

    The matrix's rows run over the first `rows` modes: ⌈N/2⌉ by default, as in Appendix E, or 1 for
    the one-mode matricization. ESTT penalises the block with two tails, and ESTS drops it.
    """
    N = len(problem.instance.shape)
    matrix = matricize(problem.instance, (N + 1) // 2 if rows is None else integer("rows", rows, 1, N - 1))
    T1, eta = plan(problem, matrix, 2, T1)
    simulation = Simulation(problem, T1, seed)
    scale = matrix.tensor.size / T1
    mean = scale * simulation.explore(design).sums.reshape(matrix.shape)
    estimate = soft_threshold(mean, matrix.ranks[0], problem.sigma * math.sqrt(scale))
    split = make_split(matrix, estimate, problem.T, 2, eta)
    if drop_tail:
        split = replace(split, drop_tail=True, C_perp=0.0)
    name = "{} ({}×{})".format("ESTS" if drop_tail else "ESTT", *matrix.shape)
    return simulation.play(name, optimist(problem, split, simulation.offers), split, estimate, eta)


def _finite_arms(problem: Problem, algorithm: str) -> FiniteArms:
    if not isinstance(problem.arms, FiniteArms):
        raise BadInput(f"{algorithm} needs a fixed, finite set of arms")
    return problem.arms


class Eliminator(FinitePlayer):
    """Pulls the widest surviving arm, and drops arms after phases of doubling length."""

    def __init__(self, problem: Problem, split: Split, arms: FiniteArms) -> None:
        super().__init__(problem, split, arms)
        self.alive = np.ones(len(self.means), dtype=bool)
        self.phase_length = self.rounds_left = 1

    def propose(self, first: bool) -> Move:
        return self.move(np.where(self.alive, self.fit.variance, -1.0), self.rounds_left)

    def learn(self, reward: float, pulls: int) -> None:
        super().learn(reward, pulls)
        self.rounds_left -= pulls
        if not self.rounds_left:
            upper, lower = self.fit.upper_bounds(self.radius), self.fit.upper_bounds(-self.radius)
            self.alive &= upper >= lower[self.alive].max()
            self.phase_length = self.rounds_left = 2 * self.phase_length


def tensor_elimination(problem: Problem, *, T1: int | None = None, design: str = "one-hot", seed: Seed = 0) -> Run:
    """Tensor Elimination (Zhou et al.) on any finite arm set: TOFU's Phase A, the split ρ = N, then elimination.

    The ridge fit keeps the data of all phases.
    """
    arms, instance = _finite_arms(problem, "Tensor Elimination"), problem.instance
    N = len(instance.shape)
    T1, eta = plan(problem, instance, N, T1)
    simulation = Simulation(problem, T1, seed)
    estimate = simulation.explore(design).fit(instance.ranks)
    split = make_split(instance, estimate, problem.T, N, eta)
    return simulation.play("Tensor Elimination", Eliminator(problem, split, arms), split, estimate, eta)


class Unstructured(Player):
    """Each arm is its own one-dimensional LowOFUL, with ridge 1/C² and confidence δ/K."""

    def __init__(self, problem: Problem, arms: FiniteArms) -> None:
        super().__init__(problem, 1.0)
        self.means, self.lam = arms.means(problem.instance.tensor), problem.instance.C**-2
        self.best, self.arm = float(self.means.max()), 0
        self.pulls, self.totals = np.zeros((2, len(self.means)))
        self.bounds = np.full(len(self.means), self._upper_bound())

    @property
    def log_det(self) -> float:
        return math.log1p(self.pulls[self.arm] / self.lam)

    @property
    def radius(self) -> float:
        return confidence_radius(self.log_det, self.bias, self.problem.delta / len(self.means), self.problem.sigma)

    def _upper_bound(self) -> float:
        weight = self.lam + self.pulls[self.arm]
        return self.totals[self.arm] / weight + self.radius / math.sqrt(weight)

    def propose(self, first: bool) -> Move:
        self.arm = first_best(self.bounds)
        return Move(self.arm, float(self.means[self.arm]), self.best, 1 / (self.lam + self.pulls[self.arm]))

    def learn(self, reward: float, pulls: int) -> None:
        self.pulls[self.arm] += pulls
        self.totals[self.arm] += pulls * reward
        self.bounds[self.arm] = self._upper_bound()


def plain_ucb(problem: Problem, *, seed: Seed = 0) -> Run:
    """UCB that treats the arms as unrelated."""
    return Simulation(problem, 0, seed).play("UCB", Unstructured(problem, _finite_arms(problem, "plain UCB")))

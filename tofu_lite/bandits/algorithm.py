"""TOFU: Algorithm 1 of the paper."""

from collections.abc import Callable

from tensorly.tucker_tensor import TuckerTensor

from ..tensors import formulas
from ..tensors.blocks import orthonormal_factors
from ..tensors.tucker import Instance
from ..tensors.validation import Array, Seed, Shape, integer, number, require
from .calibration import error_constant, shortest_phase_a
from .players import optimist
from .problem import Problem, Run
from .simulation import Simulation
from .split import Split

Regression = Callable[[Array, Array, Shape], TuckerTensor]


def corollary_length(instance: Instance, T: int, rho: int, sigma: float) -> int:
    """Corollary 1's T₁ with the calibrated c and ι. It can exceed T."""
    sizes, omega = (instance.shape, instance.ranks, sigma), instance.omega
    return formulas.phase_a_length(T, rho, error_constant(*sizes), omega, shortest_phase_a(*sizes, omega))


def assumed_error(instance: Instance, T1: int, sigma: float) -> float:
    """η(T₁) with the calibrated c."""
    return formulas.error_bound(T1, error_constant(instance.shape, instance.ranks, sigma))


def plan(problem: Problem, instance: Instance, rho: int, T1: int | None) -> tuple[int, float]:
    """T₁ (Corollary 1's unless given, and at most T) and η(T₁): the one rule for every two-phase algorithm."""
    if T1 is None:
        T1 = min(corollary_length(instance, problem.T, rho, problem.sigma), problem.T)
    T1 = integer("T1", T1, 1, problem.T)
    return T1, assumed_error(instance, T1, problem.sigma)


def make_split(instance: Instance, estimate: TuckerTensor, T: int, rho: int, eta: float, sharp: bool = False) -> Split:
    """Lines 3 and 4, with the paper's C⊥ or the sharper one."""
    factors = orthonormal_factors(estimate[1], instance.shape)
    ranks = tuple(U.shape[1] for U in factors)
    require(ranks == instance.ranks, f"the estimate has rank {ranks}, but the instance has rank {instance.ranks}")
    if sharp:
        C_perp = formulas.sharp_tail_bound(rho, eta, instance.omega)
    else:
        C_perp = formulas.tail_bound(rho, eta, instance.omega, instance.C, len(factors))
    return Split(factors, rho, T, instance.C, C_perp)


def tofu(
    problem: Problem,
    rho: int | None = None,
    *,
    T1: int | None = None,
    design: str = "one-hot",
    regression: Regression | None = None,
    estimate: TuckerTensor | None = None,
    eta: float | None = None,
    sharp_tail: bool = False,
    seed: Seed = 0,
    record: bool = False,
) -> Run:
    """Run TOFU. The learner is told the ranks, C, ω and σ, and nothing else about the tensor.

    rho         blocks with at least this many tails are penalised; 3 by default (2 for matrices)
    T1          the length of Phase A; by default Corollary 1's, and at most T
    design      Phase A's arms: "gaussian" (Example 1) or "one-hot" (Example 2)
    regression  `(actions, rewards, ranks) -> TuckerTensor` with orthonormal factors, in place of
                that Example's estimator. Its rows are sufficient statistics, not single pulls.
    estimate    a planted estimate in place of Phase A's; T1 is then 0 unless given
    eta         the error bound to assume; by default η(T₁), or a planted estimate's true error
    sharp_tail  use η^ρ/ω^{ρ−1} for C⊥, in place of the paper's
    record      keep every decision of Phase B in `Run.history`
    """
    instance = problem.instance
    N = len(instance.shape)
    rho = min(3, N) if rho is None else integer("rho", rho, 1, N)
    require(estimate is None or regression is None, "give a planted estimate or a regression, not both")
    departures = {"planted estimate": estimate is not None, "sharp tail bound": sharp_tail}
    name = ", ".join([f"TOFU (ρ = {rho})", *(label for label, used in departures.items() if used)])
    if estimate is None:
        T1, error = plan(problem, instance, rho, T1)
    else:
        orthonormal_factors(estimate[1], instance.shape)
        T1, error = integer("T1", T1 or 0, 0, problem.T), instance.error(estimate)
    eta = error if eta is None else number("eta", eta, closed=True)

    simulation = Simulation(problem, T1, seed)
    if T1:
        sample = simulation.explore(design)
        if regression is not None:
            estimate = regression(sample.actions, sample.rewards, instance.ranks)
        elif estimate is None:
            estimate = sample.fit(instance.ranks)
    split = make_split(instance, estimate, problem.T, rho, eta, sharp_tail)
    return simulation.play(name, optimist(problem, split, simulation.offers), split, estimate, eta, record)

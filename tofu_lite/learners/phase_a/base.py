"""Phase A: the stages that explore, and the estimate that each makes of what it saw."""

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from tensorly.tucker_tensor import TuckerTensor

from ...tensors.formulas import free_parameters
from ...tensors.validation import Seed, Shape, require
from ..arms.base import ActionSet
from ..arms.finite import FiniteArms
from ..estimation.calibration import calibrated_error, corollary_rounds
from ..estimation.estimators import unidentified
from ..estimation.samples import ArmTallies, CellTallies, RowLog, Rows
from ..proposals import Answer, Cycle, Frame, Hold, Proposal, Survey
from ..stages import Stage

REMEDY = "Offer more varied arms, drop the levels that no arm touches, or lower the ranks; LinUCB and UCB need no ranks"


class Goal(NamedTuple):
    """What Phase A is to estimate, and what the learner knows beforehand."""

    arms: ActionSet
    arm_shape: Shape
    shape: Shape  # of the estimate: the arms' own, or a matricization of it
    ranks: Shape
    T: int
    C: float
    omega: float
    sigma: float
    delta: float
    estimator: Callable[[Rows | CellTallies, int], TuckerTensor] | None = None  # replaces that of Example 1 or 2

    @property
    def df(self) -> int:
        return free_parameters(self.shape, self.ranks)

    @property
    def ridge(self) -> float:
        """The penalty on ‖X‖² under a prior of norm C."""
        return self.sigma**2 * self.df / self.C**2

    def fit(self, sample: Rows | CellTallies, pulls: int) -> TuckerTensor:
        """The estimate from that many pulls of Example 1 or 2."""
        if self.estimator:
            return self.estimator(sample, pulls)
        return sample.fit(self.ranks)


class PhaseA(Stage):
    """A subclass needs only `propose`. Its pulls are then logged, and fitted by least squares."""

    departure = ""  # how it departs from the paper, for the learner's name

    def __init__(self, goal: Goal, rounds: int, seed: Seed) -> None:
        self.goal = goal
        self.rounds = rounds
        self.sample: Rows | CellTallies | RowLog = RowLog()

    @classmethod
    def default_rounds(cls, goal: Goal, rho: int) -> int:
        """T₁, unless the user chooses it. It can exceed T."""
        return corollary_rounds(goal.shape, goal.ranks, goal.sigma, goal.omega, goal.T, rho)

    @property
    def error(self) -> float:
        """η: the error to assume of the estimate."""
        return calibrated_error(self.goal.shape, self.goal.ranks, self.goal.sigma, self.rounds)

    def learn(self, proposal: Proposal, answer: Answer) -> None:
        if isinstance(answer, Rows | CellTallies):
            self.sample = answer
            return
        assert isinstance(proposal, Hold) and isinstance(answer, float) and isinstance(self.sample, RowLog)
        weight = proposal.pulls**0.5
        self.sample.add(weight * proposal.tensor, weight * answer)

    def fit(self) -> TuckerTensor:
        goal = self.goal
        if not isinstance(self.sample, RowLog):
            return goal.fit(self.sample, self.rounds)
        if goal.arms.changes:  # other arms are checked beforehand
            cause = unidentified(self.sample.actions.reshape(-1, *goal.shape), goal.shape, goal.ranks)
            if cause:
                warnings.warn(
                    f"the arms pulled in Phase A {cause}. Raise T1 if it is too short. {REMEDY}", stacklevel=2
                )
        return self.sample.fit(goal.shape, goal.ranks, goal.ridge)

    def replay(self, frame: Frame) -> Iterator[tuple[Hold, float]]:
        """Pulls and rewards that teach Phase B as much as this phase's own."""
        for vector, reward in zip(frame.coordinates(self.sample.actions), self.sample.rewards, strict=True):
            yield Hold(self.goal.arms, vector, 1, frame), reward


class GaussianDesign(PhaseA):
    """Example 1: arms with independent Gaussian entries, whatever the action set."""

    unplayable = 'only a simulation can play that design: use design="arms"'

    def propose(self, offer: ActionSet, switch: float, left: int) -> Proposal:
        return Survey("gaussian", left)


class OneHotDesign(PhaseA):
    """Example 2: uniformly drawn one-hot arms, whatever the action set."""

    unplayable = 'only a simulation can play that design: use design="arms"'

    def propose(self, offer: ActionSet, switch: float, left: int) -> Proposal:
        return Survey("one-hot", left)


class RandomArms(PhaseA):
    """A random probe of each round's arms. A round has its own random stream, so asking twice changes nothing."""

    departure = "Phase A on the arms on offer"

    def __init__(self, goal: Goal, rounds: int, seed: Seed) -> None:
        super().__init__(goal, rounds, seed)
        self.key = int(np.random.default_rng(seed).integers(2**63))

    def propose(self, offer: ActionSet, switch: float, left: int) -> Proposal:
        rng = np.random.default_rng([self.key, self.rounds - left])
        return Hold(offer, offer.probe(self.goal.arm_shape, rng))


class RandomCells(RandomArms):
    """The unit ball is probed with one-hot arms, so Example 2's short cut applies."""

    def propose(self, offer: ActionSet, switch: float, left: int) -> Proposal:
        if switch:
            return Survey("one-hot", left)
        return super().propose(offer, switch, left)


class RoundRobin(RandomArms):
    """Finitely many arms in one random order, round and round."""

    def __init__(self, goal: Goal, rounds: int, seed: Seed) -> None:
        arms = goal.arms
        assert isinstance(arms, FiniteArms)
        cause = unidentified(arms.stack(goal.shape), goal.shape, goal.ranks)
        require(not cause, f"the arms on offer {cause}. {REMEDY}")
        rng = np.random.default_rng(seed)
        super().__init__(goal, rounds, rng)
        self.order = rng.permutation(len(arms.norms))
        self.tallies = ArmTallies(arms)

    def propose(self, offer: ActionSet, switch: float, left: int) -> Proposal:
        if switch:
            return Cycle(self.order, left)
        played = self.rounds - left
        return Hold(offer, self.order.item(played % len(self.order)))

    def learn(self, proposal: Proposal, answer: Answer) -> None:
        assert isinstance(answer, float | np.ndarray)
        if isinstance(proposal, Cycle):
            self.tallies.add(proposal.order, answer, proposal.counts)
        else:
            assert isinstance(proposal, Hold) and isinstance(proposal.arm, int)
            self.tallies.add(proposal.arm, answer)

    def fit(self) -> TuckerTensor:
        return self.tallies.fit(self.goal.shape, self.goal.ranks, self.goal.ridge)

    def replay(self, frame: Frame) -> Iterator[tuple[Hold, float]]:
        for arm in np.flatnonzero(self.tallies.counts).tolist():
            pulls = int(self.tallies.counts[arm])
            yield Hold(self.goal.arms, arm, pulls), self.tallies.totals[arm] / pulls

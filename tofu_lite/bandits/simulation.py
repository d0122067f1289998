"""The clock of a run: it plays the two phases and keeps the regret at checkpoints."""

import math
from functools import cache

import numpy as np
from tensorly.tucker_tensor import TuckerTensor
from threadpoolctl import ThreadpoolController

from ..tensors.validation import Seed, fits, require
from .arms import ChangingArms, UnitBall
from .phase_a import DESIGNS, Sample
from .players import Player
from .problem import Problem, Pull, Run
from .split import Split

_blas = cache(ThreadpoolController)


class Simulation:
    """Phase A, the action sets and Phase B's noise each have their own random stream, so that runs
    with one seed are paired as far as they can be."""

    def __init__(self, problem: Problem, T1: int, seed: Seed) -> None:
        if isinstance(problem.arms, UnitBall):
            fits(problem.instance.tensor.size, "a tensor played on the unit ball", 4096)
        self.problem, self.T1, self.times = problem, T1, problem.checkpoints(T1)
        self.probes, self.offers, self.noise = np.random.default_rng(seed).spawn(3)
        self.curve: list[float] = []

    def explore(self, design: str) -> Sample:
        """Phase A. Its arms are on offer in this phase alone, and are charged against the action set's best."""
        require(design in DESIGNS, f"design must be one of {list(DESIGNS)}, not {design!r}")
        X = self.problem.instance.tensor
        lengths = np.diff(self.times[self.times <= self.T1], prepend=0).tolist()
        sample = DESIGNS[design].draw(X, lengths, self.problem.sigma, self.probes)
        self.curve = np.cumsum(self._best_rewards(lengths) - sample.earned).tolist()
        return sample

    def _best_rewards(self, lengths: list[int]) -> list[float]:
        arms, X = self.problem.arms, self.problem.instance.tensor
        if isinstance(arms, ChangingArms):
            return [sum(arms.offer(self.offers, X.shape).means(X).max() for _ in range(n)) for n in lengths]
        best = float(np.linalg.norm(X) if isinstance(arms, UnitBall) else arms.means(X).max())
        return [best * n for n in lengths]

    def play(
        self,
        name: str,
        player: Player,
        split: Split | None = None,
        estimate: TuckerTensor | None = None,
        eta: float | None = None,
        record: bool = False,
    ) -> Run:
        """Phase B, from round T₁ + 1 to T."""
        T, sigma, switch = self.problem.T, self.problem.sigma, self.problem.switch
        regret_a = self.curve[-1] if self.curve else 0.0
        t, regret_b, switches, history = self.T1, 0.0, 0, []
        ahead = self.times[self.times > t].tolist()[::-1]
        with _blas().limit(limits=1):  # the matrices are small, and threads only get in each other's way
            while t < T:
                move = player.propose(first=not switches)
                pulls = 1
                if switch and switches:  # n pulls multiply det V by 1 + n·variance
                    keep = switch / move.variance + 1 if move.variance > 0 else math.inf
                    pulls = int(min(keep, move.most_pulls, T - t))
                reward = move.mean + sigma * self.noise.standard_normal() / math.sqrt(pulls)
                player.learn(reward, pulls)
                gap = move.best - move.mean
                while ahead and ahead[-1] <= t + pulls:
                    self.curve.append(regret_a + regret_b + gap * (ahead.pop() - t))
                t, regret_b, switches = t + pulls, regret_b + gap * pulls, switches + 1
                if record:
                    history.append(Pull(move.arm, pulls, reward, player.radius))
        return Run(
            algorithm=f"{name}, rarely switching variant" if switch else name,
            times=self.times,
            curve=np.array(self.curve),
            T1=self.T1,
            regret_a=regret_a,
            regret_b=regret_b,
            switches=switches,
            log_det=player.log_det,
            radius=player.radius,
            eta=eta,
            estimate=estimate,
            split=split,
            history=history,
        )

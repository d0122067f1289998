"""Fair races: one way to tune every algorithm, and the action set that punishes what a learner neglects."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..learners.arms.finite import FixedArms
from ..learners.phase_b.split import Split
from ..tensors.validation import require
from .problem import Problem, Run
from .progress import progress

Point = tuple[float, ...]
Move = tuple[int, ...]  # for each setting: down, still or up


def tune(
    score: Callable[..., float], start: Mapping[str, float], limits: Mapping[str, Sequence[float]]
) -> dict[str, float]:
    """The settings with the least `score(**settings)` that a search by factors of 4, then of 2, finds from `start`.

    `limits` gives each setting's (low, high). A move that helps is repeated. Moves of two settings at once are
    tried last, since a shorter Phase A can need a smaller radius. Gains under 1% are not followed. A score of
    infinity or NaN marks settings that fail.
    """
    require(set(start) <= set(limits), f"limits are missing for {sorted(set(start) - set(limits))}")

    def moved(point: Point, move: Move, factor: float) -> Point:
        steps = zip(start, point, move, strict=True)
        return tuple(float(np.clip(x * factor**k, limits[name][0], limits[name][1])) for name, x, k in steps)

    @cache
    def value(point: Point) -> float:
        found = score(**dict(zip(start, point, strict=True)))
        tick()
        return math.inf if math.isnan(found) else found

    def better(point: Point, other: Point) -> bool:
        margin = 0.01 * abs(value(other)) if math.isfinite(value(other)) else 0
        return value(point) < value(other) - margin

    still, *moves = sorted(itertools.product([0, -1, 1], repeat=len(start)), key=np.count_nonzero)
    best = moved(tuple(start.values()), still, 1)
    with progress("tuning") as tick:
        if value(best) == math.inf:  # look ever farther for a finite score
            around = (moved(best, move, 4.0**k) for k in range(1, 26) for move in moves)
            best = next((point for point in around if value(point) < math.inf), best)
        for factor in 4.0, 2.0:
            while move := next((m for m in moves if better(moved(best, m, factor), best)), None):
                best = moved(best, move, factor)
                moves.remove(move)
                moves.insert(0, move)
    return dict(zip(start, best, strict=True))


def tail_problem(problem: Problem, run: Run) -> Problem | None:
    """The same problem on up to four orthonormal arms wholly in the run's penalised entries, or None if it has none.

    The last arm points along the penalised part of X, and the others earn nothing. With the run's seed and settings an
    algorithm repeats its Phase A, and then faces these. Explore-then-commit neglects all but its core block.
    """
    X = problem.instance
    split = run.split
    if split is None and run.estimate is not None:
        split = Split(run.estimate.factors, 1, problem.T, X.C, 0.0)
    if split is None or X.tensor.size - split.q < 2:
        return None
    tail = split.coordinates(X.tensor)[0, split.q :]
    unit = tail / (np.linalg.norm(tail) or 1)
    count = min(4, len(tail))
    mirror = np.append(unit[0] + np.copysign(1, unit[0]), unit[1:])  # reflects the first axis onto ∓unit
    rows = np.eye(count, len(tail)) - np.outer(mirror[:count], 2 * mirror / (mirror @ mirror))
    vectors = np.pad(-np.copysign(1, unit[0]) * rows[::-1], [(0, 0), (split.q, 0)])
    return replace(problem, arms=FixedArms(split.tensors(vectors).reshape(-1, *X.shape)), batched=False)

"""No reference leads from a learner to the truth."""

import gc
import inspect
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from small_problems import BALL, FIXED, X

import tofu_lite as tl
from tofu_lite.learners.learner import Learner
from tofu_lite.simulation import algorithms

CELLS = replace(FIXED, arms=tl.RankOneArms.one_hot(X.shape), T=300)
SECRETS = X.tensor, X.core, FIXED.arms.means(X.tensor)


def references(item):
    """A function leads to its closure, its defaults and the globals that it names. Classes and modules lead nowhere."""
    if inspect.isclass(item) or inspect.ismodule(item):
        return []
    if inspect.isfunction(item):
        named = [item.__globals__.get(name) for name in item.__code__.co_names]
        return [item.__closure__, item.__defaults__, item.__kwdefaults__, vars(item), *named]
    if isinstance(item, np.ndarray):
        return [item.base]
    return gc.get_referents(item)


def reachable(start):
    found = {}
    waiting = [start]
    while waiting:
        item = waiting.pop()
        if id(item) not in found:
            found[id(item)] = item
            waiting += references(item)
    return list(found.values())


def is_secret(item):
    if isinstance(item, np.ndarray):
        return any(item.size == secret.size and np.allclose(item.ravel(), secret.ravel()) for secret in SECRETS)
    return isinstance(item, tl.Instance | tl.Problem) or hasattr(item, "earned")


@pytest.mark.parametrize(
    ("play", "problem"),
    [
        (tl.linucb, FIXED),
        (tl.plain_ucb, FIXED),
        (tl.tofu, FIXED),
        (tl.matrix_bandit, FIXED),
        (tl.tensor_elimination, FIXED),
        (tl.thompson, CELLS),
        (partial(tl.tofu, design="aimed"), BALL),
        (partial(tl.explore_then_commit, tangent=True), BALL),
    ],
)
def test_no_learner_can_reach_the_truth(play, problem, monkeypatch):
    """Follow every reference from a learner that has finished its run."""
    kept = []

    def simulate(learner, *given, **more):
        kept.append(learner)
        return tl.simulate(learner, *given, **more)

    monkeypatch.setattr(algorithms, "simulate", simulate)
    play(problem)
    assert isinstance(kept[0], Learner)
    found = reachable(kept[0])
    assert not list(filter(is_secret, found))
    assert sum(isinstance(item, np.ndarray) for item in found) >= 3


def closure(problem):
    return lambda: problem.instance.tensor


@pytest.mark.parametrize(
    "leak",
    [closure(FIXED), lambda: X, lambda truth=X: truth, partial(np.vdot, X.tensor), X.error, X.tensor[0]],
    ids=["closure", "global", "default", "partial", "method", "view"],
)
def test_a_leak_is_noticed(leak):
    assert any(map(is_secret, reachable({"peek": leak})))

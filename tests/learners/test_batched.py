"""The batched variant on the unit ball, against dense matrices, single pulls and one arm at a time."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.stats import ks_2samp

from tofu_lite import BadInput, FixedArms, Problem, UnitBall, linucb, matrix_bandit, random_instance, tofu
from tofu_lite.lab import formulas, plant_estimate
from tofu_lite.learners.phase_b.batched import BatchedOptimist, optimistic_tilt
from tofu_lite.learners.phase_b.split import Split
from tofu_lite.learners.proposals import Ring
from tofu_lite.learners.stages import Confidence
from tofu_lite.simulation.world import World

X = random_instance((2, 3, 4), (1, 2, 2), C=2, seed=1)
FACTORS = plant_estimate(X, 0.3).factors


def ball(T, batched=True, switch=0.25, X=X, **options):
    return Problem(X, UnitBall(), T, switch=switch, batched=batched, **options)


def arms_of(ring, p):
    """One sweep of the ring, written out in all p coordinates."""
    across = math.sqrt(ring.tilt) * null_space(ring.axis[None]).T
    arms = np.zeros((2 * len(across), p))
    arms[:, ring.span] = math.sqrt(1 - ring.tilt) * ring.axis + np.vstack([across, -across])
    return arms


@given(st.floats(0, 3), st.floats(0.01, 2), st.floats(0.01, 2))
def test_the_tilt_points_to_the_farthest_point_of_the_spheroid(center, axial, cross):
    def reach(tilt):
        return center * np.sqrt(1 - tilt) + np.sqrt(axial**2 * (1 - tilt) + cross**2 * tilt)

    assert reach(optimistic_tilt(center, axial, cross)) >= reach(np.linspace(0, 1, 2001)).max() - 1e-9


def test_a_ring_is_answered_as_its_single_pulls_would_be():
    split, rng = Split(FACTORS, 2, 100, 2.0, 0.1), np.random.default_rng(0)
    axis = rng.standard_normal(split.q)
    ring = Ring(split, slice(0, split.q), axis / np.linalg.norm(axis), 0.3, 6 * (split.q - 1))
    arms, world = np.tile(arms_of(ring, 24), (3, 1)), World(ball(100, sigma=0.7), 0)
    means = arms @ split.coordinates(X.tensor)[0]
    single = (means + 0.7 * rng.standard_normal((2000, len(arms)))) @ arms[:, : split.q]
    drawn = np.array([world.answer(ring)[0] for _ in range(2000)])
    for direction in ring.axis, *null_space(ring.axis[None]).T[:3]:
        assert ks_2samp(single @ direction, drawn @ direction).pvalue > 1e-3
    assert world.answer(ring)[1](ring.pulls) == pytest.approx(np.sum(2 - means))


@pytest.mark.parametrize(
    ("rho", "T", "drop_tail", "joins"),
    [(2, 10**4, False, True), (1, 10**8, False, False), (2, 10**4, True, False), (2, 30, False, True)],
)
def test_its_estimate_and_radius_are_those_of_the_dense_ridge(rho, T, drop_tail, joins):
    split = Split(FACTORS, rho, T, 2.0, 0.0 if drop_tail else 0.05, drop_tail)
    policy, world = BatchedOptimist(split, Confidence(split.bias, 0.05, 1.0, 1.0)), World(ball(T), 0)
    ridge = np.minimum(split.ridge, 1e30)
    V, total, t = np.diag(ridge), np.zeros(24), 0
    while t < 10**6:
        ring = policy.propose(None, 0.5, 10**9)
        answer, arms = world.answer(ring)[0], arms_of(ring, 24)
        assert ring.pulls % len(arms) == 0 or not ring.tilt
        V += ring.pulls / len(arms) * arms.T @ arms
        total[ring.span] += answer
        policy.learn(ring, answer)
        t += ring.pulls
        center = np.zeros(24)
        center[policy.span] = policy.center @ policy.basis[: len(policy.center)]
        np.testing.assert_allclose(center, np.linalg.solve(V, total), atol=1e-7)
        log_det = np.linalg.slogdet(V / np.sqrt(np.outer(ridge, ridge)))[1]
        assert policy.radius == pytest.approx(math.sqrt(log_det + 2 * math.log(20)) + split.bias)
    assert (policy.span == slice(0, 24)) == joins


@pytest.mark.parametrize("T", [10**7, 10**12])
@pytest.mark.parametrize("play", [linucb, tofu, matrix_bandit, partial(matrix_bandit, rows=1, drop_tail=True)])
def test_it_agrees_with_one_arm_at_a_time(play, T):
    rings, single = ([play(ball(T, batched), seed=k) for k in range(2)] for batched in (True, False))
    assert sum(run.regret_b for run in rings) == pytest.approx(sum(run.regret_b for run in single), rel=0.1)
    assert [run.regret_a for run in rings] == [run.regret_a for run in single]
    assert rings[0].algorithm.endswith("batched variant") and rings[0].switches < 300


@pytest.mark.parametrize(("sigma", "C"), [(1, 1), (0.1, 5), (3, 0.2)])
def test_the_law_against_a_run(sigma, C):
    run = linucb(ball(10**15, X=random_instance((7, 6, 5), 2, C=C), sigma=sigma), record=True)
    assert run.regret == pytest.approx(formulas.ball_law(10**15, 210, C, sigma, 0.05, 0.25), rel=0.04)
    assert sum(pull.pulls for pull in run.history) == 10**15
    assert run.history[-1].reward == pytest.approx(C, rel=1e-3)


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (1, 3, 1)])
@pytest.mark.parametrize("T", [1, 7, 10**9])
def test_the_smallest_problems(shape, T):
    for play in linucb, partial(tofu, rho=1), partial(matrix_bandit, drop_tail=True):
        run = play(ball(T, X=random_instance(shape, 1)))
        assert -1e-6 <= run.regret <= min(2 * T, 1e7)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ball(10, switch=0), "switch ≥ 0.05"),
        (lambda: ball(10, batched="yes"), "True or False"),
        (lambda: ball(10**15, X=random_instance((10,) * 6, 1)), "155 epochs .raise switch"),
        (lambda: Problem(X, FixedArms.random(X.shape, 3), 10, switch=1, batched=True), "needs the unit ball"),
        (lambda: tofu(ball(10**6), reuse=True), "cannot reuse"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(BadInput, match=cause):
        call()

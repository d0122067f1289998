"""The aimed Phase A and the tangent head, against literal versions."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import ks_2samp
from strategies import seeds, sizes

from tofu_lite import (
    TOFU,
    BadInput,
    ChangingArms,
    FixedArms,
    Problem,
    RankOneArms,
    UnitBall,
    random_instance,
    simulate,
    tofu,
    tucker_completion,
)
from tofu_lite.lab import Tangent, calibration, full_basis, plant_estimate
from tofu_lite.tensors.algebra import expand, tucker, unfold

X = random_instance((3, 2, 2), 1, seed=1)
SIGMA, DF = 0.2, 5
IOTA = calibration.shortest_phase_a(X.shape, X.ranks, SIGMA, 1)
T1 = IOTA + 2 * DF * 20


def literal(rng):
    """The error and the regret, pull by pull, with the rank-one formulas written out."""
    cells = rng.integers(X.shape, size=(IOTA, 3))
    means = X.tensor[tuple(cells.T)]
    regret = np.sum(1 - means)
    _, factors = tucker_completion(cells, means + SIGMA * rng.standard_normal(IOTA), X.shape, 1)
    heads = [U[:, 0] for U in factors]

    def measure(vectors, repeats):
        nonlocal regret
        mean = np.einsum("ijk,i,j,k", X.tensor, *vectors)
        signs = np.repeat([1, -1], repeats)
        regret += np.sum(1 - signs * mean)
        return np.mean(signs * (signs * mean + SIGMA * rng.standard_normal(2 * repeats)))

    for repeats in 2, 18:
        height, moved = measure(heads, repeats), []
        for n, u in enumerate(heads):
            across = np.linalg.svd(u[None]).Vh[1:]
            moved.append(u + sum(v * measure([*heads[:n], v, *heads[n + 1 :]], repeats) for v in across) / height)
        estimate = height * np.einsum("i,j,k", *moved)
        heads = [u / np.linalg.norm(u) for u in moved]
    return np.linalg.norm(estimate - X.tensor), regret


@pytest.mark.parametrize("switch", [0, 1])
def test_both_paths_agree_in_distribution_with_a_literal_version(switch):
    problem = Problem(X, UnitBall(), T1, sigma=SIGMA, switch=switch)
    runs = [tofu(problem, 2, design="aimed", T1=T1, seed=seed) for seed in range(150)]
    ours = [(X.error(run.estimate), run.regret) for run in runs]
    theirs = [literal(np.random.default_rng([seed, 1])) for seed in range(150)]
    assert ks_2samp(ours, theirs).pvalue.min() > 1e-3


def learner(arms=None, T=T1 + 20, **options):
    settings = {"rho": 2, "design": "aimed", "sharp_tail": True, "sigma": SIGMA, "T1": T1} | options
    return TOFU(X.shape, 1, T, arms or UnitBall(), C=1, omega=1, **settings)


def test_a_users_loop_pulls_unit_rank_one_arms_and_survives_a_wrong_arm_and_a_pickle():
    ours, rng = learner(), np.random.default_rng(0)
    for t in range(ours.T):
        arm = ours.select()
        if t in (3, T1 - 3):
            with pytest.raises(BadInput, match=r"only from the arm that select\(\) gave"):
                ours.update(-arm, 0.0)
            ours = pickle.loads(pickle.dumps(ours))
        if t < T1:
            assert pytest.approx([1, 0, 0], abs=1e-9) == np.linalg.svd(arm.reshape(3, 4)).S
        ours.update(arm, np.vdot(arm, X.tensor) + SIGMA * rng.standard_normal())
    assert X.error(ours.estimate) < ours.eta < 0.2 and np.vdot(arm, X.tensor) > 0.5


def played(ours):
    """The arms and the rewards of Phase A, in a user's loop that keeps its arms in single precision."""
    rng = np.random.default_rng(0)
    arms, rewards = [], []
    for _ in range(ours.T1):
        arms.append(ours.select())
        rewards.append(np.vdot(arms[-1], X.tensor) + SIGMA * rng.standard_normal())
        ours.update(arms[-1].astype(np.float32), rewards[-1])
    return np.array(arms), np.array(rewards)


def rebuilt(arms, rewards):
    """A sweep's estimate at rank one. Its first arm is the direction at which it was aimed."""
    seen = np.tensordot(rewards, arms, 1) * DF / len(arms)
    u, v, w = (np.linalg.svd(unfold(arms[0], n)).U[:, 0] for n in range(3))
    fibres = seen @ w @ v, u @ (seen @ w), v @ np.tensordot(u, seen, 1)
    return np.einsum("i,j,k", *fibres) / (u @ fibres[0]) ** 2


@pytest.mark.parametrize(("spare", "first", "second"), [(0, 1, 1), (20 * 2 * DF + 3, 2, 20)])
def test_each_sweep_is_aimed_at_the_estimate_before_it(spare, first, second):
    """Rounds that fill no whole pair of pulls go to the rough estimate."""
    ours = learner(T1=IOTA + 4 * DF + spare, T=10**4)
    arms, rewards = played(ours)
    ends = np.cumsum([IOTA + spare % (2 * DF), 2 * DF * first])
    cells = np.argwhere(arms[: ends[0]])[:, 1:]
    estimate = expand(tucker_completion(cells, rewards[: ends[0]], X.shape, 1))
    for rounds, repeats in (slice(*ends), first), (slice(ends[1], None), second):
        assert abs(np.vdot(arms[rounds][0], estimate)) == pytest.approx(np.linalg.norm(estimate), rel=1e-10)
        basis = arms[rounds][:: 2 * repeats]
        signed = [sign * tensor for tensor in basis for sign in (1, -1)]
        np.testing.assert_allclose(arms[rounds], np.repeat(signed, repeats, axis=0), atol=1e-12)
        np.testing.assert_allclose(np.einsum("aijk,bijk", basis, basis), np.eye(DF), atol=1e-12)
        estimate = rebuilt(arms[rounds], rewards[rounds])
    np.testing.assert_allclose(expand(ours.estimate), estimate, atol=1e-10)


def test_the_rough_pulls_reach_every_cell_in_an_order_that_the_seed_sets():
    first, again, other = (played(learner(seed=seed))[0][:IOTA] for seed in (1, 1, 2))
    assert first.sum(axis=0).all() and (first == again).all() and (first != other).any()


def test_a_poor_rough_estimate_costs_nothing_since_the_second_sweep_is_aimed_afresh():
    """Each mode is 45° off. A sweep that is aimed there has several times the squared error of the limit."""
    calls = []

    def poor(actions, rewards, ranks):
        calls.append(ranks)
        return tucker(X.core, [full_basis(U)[:, :2].sum(axis=1, keepdims=True) / 2**0.5 for U in X.factors])

    problem = Problem(X, UnitBall(), 10**6, sigma=SIGMA, switch=1)
    runs = [tofu(problem, 2, design="aimed", T1=10**6, regression=poor, seed=seed) for seed in range(100)]
    limit = (SIGMA * DF) ** 2 / (0.9 * 10**6)
    assert np.mean([X.error(run.estimate) ** 2 for run in runs]) == pytest.approx(limit, rel=0.25)
    assert len(calls) == len(runs)


def test_however_short_the_horizon_the_first_sweep_comes_within_a_quarter_of_the_gap():
    """The second sweep has nine times its pulls, and so a third of its error."""
    problem = Problem(X, UnitBall(), 4500, sigma=1, switch=1, batched=True)
    errors = [X.error(tofu(problem, 2, design="aimed", seed=seed).estimate) for seed in range(100)]
    assert 3 * np.sqrt(np.mean(np.square(errors))) == pytest.approx(X.omega / 4, rel=0.15)


def test_without_noise_the_default_still_has_two_sweeps_and_finds_the_tensor():
    run = tofu(Problem(X, UnitBall(), 200, sigma=0), 2, design="aimed")
    assert calibration.shortest_phase_a(X.shape, X.ranks, 0, 1) + 4 * DF == run.T1
    assert X.error(run.estimate) < 1e-10


def test_the_short_cut_takes_one_step_a_signed_basis_tensor_and_writes_none_out(monkeypatch):
    ours, steps = learner(T=T1), []
    learn = ours.learn
    monkeypatch.setattr(ours, "learn", lambda *given: steps.append(learn(*given)))
    monkeypatch.setattr(Tangent, "tensors", lambda *_: pytest.fail("a basis tensor was written out"))
    simulate(ours, Problem(X, UnitBall(), T1, sigma=SIGMA, switch=1))
    assert len(steps) == 1 + 4 * DF


def test_the_defaults_are_those_of_the_derivation():
    ours = TOFU(X.shape, 1, 10**12, UnitBall(), C=4, omega=1, sigma=SIGMA, delta=0.1, rho=2, design="aimed")
    n = SIGMA * DF * math.sqrt(10**12 / 4)
    assert pytest.approx(IOTA + n, abs=1) == ours.T1
    assert ours.eta == pytest.approx(SIGMA * math.sqrt(DF / (0.9 * n)) * (DF**0.5 + math.sqrt(2 * math.log(10))), 1e-3)
    assert ours.name == "TOFU (ρ = 2), aimed Phase A"


CHANGING = ChangingArms(lambda rng: FixedArms.random(X.shape, 5, rng).tensors)


@pytest.mark.parametrize("tangent_head", [False, True])
@pytest.mark.parametrize("arms", [FixedArms.random(X.shape, 9), RankOneArms.random(X.shape, 9), CHANGING])
def test_phase_b_may_face_any_arms(arms, tangent_head):
    problem = Problem(X, arms, T1 + 300, sigma=SIGMA)
    run = tofu(problem, 2, design="aimed", T1=T1, sharp_tail=True, radius_scale=0.3, tangent_head=tangent_head)
    assert X.error(run.estimate) < run.eta and 0 <= run.regret_b < 0.05 * 300


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: learner(T=IOTA, T1=None), f"T = {IOTA} is too short .* takes {IOTA} rounds"),
        (lambda: learner(T1=IOTA), f"T1 = {IOTA} is too short"),
        (lambda: learner(T1=IOTA + 4 * DF - 1), f"aiming at least {4 * DF} more"),
        (lambda: learner(FixedArms.random(X.shape, 9)).select(), r"needs UnitBall\(\)"),
        (lambda: learner(reuse=True), "cannot be reused"),
        (lambda: learner(rho=3, tangent_head=True), "needs rho=2"),
    ],
)
def test_what_cannot_be_played_is_named(call, cause):
    with pytest.raises(BadInput, match=cause):
        call()


@given(sizes(), seeds)
def test_the_tangent_head_is_the_tangent_space(size, seed):
    truth = random_instance(*size, seed=seed)
    estimate = plant_estimate(truth, 0.4 * truth.omega, seed)
    tangent = Tangent(estimate)
    split = tofu(Problem(truth, RankOneArms.random(truth.shape, 2), 1), 2, estimate=estimate, tangent_head=True).split
    y = split.coordinates(truth.tensor)
    np.testing.assert_allclose(split.tensors(y)[0], truth.tensor, atol=1e-12)
    assert split.q == tangent.df and np.linalg.norm(y[0, split.q :]) <= split.C_perp
    y[0, split.q :] = 0
    np.testing.assert_allclose(split.tensors(y), tangent.tensors(tangent.coordinates(truth.tensor)), atol=1e-12)

"""The Gibbs sampler, against posteriors that are known by other means."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tensorly.cp_tensor import cp_to_tensor

from tofu_lite.tensors.gibbs import Chain, Measured


@given(st.lists(st.integers(1, 4), min_size=2, max_size=5), st.integers(1, 3), st.integers(0, 99))
def test_the_means_and_the_misfit_are_those_of_tensorlys_cp_tensor(shape, rank, seed):
    rng = np.random.default_rng(seed)
    chain = Chain(tuple(shape), rank, rng)
    tensor = cp_to_tensor((None, [U.T for U in chain.factors])) / rank**0.5
    np.testing.assert_allclose(chain.means(), tensor.ravel(), atol=1e-12)
    levels = np.unravel_index(rng.integers(tensor.size, size=3), shape)
    measured = Measured(levels, tensor[levels] + [1, 2, 3], np.array([1, 4, 0.5]))
    assert chain.misfit(measured) == pytest.approx(1 + 1 + 18)


def test_a_sweep_draws_the_first_vector_from_the_posterior_of_its_regression():
    """The same regression stands at many levels, so that one sweep makes many draws. The odd levels have no data."""
    copies = 40_000
    chain = Chain((2 * copies, 3), 1, np.random.default_rng(0))
    chain.factors[1][0] = design = np.array([1.5, -0.5, 2])
    means = np.array([3, 1, 2])
    variances = np.array([1, 0.25, 4])
    levels = np.repeat(2 * np.arange(copies), 3), np.tile([0, 1, 2], copies)
    chain.sweep(Measured(levels, np.tile(means, copies), np.tile(variances, copies)))

    grid = np.linspace(-8, 8, 4001)
    density = np.exp(-0.5 * grid**2 - 0.5 * np.sum((means - np.outer(grid, design)) ** 2 / variances, axis=1))
    seen, unseen = chain.factors[0].reshape(-1, 2).T
    for power in 1, 2:
        assert np.mean(seen**power) == pytest.approx(np.average(grid**power, weights=density), abs=0.015)
    assert (unseen.mean(), unseen.std()) == pytest.approx((0, 1), abs=0.02)


@pytest.mark.parametrize("rank", [1, 2])
def test_a_long_chain_has_the_posterior_that_brute_force_finds(rank):
    """Brute force weighs draws from the prior by their likelihood. Four of the eight cells have never been tried."""
    rng = np.random.default_rng(rank)
    cells = [0, 1, 3, 6]
    measured = Measured(np.unravel_index(cells, (2, 2, 2)), np.array([1.5, -1, 0.8, 2]), np.array([0.5, 1, 0.4, 0.8]))
    factors = rng.standard_normal((3, 400_000, 2, rank))
    prior = np.einsum("sak,sbk,sck->sabc", *factors).reshape(-1, 8) / rank**0.5
    weights = np.exp(-0.5 * np.sum((prior[:, cells] - measured.means) ** 2 / measured.variances, axis=1))

    chain = Chain((2, 2, 2), rank, rng)
    draws = []
    for _ in range(6000):
        chain.sweep(measured)
        draws.append(chain.means())
    for statistic in np.positive, np.abs:
        expected = np.average(statistic(prior), axis=0, weights=weights)
        np.testing.assert_allclose(statistic(draws).mean(axis=0), expected, atol=0.07)


def test_noiseless_cells_are_fitted_even_at_too_high_a_rank():
    rng = np.random.default_rng(0)
    tensor = np.outer([1, 2, -1], [1, -1, 0.5])
    measured = Measured(np.unravel_index(range(9), (3, 3)), tensor.ravel(), np.zeros(9))
    chain = Chain((3, 3), 5, rng)
    chain.anneal(measured)
    for _ in range(20):
        chain.sweep(measured)
    np.testing.assert_allclose(chain.means(), tensor.ravel(), atol=0.01)


def test_annealing_finds_the_tensor_more_often_than_as_many_cold_sweeps():
    rng = np.random.default_rng(0)
    shape = (4,) * 4
    found = {"annealed": 0, "cold": 0}
    for _ in range(40):
        tensor = cp_to_tensor((None, [rng.choice([-1.0, 1.0], (4, 1)) for _ in shape]))
        levels = np.unravel_index(rng.choice(tensor.size, 60, replace=False), shape)
        measured = Measured(levels, tensor[levels], np.full(60, 1e-4))
        annealed, cold = Chain(shape, 1, rng), Chain(shape, 1, rng)
        annealed.anneal(measured)
        for _ in range(20):
            cold.sweep(measured)
        for name, chain in ("annealed", annealed), ("cold", cold):
            found[name] += np.allclose(chain.means(), tensor.ravel(), atol=0.2)
    assert found["annealed"] > 2 * found["cold"], found

"""The Gibbs sampler, against posteriors that are known by other means."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tensorly.cp_tensor import cp_to_tensor

from tofu_lite.tensors.gibbs import Chain, Measured, draw_rows


@given(st.lists(st.integers(1, 4), min_size=2, max_size=5), st.integers(1, 3), st.integers(0, 99))
def test_the_means_and_the_misfit_are_those_of_tensorlys_cp_tensor(shape, rank, seed):
    rng = np.random.default_rng(seed)
    chain = Chain(tuple(shape), rank, rng)
    tensor = cp_to_tensor((None, chain.factors)) / rank**0.5
    np.testing.assert_allclose(chain.means(), tensor.ravel(), atol=1e-12)
    levels = np.unravel_index(rng.integers(tensor.size, size=3), shape)
    measured = Measured(levels, tensor[levels] + [1, 2, 3], np.array([1, 4, 0.5]))
    assert chain.misfit(measured) == pytest.approx(1 + 1 + 18)


def test_each_row_is_drawn_from_the_posterior_of_its_own_regression():
    """The same two regressions stand at many levels, so that one call makes many draws. The last level has no data."""
    copies = 40_000
    rng = np.random.default_rng(0)
    design = rng.standard_normal((5, 3)) + 1
    targets = 3 * rng.standard_normal(5)
    owner = np.array([0, 0, 0, 0, 1])
    levels = (3 * np.arange(copies)[:, None] + owner).ravel()
    draws = draw_rows(3 * copies, levels, np.tile(design, (copies, 1)), np.tile(targets, copies), rng)
    for level in range(3):
        A = design[owner == level]
        covariance = np.linalg.inv(np.eye(3) + A.T @ A)
        np.testing.assert_allclose(draws[level::3].mean(axis=0), covariance @ A.T @ targets[owner == level], atol=0.02)
        np.testing.assert_allclose(np.cov(draws[level::3].T), covariance, atol=0.025)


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
    chain.sweep(measured)
    np.testing.assert_allclose(chain.means(), tensor.ravel(), atol=0.01)

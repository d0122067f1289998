"""Each rule that keeps a campaign looking, in a case where it decides the proposal."""

import itertools

import numpy as np
import pytest

from tofu_lite import Campaign
from tofu_lite.campaigns.prior import Prior, Tallies
from tofu_lite.campaigns.second_opinion import SETTLED, second_opinion

SHAPE = 6, 6, 6


def signed_tensor(seed):
    X = np.einsum("i,j,k", *np.random.default_rng(seed).standard_normal((3, 6)))
    return X / np.sqrt(np.mean(X**2))


def test_it_leaves_a_poor_cell_of_a_signed_tensor():
    """Each campaign has seen only the 30 cells nearest to zero, and has pulled the best of them 100 times."""
    shares = []
    for seed in range(4):
        X, rng = signed_tensor(seed), np.random.default_rng([seed, 1])
        campaign = Campaign({name: [*"abcdef"] for name in "xyz"})
        cells = [dict(zip("xyz", levels, strict=True)) for levels in itertools.product("abcdef", repeat=3)]
        dull = np.argsort(abs(X.ravel()))[:30]
        for k in [*dull, *dull, *[dull[X.flat[dull].argmax()]] * 100]:
            campaign.tell(cells[k], X.flat[k] + rng.standard_normal())
        means = []
        for _ in range(250):
            cell = campaign.ask()
            means.append(X.flat[cells.index(cell)])
            campaign.tell(cell, means[-1] + rng.standard_normal())
        shares.append((X.max() - np.mean(means[-50:])) / (X.max() - X.mean()))
    assert np.mean(shares) < 0.25


def opinions(X, noise, pulls=SETTLED, allowed=None, draws=20):
    """Every cell but the best has been pulled once, and the worst is the favourite."""
    cells = np.delete(np.arange(X.size), X.argmax())
    counts = np.where(cells == X.argmin(), pulls, 1)
    tallies = Tallies(cells, counts, X.flat[cells], 0.0)
    prior = Prior([np.eye(6)] * 3, 1.0, noise)
    allowed = np.arange(X.size) if allowed is None else allowed
    rngs = map(np.random.default_rng, range(draws))
    return np.array([second_opinion(X.argmin(), allowed, tallies, prior, rng) for rng in rngs])


def test_a_second_opinion_finds_an_untried_peak_of_a_centred_tensor_as_often_as_the_noise_says():
    X = np.einsum("i,j,k", *[[3, -2, 1, -1, 0.5, 1.5]] * 3) / 5 - 1
    for noise, low, high in (0.1, 0.01, 0.25), (0.5, 0.3, 0.7):
        found = opinions(X, noise, draws=40)
        assert low < np.mean(found == X.argmax()) < high and np.mean(found != X.argmin()) < high


def test_there_is_none_before_a_cell_has_settled_or_where_low_rank_does_not_fit():
    X = signed_tensor(0)
    assert set(opinions(X, 1, SETTLED - 1)) == {X.argmin()}
    full_rank = np.random.default_rng(0).normal(0, 2, SHAPE)
    assert set(opinions(full_rank, 1, draws=5)) == {full_rank.argmin()}


def test_a_second_opinion_names_only_a_cell_on_offer():
    X = signed_tensor(0)
    allowed = np.argsort(X.ravel())[:100]
    assert set(opinions(X, 1, allowed=allowed, draws=5)) <= set(allowed[1:])


def test_a_second_opinion_leads_its_batch_and_is_not_in_it_twice(monkeypatch):
    campaign = Campaign({"arm": [*"abcde"]})
    batch = [cell["arm"] for cell in campaign.ask(5)]
    for place, expected in (1, [1, 0, 2]), (4, [4, 0, 1]):
        monkeypatch.setattr("tofu_lite.campaigns.campaign.second_opinion", lambda *_, k=place: "abcde".index(batch[k]))
        assert [cell["arm"] for cell in campaign.ask(3)] == [batch[k] for k in expected]


@pytest.mark.parametrize(("results", "gap", "arm"), [(200, 0.23, "a"), (20_000, 0.4, "b")])
def test_optimism_grows_until_a_cell_that_began_badly_is_tried_again(monkeypatch, results, gap, arm):
    """In both cases, it takes an optimism between 1.4 and 1.9 to prefer b."""
    monkeypatch.setattr("tofu_lite.campaigns.second_opinion.SETTLED", np.inf)
    campaign = Campaign({"arm": ["a", "b"]})
    for reward in [1 - gap, -1 - gap] * 12:
        campaign.tell({"arm": "b"}, reward)
    for reward in [1.0, -1.0] * (results // 2):
        campaign.tell({"arm": "a"}, reward)
    a, b = campaign.predict().itertuples()
    assert 1.4 < (a.mean - b.mean) / (b.sd - a.sd) < 1.9 and campaign.ask() == {"arm": arm}

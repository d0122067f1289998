"""`Campaign`'s speed, and its regret on made-up tensors and a folder's tables: `make campaign-benchmark ARGS=FOLDER`.

A table is replayed with Gaussian noise of a quarter of its deviation. Pull t of a seed gets the same noise under
every method. A figure is regret over that of random choice; tables with missing cells are passed over.
"""

import argparse
import functools
import math
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from tofu_lite import TOFU, Campaign, RankOneArms, head_size, load_tensor
from tofu_lite.campaigns.second_opinion import second_opinion
from tofu_lite.learners.rivals.thompson import Thompson


def campaign(table, measure, seed, pulls):
    ours = Campaign(dict(zip(table.modes, table.levels, strict=True)), seed=seed)
    for _ in range(pulls):
        cell = ours.ask()
        ours.tell(cell, measure(tuple(map(list.index, table.levels, cell.values()))))


def no_second_opinion(table, measure, seed, pulls):
    with patch("tofu_lite.campaigns.second_opinion.SETTLED", math.inf):
        campaign(table, measure, seed, pulls)


def random_choice(table, measure, seed, pulls):
    for cell in np.random.default_rng(seed).integers(table.values.shape, size=(pulls, table.values.ndim)):
        measure(tuple(cell))


def additive_model(table, measure, seed, pulls):
    """Notebook 12's, with a quarter of the paper's radius. It is told the table's mean, its deviation and σ."""
    shape = table.values.shape
    noise = table.values.std() / 4
    cells = np.random.default_rng(seed).permutation(table.values.size)
    flat = None, [np.full((d, 1), d**-0.5) for d in shape]
    C = 4 * math.sqrt(table.values.size / head_size(2, shape, 1))
    arms = RankOneArms.one_hot(shape, cells)
    learner = TOFU(shape, 1, pulls, arms, C=C, omega=1, rho=2, estimate=flat, eta=0, radius_scale=0.25)
    for _ in range(pulls):
        arm = learner.select()
        learner.update(arm, (measure(np.unravel_index(cells[arm], shape)) - table.values.mean()) / noise)


def sampler(table, measure, seed, pulls, rank, centred):
    """`thompson` on the rewards as they are, or less the table's mean. It is told their typical size, and σ."""
    shape = table.values.shape
    shift = table.values.mean() if centred else 0
    C = np.linalg.norm(table.values - shift)
    noise = table.values.std() / 4
    learner = Thompson(shape, rank, seed, T=pulls, arms=RankOneArms.one_hot(shape), C=C, sigma=noise, delta=0.05)
    for _ in range(pulls):
        arm = learner.select()
        learner.update(arm, measure(np.unravel_index(arm, shape)) - shift)


def optuna_tpe(table, measure, seed, pulls):
    import optuna

    def objective(trial):
        return measure(tuple(trial.suggest_categorical(str(n), range(d)) for n, d in enumerate(table.values.shape)))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed)).optimize(objective, pulls)


METHODS = {
    method.__name__: method for method in (campaign, no_second_opinion, additive_model, optuna_tpe, random_choice)
}
METHODS["sampler_rank_one"] = functools.partial(sampler, rank=1, centred=False)
METHODS["sampler_rank_two"] = functools.partial(sampler, rank=2, centred=False)
METHODS["sampler_centred"] = functools.partial(sampler, rank=2, centred=True)


def shares(method, table, seed, sigma, budgets):
    values = table.values
    noise = sigma * np.random.default_rng([seed, 1]).standard_normal(budgets[-1])
    means = []

    def measure(cell):
        means.append(values[cell])
        return means[-1] + noise[len(means) - 1]

    with threadpool_limits(1):
        method(table, measure, seed, budgets[-1])
    return [(values.max() - np.mean(means[:budget])) / (values.max() - values.mean()) for budget in budgets]


def regrets(pool, methods, folder, seeds, budgets):
    tables = {path.stem: load_tensor(path) for path in sorted(folder.glob("*.csv"))}
    tables = {name: table for name, table in tables.items() if not np.isnan(table.values).any()}
    if not tables:
        sys.exit(f"{folder} holds no CSV table without missing cells")
    print(f"Regret over random choice's at {budgets} pulls, on the seeds {seeds[0]} to {seeds[-1]}")
    for label in methods:
        futures = [
            [pool.submit(shares, METHODS[label], table, seed, table.values.std() / 4, budgets) for seed in seeds]
            for table in tables.values()
        ]
        found = np.array([[future.result() for future in row] for row in futures])  # by table, seed and budget
        means = found.mean(axis=1)
        overall = np.exp(np.log(means).mean(axis=0))
        errors = overall * np.linalg.norm(found.std(axis=1) / means, axis=0) / len(tables) / len(seeds) ** 0.5
        print(f"{label}: geometric means {overall.round(3)}, standard errors {errors.round(3)}")
        print("  " + "; ".join(f"{name} {row.round(2)}" for name, row in zip(tables, means, strict=True)))


def rank_one(signed, shape, seed):
    """A tensor whose typical entry has size 1. Its levels are names, so that neighbours are not taken to be alike."""
    rng = np.random.default_rng([seed, 2])
    factors = [rng.standard_normal(d) if signed else rng.uniform(0.2, 1, d) for d in shape]
    values = functools.reduce(np.multiply.outer, factors)
    table = load_tensor(values / np.sqrt(np.mean(values**2)))
    table.levels[:] = [[f"level {level}" for level in levels] for levels in table.levels]
    return table


def made_up(pool, seeds):
    print(f"Regret over random choice's at 1,000 pulls, on {len(seeds)} tensors of rank one, 6×6×6")
    for kind, sigma in ("signed", 1), ("signed", 0.25), ("positive", 1):
        tables = {seed: rank_one(kind == "signed", (6, 6, 6), seed) for seed in seeds}
        for method in campaign, no_second_opinion:
            futures = [pool.submit(shares, method, table, seed, sigma, [1000]) for seed, table in tables.items()]
            found = np.ravel([future.result() for future in futures])
            summary = (
                f"{found.mean():.3f}, standard error {found.std() / len(found) ** 0.5:.3f}, worst {found.max():.2f}"
            )
            print(f"{kind}, σ = {sigma}, {method.__name__}: {summary}")


def started(shape, results):
    rng = np.random.default_rng(0)
    ours = Campaign({f"f{n}": range(d) for n, d in enumerate(shape)})
    for cell in rng.choice(math.prod(shape), results, replace=False):
        places = np.unravel_index(cell, shape)
        ours.tell({f"f{n}": k for n, k in enumerate(places)}, np.sin(places).sum() + rng.standard_normal() / 4)
    return ours


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def a_million_cells():
    for n in None, 96:
        ours = started((10,) * 6, 200)
        taken = seconds(lambda: ours.ask(n))  # noqa: B023
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        print(f"a million cells, 200 results, ask({n or ''}): {taken:.1f} s, {peak:.0f} MB at the peak")


def speed():
    ours = [started((10, 10, 8, 5), 200) for _ in range(9)]
    first, again = (1e3 * statistics.median(seconds(one.ask) for one in ours) for _ in range(2))
    print(f"4,000 cells, 200 results: an ask takes {again:.0f} ms, or {first:.0f} ms if it refits the constants")
    tallies, prior = ours[0]._belief().tallies, ours[0]._belief().posterior.prior
    asked = 0, np.arange(4000), tallies, prior._replace(noise=1), np.random.default_rng(0)  # at this noise, always
    with patch("tofu_lite.campaigns.second_opinion.SETTLED", 0):
        taken = statistics.median(seconds(lambda: second_opinion(*asked)) for _ in range(9))
    print(f"a second opinion adds {1e3 * taken:.0f} ms")
    for pulls in 1000, 10_000:
        small, rng = started((5, 5, 4), 100), np.random.default_rng(0)
        start = time.perf_counter()
        for _ in range(pulls):
            cell = small.ask()
            small.tell(cell, np.sin(list(cell.values())).sum() + rng.standard_normal() / 4)
        print(f"{pulls:,} pulls of 100 cells: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--tensors", type=int, default=30, help="made-up tensors of each kind")
    parser.add_argument("--budgets", type=int, nargs="+", default=[50, 200], help="pulls of a table")
    parser.add_argument(
        "--methods", nargs="+", choices=METHODS, default=list(METHODS), help="those that race on tables"
    )
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    process = get_context("spawn").Process(target=a_million_cells)  # to measure its memory
    process.start()
    process.join()
    with threadpool_limits(1):
        speed()
    with ProcessPoolExecutor(args.jobs) as pool:
        if args.tensors:
            made_up(pool, range(1000, 1000 + args.tensors))
        if args.folder:
            regrets(pool, args.methods, args.folder, range(1000, 1000 + args.seeds), sorted(args.budgets))

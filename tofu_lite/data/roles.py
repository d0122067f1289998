"""Which column is the reward, and which are the factors: chosen by what they hold.

Factors repeat and cross one another. Names and positions only break ties, and a tie that is left is refused.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tensors.validation import Array, BadInput, require
from .numerals import MISSING, as_reward, is_numeral
from .tables import Column

NAMES = {
    "id": r"|unnamed 0|(.* )?(id|idx|index|entry|row|no|nr|number|code|key|smiles|cas|timestamp)",
    "remark": r"(.* )?(note|remark|comment|memo)s?",
    "derived": r"(std|sd|se|rank|split\d+) .*|.* (std|sd|se|rank|fit time|score time)|std|sd|se|rank",
    "reward": r"reward|response|outcome|rating|click(s|ed)?|converted|success|mean test .*",
    "result": r"y|value|score|target|result",
    "quantity": r"yield|payoff|profit|revenue|accuracy",
}


class Grid(NamedTuple):
    """How the rows fall into the cells of some columns."""

    codes: Array
    counts: Array  # of the cells that occur
    size: int  # of the whole grid

    def by(self, other: "Grid") -> "Grid":
        codes = pd.factorize(self.codes * len(other.counts) + other.codes)[0]
        return Grid(codes, np.bincount(codes), self.size * other.size)

    @property
    def fill(self) -> float:
        return len(self.counts) / self.size

    @property
    def balance(self) -> float:
        """1 if every cell occurs equally often, and less as cells are missing or uneven."""
        shares = self.counts / len(self.codes)
        return round(math.exp(-shares @ np.log(shares) - math.log(self.size)), 9)


class Candidate:
    def __init__(self, column: Column) -> None:
        self.column, self.name, self.labels = column, column.name, column.labels
        self.grid = Grid(column.codes, np.bincount(column.codes), len(column.labels))
        self.levels, self.rows = len(column.labels), len(column.codes)
        self.repeats = 2 * self.levels <= self.rows + 1

    def __repr__(self) -> str:
        return repr(self.name) if self.name else "the unnamed column"

    def called(self, kind: str) -> bool:
        words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name)).strip().lower()
        return bool(re.fullmatch(NAMES[kind], words))

    @cached_property
    def numeric(self) -> bool:
        """Mostly numbers: a damaged cell should be named, not turn the reward into a remark."""
        sample = [
            (x, n) for x, n in zip(self.labels[:1000], self.grid.counts, strict=False) if x.lower() not in MISSING
        ]
        return sum(n for x, n in sample if is_numeral(as_reward(x))) > 0.6 * sum(n for _, n in sample)

    @cached_property
    def whole(self) -> bool:
        return all(re.fullmatch(r"\d+(?:[,. ]\d{3})*(?:[.,]0+)?", label) for label in self.labels[:1000])

    @cached_property
    def counter(self) -> bool:
        """Whole numbers that never repeat, and either rise or leave no gap; or numbers that are called an id."""
        if not (self.whole and self.levels == self.rows) or self.called("id"):
            return self.called("id")
        values = np.array([float(re.sub(r"[.,]0{1,2}$|\D", "", label)) for label in self.labels[:1000]])
        return bool(np.ptp(values) < self.rows or (self.rows > 7 and (np.diff(values) > 0).all()))

    def determines(self, other: "Candidate") -> bool:
        seen = np.empty(self.levels, dtype=int)
        seen[self.grid.codes] = other.grid.codes
        return self.levels >= other.levels and np.array_equal(seen[self.grid.codes], other.grid.codes)


def _grid(columns: Sequence[Candidate]) -> Grid:
    return columns[0].grid if len(columns) == 1 else _grid(columns[:-1]).by(columns[-1].grid)


def _one_row_a_cell(columns: Sequence[Candidate], fill: float) -> bool:
    return len(columns) > 1 and (grid := _grid(columns)).counts.max() == 1 and grid.fill >= fill


def _regular(columns: Sequence[Candidate]) -> bool:
    """Most cells have the same number of rows, and none has more: a design, perhaps with holes, and not a log."""
    return len(columns) > 1 and (counts := _grid(columns).counts).max() == np.median(counts)


def _named_alone(pool: list[Candidate], last: Candidate) -> Candidate | None:
    """The one column with a reward's name, if no other is plainly a measurement. A vague name counts only when last."""
    named = [c for c in pool if any(map(c.called, ("reward", "result", "quantity"))) or c.name.lower() == "x"]
    if len(named) != 1 or not all(c in named or c.counter or c.repeats for c in pool):
        return None
    return named[0] if named[0].called("quantity") or (named[0] is last and last.name.lower() != "x") else None


def _narrowed(pool: list[Candidate], kept: Iterator[Candidate]) -> list[Candidate]:
    return list(kept) or pool


def choose_reward(columns: list[Candidate], given: list[Candidate]) -> tuple[Candidate, list[Candidate]]:
    """The reward among `columns`, and the others that could have been. `given` are the factors, if they are known."""
    last, pool = columns[-1], [c for c in columns if c.numeric]
    if not pool:
        return last, []  # reading it names the cell that is no number
    design = [c for c in [*given, *columns] if c.repeats and c.levels > 1]

    def designed(c: Candidate) -> bool:
        others = [other for other in design if other is not c and not c.determines(other)]
        crossed = c.grid.balance == 1 and any(c.grid.by(other.grid).balance == 1 for other in others)
        return c.repeats and (crossed or c.levels == 1 or any(other.determines(c) for other in others))

    def scattered(c: Candidate) -> bool:
        finer = c.grid.counts.min() == 1 and c.levels > 4 * last.levels and last.grid.balance > 0.97
        if set(last.labels) in ({"0", "1"}, set("12345")):  # clicks and ratings too can be balanced
            finer = finer and _regular([other for other in design if other is not c])
        return not c.repeats or finer or (np.median(c.grid.counts) == 1 and not c.whole)

    pool = _narrowed(pool, (c for c in pool if not c.called("id")))
    if (named := _named_alone(pool, last)) and (named.repeats or named.counter) and not designed(named):
        return named, [c for c in pool if c is not named and not c.counter and not designed(c)]
    pool = _narrowed(pool, (c for c in pool if not c.called("derived") or (c is last and not _searched(columns))))
    free = [c for c in pool if not c.counter and not designed(c)]
    needed = all(c.repeats and not _one_row_a_cell([f for f in design if f is not c], 0.5) for c in free)
    if free and not (needed and _one_row_a_cell(design, 0.25)):  # else the rewards themselves count up
        pool = [c for c in pool if not c.counter]
    pool = _narrowed(pool, filter(scattered, pool))
    measured = [c for c in pool if not designed(c) or (c is last and c.called("reward"))]
    rivals = measured or pool
    pool = _narrowed(rivals, (c for c in rivals if c.called("reward")))
    spare = len(columns) > 3 and any(
        c is not last and not c.repeats and not (c.whole and c.levels == c.rows) for c in pool
    )
    if last in pool and (given or not spare):  # no second measurement stands against the usual place
        pool = [last]
    pool = _narrowed(pool, (c for c in pool if c.called("result")))
    advice = "name the reward with `value`"
    require(len(pool) == 1, f"the reward could be any of {', '.join(map(repr, pool))}: {advice}")
    sound = measured or given or pool[0] is last or pool[0].called("reward") or pool[0].called("result")
    require(sound, f"no column holds measured numbers ({pool[0]!r} looks like a factor): {advice}")
    return pool[0], [c for c in rivals if c is not pool[0]]


def _searched(columns: list[Candidate]) -> bool:
    """Is this scikit-learn's `cv_results_`?"""
    return any(c.name.startswith("mean_test_") for c in columns)


def _designs(columns: list[Candidate], chosen: list[Candidate], grid: Grid | None) -> Iterator[list[Candidate]]:
    """Every set of two or more of the columns that fills at least half of its grid."""
    for k, column in enumerate(columns):
        larger = grid.by(column.grid) if grid else column.grid
        if larger.fill >= 0.5:
            yield from [[*chosen, column]] * bool(chosen)
            yield from _designs(columns[k + 1 :], [*chosen, column], larger)


def _crossing(live: list[Candidate]) -> list[Candidate]:
    """The fewest-celled grid that tells as many rows apart as all these columns do, or a perfect one with repeats."""
    whole = _grid(live)
    if whole.fill >= 0.9:
        return live
    require(len(live) <= 14, f"any of {', '.join(map(repr, live))} could be factors: name them with `modes`")
    grids = [(design, _grid(design)) for design in _designs(live, [], None)]
    keys = [(design, grid) for design, grid in grids if len(grid.counts) == len(whole.counts)]
    if np.ptp(whole.counts):  # the other columns may split the repeats of a design at random
        perfect = [(design, grid) for design, grid in grids if grid.balance == 1]
        keys += sorted(perfect, key=lambda pair: -len(pair[1].counts))[:1]
    keys = [(design, grid) for design, grid in keys if grid.fill == 1 or live[0].rows >= 16]  # else it can be chance
    best = max(keys, key=lambda pair: (pair[1].balance, len(pair[0])))[0] if keys else live
    latin = [c for c in live if c.rows >= 8 and all(c.grid.by(f.grid).balance == 1 for f in best if f is not c)]
    return [c for c in live if c in best or c in latin]


def choose_factors(columns: list[Candidate]) -> tuple[list[Candidate], dict[Candidate, str]]:
    """The factors among `columns`, and why each of the others is none."""
    out: dict[Candidate, str] = {}
    for c in columns:
        if c.levels == 1:
            out[c] = "never changes"
        elif _searched(columns) and not c.name.startswith("param_") and any("param_" in f.name for f in columns):
            out[c] = "is no parameter of the search"
        elif not c.repeats:
            out[c] = "numbers the rows" if c.counter else "seldom or never repeats"
        elif c.called("remark") and c.grid.balance < 1:
            out[c] = "holds remarks"
    live = [c for c in columns if c not in out]
    live.sort(key=lambda c: (c.levels, c.called("id") or c.called("remark"), "" in c.labels, c.numeric))
    for c in live:  # from the coarsest column to the finest
        parts = [f for f in live[: live.index(c)] if f not in out and c.determines(f)]
        crosses = [c.grid.by(f.grid).fill for f in live if f is not c and not c.determines(f) and not f.determines(c)]
        made_of_parts = len(parts) > 1 and len(_grid(parts).counts) == c.levels
        if parts and parts[-1].levels == c.levels:
            out[c] = f"says the same as {parts[-1]!r}"
        elif made_of_parts and (not crosses or c.called("id") or _spells(c, parts)):
            out[c] = f"is made of {' and '.join(map(repr, parts))}"
        elif made_of_parts and _grid(parts).fill == 1 and not c.numeric:
            raise BadInput(f"either {c!r} or the columns {parts} could be factors: name them with `modes`")
        elif max(crosses, default=0) >= 0.9 and not (made_of_parts and _grid(parts).fill == 1):
            out |= {f: f"describes {c!r}" for f in parts}
    live = [c for c in live if c not in out]
    factors = _crossing(live) if len(live) > 2 else live
    out |= {c: "does not cross the factors" for c in live if c not in factors}
    out |= {c: f"describes {f!r}" for c in factors for f in factors if f is not c and f.determines(c)}
    if len(pair := [c for c in columns if not c.counter]) == 2:  # all there is, however small or sparse the table
        coarse, fine = sorted(pair, key=lambda c: c.levels)
        out = out if coarse.levels > 1 and fine.determines(coarse) else {c: out[c] for c in out if c not in pair}
    return [c for c in columns if c not in out], out


def _spells(whole: Candidate, parts: list[Candidate]) -> bool:
    rows = np.unique(whole.grid.codes, return_index=True)[1]
    return all(part.labels[part.grid.codes[k]] in whole.labels[whole.grid.codes[k]] for part in parts for k in rows)


def is_matrix(columns: list[Candidate]) -> bool:
    """Labels down the first column, and numbers that no design has set in all the others."""
    first, *rest = columns
    if first.levels < first.rows or not all(c.numeric for c in rest) or _searched(columns):
        return False
    if first.numeric and not (first.whole or first.name == "" or all(is_numeral(c.name) for c in rest)):
        return False
    design = [c for c in rest if c.repeats and c.levels > 1]
    if first.counter and first.numeric:  # row numbers before a long table, unless nothing repeats
        return not design and not first.name
    if len(design) < 2:
        return not any(c.grid.balance == 1 for c in design) or first.rows < 4 or not first.called("id")
    grid, like = _grid(design[:-1] if len(design) == len(rest) > 2 else design), len({c.repeats for c in rest}) == 1
    return like and grid.balance < 1 and not first.called("id") and not any(c.called("reward") for c in rest)

"""A claim and its checks. Each check shows its verdict, and leaves a record in the output's metadata."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import TypedDict, Unpack

from numpy.typing import ArrayLike

from . import verdicts
from .display import about, digits, markdown
from .verdicts import HOLDS, NOT_APPLICABLE, REFUTED, Finding

CHECK_KEY = "tofu_lite_check"


class CheckFailed(AssertionError):
    """A claim was refuted, a control held, or a measurement was NaN."""


class Options(TypedDict, total=False):
    control: bool  # a false variant, which must come out refuted
    needs: Mapping[str, object]  # hypothesis → whether it is met
    rough: bool  # the digits can differ between processors
    headline: bool  # the check that stands for the claim in summary tables


class Claim:
    """A statement under test. `rough` is the default for its checks."""

    def __init__(self, id: str, statement: str, *, rough: bool = False) -> None:
        self.id, self.statement, self.rough = id, statement, rough

    def identity(self, name: str, measured: ArrayLike, expected: ArrayLike, **options: Unpack[Options]) -> None:
        self._check(name, "identity", "=", lambda: verdicts.identity(measured, expected), options)

    def inequality(
        self, name: str, measured: ArrayLike, bound: ArrayLike, *, at_least: bool = False, **options: Unpack[Options]
    ) -> None:
        sign = "≥" if at_least else "≤"
        self._check(name, "inequality", sign, lambda: verdicts.inequality(measured, bound, at_least), options)

    def probability(self, name: str, failures: ArrayLike, delta: float, **options: Unpack[Options]) -> None:
        self._check(name, "probability", "≤", lambda: verdicts.probability(failures, delta), options)

    def expectation(
        self, name: str, samples: ArrayLike, bound: float, *, at_least: bool = False, **options: Unpack[Options]
    ) -> None:
        sign = "≥" if at_least else "≤"
        self._check(name, "expectation", sign, lambda: verdicts.expectation(samples, bound, at_least), options)

    def rate(
        self, name: str, x: ArrayLike, y: ArrayLike, exponent: float, *, rival: float, **options: Unpack[Options]
    ) -> None:
        band = f"within {abs(rival - exponent) / 2:.3g} of"
        self._check(name, "rate", band, lambda: verdicts.rate(x, y, exponent, rival), options)

    def _check(self, name: str, kind: str, relation: str, decide: Callable[[], Finding], options: Options) -> None:
        if unknown := set(options) - set(Options.__annotations__):
            raise TypeError(f"unknown option {unknown.pop()!r}; the options are {', '.join(Options.__annotations__)}")
        control = options.get("control", False)
        unmet = [hypothesis for hypothesis, met in options.get("needs", {}).items() if not met]
        finding = Finding(NOT_APPLICABLE, note="needs " + " and ".join(unmet)) if unmet else decide()
        failed = finding.broken or finding.verdict == (HOLDS if control else REFUTED)
        record = {"claim": self.id, "statement": self.statement, "name": name, "kind": kind, "control": control}
        record |= asdict(finding) | {"headline": options.get("headline", False), "failed": failed}
        del record["broken"]
        details = _describe(finding, kind, relation, about if options.get("rough", self.rough) else digits)
        label = f"{'✗ UNEXPECTED: ' if failed else ''}{'control ' if control else ''}{finding.verdict}"
        markdown(f"> **{label}** · {self.id} · {name}  \n> {details}", {CHECK_KEY: record})
        if failed:
            raise CheckFailed(f"{self.id}, {name}: {'the control ' if control else ''}{finding.verdict} ({details})")


def _describe(finding: Finding, kind: str, relation: str, show: Callable[[float | None], str]) -> str:
    if finding.measured is None:
        return finding.note
    subject = {"inequality": "worst case", "probability": "failure rate", "expectation": "mean", "rate": "exponent"}
    text = f"{subject.get(kind, 'measured')} {show(finding.measured)}"
    if finding.interval:
        text += f" (99% interval {show(finding.interval[0])} to {show(finding.interval[1])})"
    from_the_run = kind in ("identity", "inequality") and finding.bound != 1  # other bounds are fixed beforehand
    text += f", claimed {relation} {(show if from_the_run else digits)(finding.bound)}"
    if finding.tightness is not None:
        text += f"; tightness {show(finding.tightness)}"
    text += f"; {finding.trials:,} trial{'s' * (finding.trials != 1)}"
    return f"{text}; {finding.note}" if finding.note else text

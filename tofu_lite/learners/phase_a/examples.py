"""The paper's two ways to explore."""

from ..arms.base import ActionSet
from ..proposals import Proposal, Survey
from .base import PhaseA


class GaussianDesign(PhaseA):
    """Example 1: arms with independent Gaussian entries, whatever the action set."""

    unplayable = 'only a simulation can play that design: use design="arms"'

    def propose(self, offer: ActionSet, switch: float, left: int) -> Proposal:
        return Survey("gaussian", left)


class OneHotDesign(PhaseA):
    """Example 2: uniformly drawn one-hot arms, whatever the action set."""

    unplayable = 'only a simulation can play that design: use design="arms"'

    def propose(self, offer: ActionSet, switch: float, left: int) -> Proposal:
        return Survey("one-hot", left)

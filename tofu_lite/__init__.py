"""TOFU, its baselines and its bounds: a companion to *On High-dimensional and Low-rank Tensor Bandits*.

The names in `__all__` are the public library; docs/library.md describes them.
"""

from .bandits.algorithm import tofu
from .bandits.arms import ChangingArms, FixedArms, RankOneArms, UnitBall
from .bandits.ball import optimistic_direction
from .bandits.baselines import linucb, matrix_bandit, plain_ucb, tensor_elimination
from .bandits.estimators import tucker_completion, tucker_regression
from .bandits.lowoful import LowOFUL
from .bandits.problem import Problem, Run
from .running.user_data import load_tensor
from .tensors.blocks import tail_norms
from .tensors.formulas import head_size
from .tensors.tucker import Instance, random_instance
from .tensors.validation import BadInput

__version__ = "1.0.0"

__all__ = [
    "BadInput",
    "ChangingArms",
    "FixedArms",
    "Instance",
    "LowOFUL",
    "Problem",
    "RankOneArms",
    "Run",
    "UnitBall",
    "head_size",
    "linucb",
    "load_tensor",
    "matrix_bandit",
    "optimistic_direction",
    "plain_ucb",
    "random_instance",
    "tail_norms",
    "tensor_elimination",
    "tofu",
    "tucker_completion",
    "tucker_regression",
]

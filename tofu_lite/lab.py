"""The notebooks' toolkit: with `tofu_lite` itself, all that a notebook imports. docs/library.md describes it."""

from .bandits import calibration, hard
from .bandits.algorithm import assumed_error, corollary_length
from .bandits.phase_a import GaussianSample, OneHotSample
from .evidence.claims import Claim
from .evidence.display import about, table, with_interval
from .evidence.parameters import settle
from .evidence.plots import COLORS, bound_line, figure, literal, show, spread
from .evidence.search import worst_case
from .evidence.verdicts import slopes
from .tensors import formulas
from .tensors.blocks import block_norms, full_basis, rotate, subspace_error, tail_counts, tail_norm
from .tensors.tucker import plant_estimate, spikiness, tilt_weakest
from .tensors.validation import require

__all__ = [
    "COLORS",
    "Claim",
    "GaussianSample",
    "OneHotSample",
    "about",
    "assumed_error",
    "block_norms",
    "bound_line",
    "calibration",
    "corollary_length",
    "figure",
    "formulas",
    "full_basis",
    "hard",
    "literal",
    "plant_estimate",
    "require",
    "rotate",
    "settle",
    "show",
    "slopes",
    "spikiness",
    "spread",
    "subspace_error",
    "table",
    "tail_counts",
    "tail_norm",
    "tilt_weakest",
    "with_interval",
    "worst_case",
]

"""Phase A: the ways to explore. A new one subclasses `PhaseA`, and `designs.py` gives it a name."""

from .base import PhaseA as PhaseA

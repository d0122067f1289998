"""Tensors and formulas: the bottom layer, which knows nothing of bandits."""

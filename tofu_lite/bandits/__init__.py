"""Bandits: action sets, Phase A, LowOFUL, TOFU, its baselines and the hard instances."""

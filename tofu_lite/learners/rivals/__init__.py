"""The algorithms that TOFU is raced against. `simulation/algorithms.py` runs each on a problem."""

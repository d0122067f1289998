"""Evidence: verdicts, the worst-case search, parameter validation and the plot style."""

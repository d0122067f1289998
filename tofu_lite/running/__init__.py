"""Running: the command line, papermill, sweeps, the report, and reading a user's files."""

"""From the rewards of Phase A to a tensor of low rank, and the error to expect of it."""

"""Phase B: the rotated coordinates, the ridge fit, and the search for the most optimistic arm."""

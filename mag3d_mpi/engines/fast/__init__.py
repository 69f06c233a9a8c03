"""The matrix-free engine: G as sums of Gaussians on nested grids. `docs/method.md` gives the method."""

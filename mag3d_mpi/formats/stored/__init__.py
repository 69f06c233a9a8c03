"""Our own binary files: the matrix and the checkpoint."""

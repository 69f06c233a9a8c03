"""The work on arrays, for every door. Functions are collective, and arrays over the whole mesh are on rank 0 alone."""

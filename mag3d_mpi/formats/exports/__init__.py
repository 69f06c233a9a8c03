"""A model in the formats of other programs. Each writer takes a path and a `BlockModel`."""

"""Grids of a field or of the terrain, each read as values at the centres of its nodes."""

"""Drill holes, wireframes and dips, put onto the cells of a mesh."""

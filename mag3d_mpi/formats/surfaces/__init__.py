"""Triangulated surfaces and contours, as mine-planning programs write them."""

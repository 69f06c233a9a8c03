"""Sums over every station and cell: exact, and as costly as data x cells."""

"""Pairs that do not fit in memory, solved in overlapping tiles."""

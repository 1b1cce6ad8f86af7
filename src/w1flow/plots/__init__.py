"""Figures of results, for the dock's exports and for scripts. matplotlib is loaded on first use."""

"""Shapes and Labels layers as the annotations of an analysis."""

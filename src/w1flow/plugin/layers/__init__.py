"""Layers as movies, and results as layers. `convert` and `style` do not import napari."""

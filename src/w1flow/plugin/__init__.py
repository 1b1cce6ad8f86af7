"""The napari plugin. Each part imports only those before it:

`jobs`, `results`, `layers`, `session`, `widgets`, the tabs (`files`, `annotations`, `measurements`, `motion`), the
small docks in `tools`, `flow_dock`, and `launch`. Only napari's reader calls back into `launch`.
"""

from w1flow.plugin.launch import open_run, view

__all__ = ["open_run", "view"]

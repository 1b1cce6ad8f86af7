"""The napari plugin. Each part imports only those before it:

`modes`, `jobs`, `results`, `layers`, `session`, `widgets`, the tabs (`files`, `annotations`, `measurements`,
`motion`, `results_page`), the small docks in `tools`, `flow_dock`, `launch`, and `experiment`. Only napari's reader
calls back into `launch`.
"""

from w1flow.plugin.launch import open_run, view

__all__ = ["open_run", "view"]

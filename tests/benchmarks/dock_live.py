"""How quickly the dock answers on a 512² movie. It needs a display, and exits with 1 if it stalls for too long.

python -m tests.benchmarks.dock_live
"""

import sys
import time
from statistics import median

import numpy as np
from qtpy.QtWidgets import QApplication
from skimage.registration import optical_flow_tvl1

from tests.benchmarks.dock_scene import Stalls, long_movie, open_window, settle, wait_until

REPEATS = 5
LONGEST_STALL = 100  # ms, painting aside


def edit_to_layers(session, edit):
    """Seconds from an edit until the layers hold its result and the canvas has been painted."""
    began = time.perf_counter()
    before = session.versions.get(session.frame)
    edit()

    def is_shown():
        record = session.layers.shown.record(session.frame)
        return record is not None and before != record.serial == session.versions.get(session.frame)

    wait_until(is_shown)
    QApplication.processEvents()
    seconds = time.perf_counter() - began
    settle(session)
    return seconds


def main():
    movie = long_movie(40, 512)
    first, second = (np.asarray(frame, np.float32) / 400 for frame in movie[:2])
    peer = []
    for _ in range(2):
        began = time.perf_counter()
        optical_flow_tvl1(first, second)
        peer.append(time.perf_counter() - began)
    print(f"TV-L1 for one pair: {1000 * min(peer):.0f} ms")

    session = open_window(movie)
    dock = next(iter(session.viewer.window.dock_widgets.values()))
    dock.annotations.buttons["Wall"].click()
    walls = session.viewer.layers.selection.active
    edits = {
        "change the weight": lambda n: dock.presets.weight.setValue(32 - 4 * n),
        "change the smoothing": lambda n: dock.control("smoothing").editor.setValue(1.1 + 0.1 * n),
        "jump to a new frame": lambda n: session.go_to(round(6 * (n + 1))),
        "draw a wall": lambda n: walls.add_paths(np.array([[100, 60 + 80 * n], [300, 90 + 80 * n]])),
    }
    session.set_live(True)
    settle(session)
    for name, edit in edits.items():
        with Stalls() as stalls:
            seconds = median(edit_to_layers(session, lambda n=n, edit=edit: edit(n)) for n in range(REPEATS))
        ratio = seconds / min(peer)
        print(f"{name:22}{1000 * seconds:5.0f} ms = {ratio:.2f} of TV-L1; {stalls}", flush=True)

    dock.window().setUpdatesEnabled(False)
    longest = 0
    for name, edit in edits.items():
        with Stalls() as stalls:
            for n in range(REPEATS):
                edit_to_layers(session, lambda n=n, edit=edit: edit(n + 0.5))  # other values than before
        print(f"{name:22}without painting: {stalls}", flush=True)
        longest = max(longest, stalls.longest)
    session.viewer.close()
    return longest <= LONGEST_STALL


if __name__ == "__main__":
    sys.exit(not main())

"""Background work leaves the rest of the machine usable."""

import sys
import threading

from w1flow.analysis import Analysis
from w1flow.plugin.jobs import _QuickSwitching


def test_the_switch_interval_does_not_round_to_nothing_on_windows(monkeypatch):
    usual = sys.getswitchinterval()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(_QuickSwitching, "jobs", 0)
        _QuickSwitching.enter()
        quick = sys.getswitchinterval()
        _QuickSwitching.leave()
    assert int(1000 * quick) == 1 and sys.getswitchinterval() == usual


def test_a_run_keeps_to_the_allowed_threads(session, idle, monkeypatch):
    used, solve_pair = set(), Analysis.solve_pair

    def watched(*arguments, **options):
        used.add(threading.get_ident())
        return solve_pair(*arguments, **options)

    monkeypatch.setattr("w1flow.pipeline.scheduling.available_threads", lambda: 1)
    monkeypatch.setattr(Analysis, "solve_pair", watched)
    session.run_pairs()
    idle()
    assert len(used) == 1 and len(session.fresh) == 5

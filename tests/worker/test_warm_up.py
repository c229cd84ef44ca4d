"""The warm-up speaks only when it takes long."""

import logging
import threading

from trustwalk.worker import warm_up


def test_a_quick_warm_up_is_quiet(monkeypatch, caplog):
    monkeypatch.setattr(warm_up, "_QUIET_SECONDS", 3600)
    with caplog.at_level(logging.DEBUG, warm_up.__name__):
        warm_up.load_kernels()
    assert caplog.record_tuples == [(warm_up.__name__, logging.DEBUG, "the solver is loaded")]


def test_a_slow_warm_up_says_that_it_compiles_and_when_it_is_done(monkeypatch, caplog):
    def outlast_the_notice():
        for thread in set(threading.enumerate()) - before:
            thread.join()

    before = set(threading.enumerate())
    monkeypatch.setattr(warm_up, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(warm_up, "_analyse_a_small_graph", lambda: None)
    monkeypatch.setattr(warm_up, "_solve_a_sample", outlast_the_notice)
    with caplog.at_level(logging.INFO, warm_up.__name__):
        warm_up.load_kernels()
    assert [text.split(",")[0] for text in caplog.messages] == [
        "compiling the solver",
        "the solver is loaded",
    ]

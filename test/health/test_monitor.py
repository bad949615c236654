"""The record of every source's health, and the verdicts that feed it."""

import logging

import pytest

from line_tracker_ros.health import monitor
from line_tracker_ros.health.losses import LossCounter
from line_tracker_ros.spatial.verdict import Verdict


def test_a_fault_warns_once_recovers_and_warns_again_after_a_minute(caplog, monkeypatch):
    now, health = [0.0], monitor.Health(logging.getLogger("health"))
    monkeypatch.setattr(monitor.time, "monotonic", lambda: now[0])
    for now[0] in range(0, 200, 10):
        health.report_frame({"picture": f"dark for {now[0]} s", "depth": "none"})
    assert (health.blind, caplog.messages) == ("dark for 190 s", ["dark for 0 s", "none"])
    health.report_frame({"depth": "none"})
    assert (health.blind, set(health.faults)) == ("", {"picture", "depth"})
    now[0] += 5
    assert health.faults == {"depth": "none"}
    for pause, warnings in ((10, 2), (61, 3)):
        now[0] += pause
        health.report("picture", "dark for 1 s")
        health.report("picture", "")
        assert len(caplog.messages) == warnings


@pytest.mark.parametrize("rate", [5, 15, 60])
def test_a_verdict_takes_the_same_time_at_any_rate(rate):
    verdict = Verdict(onset=1.0, recovery=2.0)
    begun = [bool(verdict.weigh("bad", 1 / rate)) for _ in range(10 * rate)]
    ended = [not verdict.weigh("", 1 / rate) for _ in range(10 * rate)]
    assert begun.index(True) / rate == pytest.approx(1, abs=0.21)
    assert ended.index(True) / rate == pytest.approx(2, abs=0.21)


def test_a_steady_loss_is_counted_from_the_numbers_and_a_pause_is_no_fault():
    numbered, stamped, paused = LossCounter(), LossCounter(), LossCounter()
    assert sum(numbered.add(n / 30, n, 0.1) for n in range(0, 120, 3)) == 78
    assert numbered.share == pytest.approx(2 / 3)
    assert sum(stamped.add(n / 30, None, 0.05) for n in range(120) if n % 3 != 2) == 39
    assert sum(paused.add(n / 30, n, 0.1) for n in [*range(9), *range(99, 125)]) == 90
    assert (stamped.share > 0.2, paused.share) == (True, 0)

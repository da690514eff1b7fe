import logging

from helpers import write_study
from lyssafit import load_study
from lyssafit.cli import console
from lyssafit.support.progress import muted, progress


def test_progress_names_the_stage_and_learns_the_pace(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: now[0])
    line = console.ProgressLine({"fit": 10, "sample": 40})
    with line.listening():
        now[0] = 6
        progress("searching")
        now[0] = 50  # With the 10 s that stand for the usual pace, that is three times as slow.
        line.next_stage()
        with muted():
            progress("one of many")
        progress("drawing")
    assert capsys.readouterr().err.splitlines() == [
        "  [fit, 1 of 2; 6 s; about 45 s left] searching",
        "  [sample, 2 of 2; 50 s; about 2 min left] drawing",
    ]


def test_python_users_get_progress_through_logging(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "lyssafit"):
        load_study(write_study(tmp_path)).run("synthesize", "fit")
    assert {"starting fit"} < set(caplog.messages)
    assert any(message.startswith("profiling") for message in caplog.messages)

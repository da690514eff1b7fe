from lyssafit.cli import console


def test_progress_names_the_stage_and_learns_the_pace(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: now[0])
    progress = console.ProgressLine({"fit": 10, "sample": 40})
    now[0] = 6
    progress("searching")
    now[0] = 50  # With the 10 s that stand for the usual pace, that is three times as slow.
    progress.next_stage()
    progress()
    assert capsys.readouterr().err.splitlines() == [
        "  [fit, 1 of 2; 6 s; about 45 s left] searching",
        "  [sample, 2 of 2; 50 s; about 2 min left]",
    ]

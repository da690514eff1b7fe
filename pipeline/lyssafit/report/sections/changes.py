"""What a report opens with, once its folder has been run on newer data."""

from __future__ import annotations

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Section, Table, Text
from lyssafit.report.wording import changes as words
from lyssafit.results.changes import Count
from lyssafit.support.language import _

_OPEN, _MOST = 6, 200  # Rows that a table shows unfolded, and at all. changes.json has every one.


def changes(results: Contents) -> Section:
    found = results.changes
    if not found.since:
        return Section("", [])

    def expected(own: Count) -> str:
        if own.low is None or own.high is None:
            return ""
        return _("{low} to {high}", low=words.number(own.low), high=words.number(own.high))

    def table(name: str, caption: str, last: str, rows: list[tuple[Count, str]]) -> list[Table]:
        cells = [[words.where(results, own), words.number(own.count), other] for own, other in rows[-_MOST:]]
        return [Table(name, caption, [_("Period"), _("Recorded"), last], cells, len(rows) > _OPEN)] * bool(rows)

    blocks: list[Block] = [
        Bullets(words.alerts(results), "warning"),
        Text(words.rows(results)),
        *table("added", _("The new counts"), _("Forecast"), [(own, expected(own)) for own in found.added]),
        *table(
            "revised",
            _("The revised counts"),
            _("Before"),
            [(own, words.number(own.was or 0)) for own in found.revised],
        ),
        Bullets(words.findings(results)),
    ]
    return Section(_("What has changed"), blocks, "changes")

"""The vaccination that is in place at the end of the data, and the courses that immunity could take from there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lyssafit.engine.schedule import Change, in_order, values_at
from lyssafit.planning.headline import Campaign
from lyssafit.planning.immunity import Immunity, Programme, Shares, age_of, last_cycle
from lyssafit.stages.workspace import Workspace
from lyssafit.study.campaigns import year_in
from lyssafit.study.past_campaigns import PastCampaigns
from lyssafit.support.arrays import Array, Values


@dataclass(frozen=True, eq=False)
class Rollout:
    """All the changes of the inputs under one programme, and the `shares` that count its doses."""

    changes: list[Change]
    shares: Shares


def present_campaigns(work: Workspace, lever: str, end: float) -> Programme | None:
    """The last cycle of the campaigns on record, if they have not lapsed."""
    if (past := _record(work, lever)) is None:
        return None
    return last_cycle(past.immunity, work.past_campaigns[lever].campaigns, end, year_in(work.study.model))


def _record(work: Workspace, lever: str) -> PastCampaigns | None:
    return next((source.campaigns for source in work.study.inputs if source.parameter == lever), None)


@dataclass(frozen=True, eq=False)
class Programmes:
    """They run over the `edges`, from the end of the data. New campaigns follow the rules of `immunity`."""

    work: Workspace
    lever: str
    immunity: Immunity
    edges: Array
    draws: Values

    @property
    def end(self) -> float:
        return float(self.edges[0])

    @cached_property
    def record(self) -> PastCampaigns | None:
        return _record(self.work, self.lever)

    @cached_property
    def ongoing(self) -> Programme | None:
        return present_campaigns(self.work, self.lever, self.end)

    @cached_property
    def _latest(self) -> Change:
        """What set the share last. If nothing did, it has each draw's own value."""
        own = [
            change
            for change in in_order(self.work.changes)
            if change.parameter == self.lever and change.time < self.end - 1e-9
        ]
        return own[-1] if own else Change(0.0, self.lever, 1.0, self.lever)

    @property
    def known(self) -> bool:
        """Whether the present level was given, and not estimated."""
        return bool(self.record) or all(unknown.name != self._latest.source for unknown in self.work.unknowns)

    @cached_property
    def level(self) -> Change:
        """Where no campaigns are on record, the share that goes on as things are: its mean over the last year."""
        if self._latest.source:
            return replace(self._latest, time=self.end)
        times = np.linspace(max(self.end - year_in(self.work.study.model), 0.0), self.end, 49)[1::2]
        own = [change for change in self.work.changes if change.parameter == self.lever]
        shares = [np.mean(values_at(time, self.draws, own)[self.lever]) for time in times]
        return Change(self.end, self.lever, float(np.mean(shares)))

    def coverage(self, every: float) -> float | None:
        """What campaigns at this interval must reach to keep as many immune as now. None if that is unknown."""
        if self.record:
            mean = self.ongoing.mean_share if self.ongoing else 0.0
        else:
            mean = float(np.mean(values_at(self.end, self.draws, [self.level])[self.lever]))
        needed = self.immunity.coverage_for(self.immunity.peak_to_average(mean, every), every)
        return min(needed, 1.0) if self.known else None

    def _rollout(self, changes: list[Change], shares: Shares) -> Rollout:
        moved = (self.lever, age_of(self.lever))
        kept = [
            change for change in self.work.changes if change.parameter not in moved or change.time < self.end - 1e-9
        ]
        return Rollout(kept + changes, shares)

    def _recorded(self, campaigns: Mapping[float, float]) -> Rollout:
        """Further campaigns like those on record, and as uncertain."""
        assert self.record is not None
        immunity = self.record.immunity
        share, age = self.work.past_campaigns[self.lever].shares.state_before(self.end, immunity.loss)
        shares = immunity.course(share, self.edges, campaigns, age)
        return self._rollout(shares.changes(self.lever, self.record.reach, aged=bool(self.record.decay)), shares)

    @cached_property
    def none(self) -> Rollout:
        """No more campaigns, so that the immunity of now wears off."""
        if self.record:
            return self._recorded({})
        shares = self.immunity.course(self._latest.value, self.edges, {})
        return self._rollout(shares.changes(self.lever, self._latest.source), shares)

    def present(self, every: float) -> Rollout:
        """A level that is held is costed as campaigns at this interval, if it is known."""
        if self.ongoing:
            return self._recorded(self.ongoing.campaigns(self.edges[-1]))
        if self.record or (coverage := self.coverage(every)) == 0:
            return self.none
        campaigns = Programme(self.immunity, {self.end: coverage or 0.0}, every).campaigns(self.edges[-1])
        return self._rollout([self.level], self.immunity.course(0.0, self.edges, campaigns))

    @cached_property
    def _share_now(self) -> float:
        return float(np.median(self.work.values_at(self.end - 1e-9, self.draws)[self.lever]))

    def new(self, campaign: Campaign, start: float, missed: tuple[float, float] = (0.0, 0.0)) -> Rollout:
        """Its coverage is the true one. No campaign falls between the two times `missed`."""
        due = Programme(self.immunity, {start: campaign.coverage}, campaign.every).campaigns(self.edges[-1])
        held = {time: campaign for time, campaign in due.items() if not missed[0] - 1e-9 <= time < missed[1] - 1e-9}
        shares = self.immunity.course(self._share_now, self.edges, held)
        return self._rollout(shares.changes(self.lever, aged=bool(self.record and self.record.decay)), shares)

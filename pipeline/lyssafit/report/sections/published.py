"""The report's section that sets a paper's table beside our fits."""

from __future__ import annotations

import math

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Section, Table, Text
from lyssafit.report.sections.fit import best_value, interval
from lyssafit.report.wording.numbers import figure, percent


def published(results: Contents) -> Section:
    record, fit = results.published, results.fit
    if record is None or fit is None:
        return Section("Beside the published table", [])
    fitted = fit.estimates
    fits, rules = [], []
    for row in record.table:
        name = row.parameter
        noisy = (
            [best_value(fitted[name]), interval(fitted[name]), fitted[name].verdict.replace("_", " ")]
            if name in fitted
            else [""] * 3
        )
        fits.append([name, figure(row.baseline), figure(row.published, 5), figure(row.exact, 5), *noisy])
        if not math.isnan(row.paper_mean):
            rules.append(
                [name, *(figure(number, 4) for number in (row.paper_mean, row.rule_mean, row.paper_sd, row.rule_sd))]
            )
    text = (
        "Data were made from the published estimates, and fitted from the baseline values. Without noise "
        "(Exact), every "
        "parameter that the data can separate should come back. A confounded one need not, but its combination should."
    )
    rule = (
        "The paper's mean and sd, beside the mean and sd of just two numbers: its baseline and its estimate. Where "
        "these agree, the printed sd is no measure of uncertainty."
    )
    blocks: list[Block] = [
        Text(text),
        Table(
            "published_fits",
            f"The table refitted; all digits are in {record.file}.",
            ["Parameter", "Baseline", "Published", "Exact", "Noisy", "95 % interval", "Verdict"],
            fits,
        ),
        Table(
            "published_rule",
            rule,
            ["Parameter", "Paper's mean", "Two-number mean", "Paper's sd", "Two-number sd"],
            rules,
            folded=True,
        ),
    ]
    if record.share_outside_bounds is not None:
        blocks.append(
            Text(
                f"Drawn as printed, {percent(record.share_outside_bounds)} of parameter sets would hold an "
                "impossible "
                'value, such as a negative rate. The R0 marked "As published" cuts each distribution off at its bounds.'
            )
        )
    return Section("Beside the published table", blocks)

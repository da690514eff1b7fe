"""The report's section that sets a paper's table beside our fits."""

from __future__ import annotations

from lyssafit.report.numbers import figure, percent
from lyssafit.report.page import Block, Section, Table, Text
from lyssafit.report.results import Results
from lyssafit.report.sections_fit import best_value, interval


def published(results: Results) -> Section:
    record, fit = results.records.get("published"), results.records.get("fit")
    if record is None or fit is None:
        return Section("Beside the published table", [])
    fitted = {one["name"]: one for one in (*fit["parameters"], *fit["derived"])}
    fits, rules = [], []
    for row in record["table"]:
        name = row["parameter"]
        noisy = (
            [best_value(fitted[name]), interval(fitted[name]), row["verdict"].replace("_", " ")]
            if name in fitted
            else [""] * 3
        )
        fits.append([name, figure(row["baseline"]), figure(row["published"], 5), figure(row["exact"], 5), *noisy])
        if row["paper_mean"] is not None:
            rules.append([name, *(figure(row[key], 4) for key in ("paper_mean", "rule_mean", "paper_sd", "rule_sd"))])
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
            f"The table refitted; all digits are in {record['file']}.",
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
    if "share_outside_bounds" in record:
        blocks.append(
            Text(
                f"Drawn as printed, {percent(record['share_outside_bounds'])} of parameter sets would hold an "
                "impossible "
                'value, such as a negative rate. The R0 marked "As published" cuts each distribution off at its bounds.'
            )
        )
    return Section("Beside the published table", blocks)

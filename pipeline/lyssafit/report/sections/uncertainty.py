"""The report's sections on sensitivity and on R0."""

from __future__ import annotations

import math

import pandas as pd

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.plots import sensitivity as plots_sensitivity
from lyssafit.report.plots.sensitivity import SOURCES
from lyssafit.report.wording.numbers import between, cells, figure, percent
from lyssafit.results.uncertainty import HostShare, SensitivityResult
from lyssafit.support.keys import AROUND
from lyssafit.uncertainty.distributions import R0Summary

_MEANINGS = {
    "prior": "the priors, before any data",
    "least_squares": "a normal approximation around the best fit",
    "posterior": "the priors and the data together",
    "ranges": "the ranges of the sensitivity analysis",
    "published": "the normal distributions that the paper prints, cut off at zero",
}


def sensitivity(results: Contents) -> Section:
    record = results.sensitivity
    if record is None:
        return Section("Sensitivity", [])
    table, centre = record.prcc, AROUND[record.around or "values"]
    blocks: list[Block] = []
    if not table.empty:
        stability = record.stability
        blocks.append(
            Text(
                f"A Latin hypercube of {record.samples:,} parameter sets, over the ranges in the table. A "
                "partial rank "
                "correlation (PRCC) near +1 or -1 marks a parameter that reliably raises or lowers the output. "
                "The dummy "
                f"has no effect, and shows what chance alone gives. Each PRCC is good to {stability.margin:.3f} "
                "or better."
                + f" The ranges, and all other values, are taken around {centre}."
                + " With `around: posterior` they would follow the fit."
                * (bool(results.unknowns) and not record.around)
            )
        )
    for index, output in enumerate(record.outputs, 1):
        rows = table[table["output"].isin(output.labels)]
        if rows["output"].nunique() > 1:
            wide = rows.pivot_table("prcc", "output", "parameter").reindex(output.labels)
            chart = plots_sensitivity.prcc_through_time(wide, output.times, output.subject, results.model.time_unit)
            blocks.append(
                Chart(
                    f"prcc_{index}",
                    f"PRCC of {output.subject} through time. Those that are weaker on average are grey.",
                    chart,
                )
            )
        elif not rows.empty:
            blocks.append(
                Chart(
                    f"prcc_{index}",
                    f"PRCC of {rows['output'].iloc[0]}, with 95 % intervals.",
                    plots_sensitivity.prcc_bars(rows),
                )
            )
    if not table.empty:
        blocks.append(_prcc_table(record, table))
    if results.mechanics and any(abs(own) > 1e-9 for own in record.elasticities.values()):
        caption = f"The percentage change in R0 for a 1 % rise in each parameter, at {centre}."
        blocks.append(Chart("elasticities", caption, plots_sensitivity.elasticity_bars(record.elasticities)))
    if not record.sobol.empty:
        blocks.append(_sobol_table(record.sobol))
    return Section("Sensitivity", [*blocks, Bullets(record.notes, "note")] if record.notes else blocks)


def _prcc_table(record: SensitivityResult, table: pd.DataFrame) -> Table:
    output = table["output"].iloc[0]
    rows = []
    for row in table[table["output"] == output].sort_values("prcc", key=abs, ascending=False).itertuples():
        elasticity = record.elasticities.get(row.parameter)
        rows.append(
            [
                row.parameter,
                record.ranges[row.parameter].distribution if row.parameter in record.ranges else "",
                f"{row.prcc:+.3f}",
                between(f"{row.lower:+.3f}", f"{row.upper:+.3f}"),
                "below 0.001" if row.p_value < 0.001 else figure(row.p_value, 2),
                "" if elasticity is None else f"{elasticity:+.3f}",
            ]
        )
    caption = (
        f"PRCC of {output}. An elasticity is the percentage change in R0 for a 1 % rise in the parameter, at "
        f"{AROUND[record.around or 'values']}."
    )
    return Table(
        "prcc",
        caption,
        ["Parameter", "Range", "PRCC", "95 % interval", "p-value", "Elasticity of R0"],
        rows,
        len(rows) > 15,
    )


def _sobol_table(table: pd.DataFrame) -> Table:
    def index(row: pd.Series, kind: str) -> str:
        lower, upper = (f"{row[f'{kind}_{end}']:z.3f}" for end in ("lower", "upper"))
        return f"{row[kind]:z.3f}" + f" ({lower} to {upper})" * (lower != upper)

    strongest = [own.nlargest(12, "total") for _, own in table.groupby("output", sort=False)]
    rows = [
        [row["output"], row["parameter"], index(row, "first"), index(row, "total")]
        for _, row in pd.concat(strongest[:20]).iterrows()
    ]
    caption = (
        "The largest Sobol indices, with 95 % intervals: the share of the output's variance that a parameter causes "
        "alone (first order), and together with the others (total). They hold whether or not an effect is monotone."
    )
    return Table("sobol", caption, ["Output", "Parameter", "First order", "Total"], rows, len(rows) > 15)


def reproduction_number(results: Contents) -> Section:
    record = results.propagate
    if record is None or not record.percentiles:
        return Section("R0 by source and route", [])
    sources, percentiles = dict(record.sources), dict(record.percentiles)
    if results.published:
        sources, percentiles = sources | results.published.sources, percentiles | results.published.percentiles
    loose = {estimate.name for estimate in (results.fit.derived if results.fit else ()) if not estimate.determined}
    if "least_squares" in percentiles:
        percentiles["least_squares"] = {
            name: values for name, values in percentiles["least_squares"].items() if name not in loose
        }
    rows = []
    for source, summary in sources.items():
        numbers: list[tuple[str, str, R0Summary | None]] = [("R0", "all", summary)]
        numbers += [("", "all: the periodic R0", summary.periodic)]
        numbers += [(f"R0_{route}", f"{route} only", number) for route, number in summary.routes.items()]
        for label, routes, number in numbers:
            if number is not None:
                unknown = source == "least_squares" and label in loose
                shown = ["not determined", "", ""] if unknown else [*cells(number), percent(number.p_above_1)]
                rows.append([SOURCES[source] + " (not converged)" * (summary.converged is False), routes, *shown])
    text = "R0 is shown under each source of uncertainty. " + " ".join(
        f"{SOURCES[source]}: {_MEANINGS[source]}." for source in sources
    )
    if results.model.routes:
        text += " A route's R0 is what R0 would be if that route were the only one; the routes need not add up."
    caption = (
        "The distribution of R0 under each source, scaled to its peak, over its median and its 50 % and 95 % "
        "intervals. The dashed line is the threshold of invasion."
    )
    blocks: list[Block] = [Text(text)]
    if any(percentiles.values()):
        blocks.append(Chart("r0", caption, plots_sensitivity.r0_distributions(percentiles)))
    blocks.append(
        Table(
            "r0", "R0 by source and route.", ["Source", "Route", "Median", "95 % interval", "Probability above 1"], rows
        )
    )
    blocks += [_hosts(source, one.hosts) for source, one in sources.items() if one.hosts]
    return Section("R0 by source and route", [*blocks, Bullets(record.notes, "note")] if record.notes else blocks)


def _hosts(source: str, hosts: dict[str, HostShare]) -> Table:
    def share(value: float) -> str:
        return "none will do" if math.isnan(value) else f"{100 * value:.1f} %"

    rows = [[host, percent(one.p_enough), share(one.median), share(one.q95)] for host, one in hosts.items()]
    caption = (
        "Immunising one host alone, from its type reproduction number (Roberts and Heesterbeek, 2003). It cannot be "
        f"enough where the other hosts sustain the infection. Source: {SOURCES[source].lower()}."
    )
    return Table(
        "hosts", caption, ["Susceptibles", "Probability that it can be enough", "Median share", "95 % point"], rows
    )

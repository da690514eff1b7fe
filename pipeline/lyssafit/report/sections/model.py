"""The report's sections on the model itself and on the methods."""

from __future__ import annotations

from importlib.metadata import version

from lyssafit.inference.sample.correction import WEIGHTS
from lyssafit.model.definition import Definition
from lyssafit.report.contents import Contents
from lyssafit.report.formulas import event_text
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.plots.flow_diagram import MOST_BOXES, flow_diagram
from lyssafit.report.references import cited
from lyssafit.report.sections.fit import best_value, interval
from lyssafit.report.wording.numbers import cells, figure, plural
from lyssafit.support.errors import listed
from lyssafit.support.keys import AROUND

_MOST_LINES = 60
_MOVES = {
    "transport": "(emcee; Foreman-Mackey et al., 2013), using preconditioned Crank-Nicolson proposals through a "
    "fitted transport map (Parno and Marzouk, 2018)",
    "emcee": "(emcee; Foreman-Mackey et al., 2013), using the stretch move",
    "gibbs": "by Metropolis-within-Gibbs, partially non-centred (Papaspiliopoulos, Roberts and Sköld, 2007)",
}
_INPUTS = {
    "column": "followed the data",
    "campaigns": "was derived from past campaigns, with births and waning",
    "level": "stood at one level",
    "steps": "changed in steps",
    "seasonal": "varied with the season",
    "piecewise": "was estimated in pieces",
    "random_walk": "followed a random walk on the log scale",
}


def model_section(results: Contents) -> Section:
    model = results.model
    sentences = [model.description, f"Time is in {model.time_unit}s.", model.citation and f"Source: {model.citation}."]
    blocks: list[Block] = [Text(" ".join(filter(None, sentences)))]
    if len(model.compartments) <= MOST_BOXES:
        caption = (
            "Infected compartments are orange. Thick arrows are new infections, and dotted ones show who causes them. "
            "Short grey ones enter or leave the model. Each has its rate per individual or, if that is long, its name."
            + " Dashed ones are events."
            * bool(model.events)
        )
        blocks.append(Chart("flow_diagram", caption, flow_diagram(model)))
    notes = [Bullets(list(model.notes), "note")] if model.notes else []
    return Section("The model", [*blocks, _equations(model), *notes, _parameters(results)])


def _equations(model: Definition) -> Text:
    document, equations = model.document, []
    for name in model.compartments:
        terms = " ".join(
            f"{'+' if flow.change(name) > 0 else '-'} {key}" for key, flow in model.flows.items() if flow.change(name)
        )
        equations.append(
            f"d{name}/dt = {terms.removeprefix('+ ') or 0},  starting at {document['compartments'][name].text()}"
        )
    rates = [
        f"{name} = {node['rate'].text()}"
        + (f",  with white noise {node['noise'].text()}" if node["noise"].given else "")
        for name, node in document["flows"].mapping().items()
    ]
    derived = [f"{name} = {node.text()}" for name, node in document["derived"].mapping().items()]
    events = [f"{name}: {event_text(node)}" for name, node in document["events"].mapping().items()]
    blocks = [
        lines[:_MOST_LINES]
        + [f"and {len(lines) - _MOST_LINES:,} more: see `lyssafit flows`"] * (len(lines) > _MOST_LINES)
        for lines in (equations, rates, events, derived)
    ]
    return Text("\n\n".join("\n".join(lines) for lines in blocks if lines), "code")


def _parameters(results: Contents) -> Table:
    words = {name: "input" for name, kind in results.inputs.items() if kind in ("column", "campaigns", "level")}
    words |= {name: "input" for name in results.model.parameters if " " in name}  # Those that inputs add.
    words |= {unknown.name: "estimated" for unknown in results.unknowns}
    words |= results.varying
    values = {name: (f"{own.value:.6g}", "", own.source) for name, own in results.model.parameters.items()}
    values |= {name: (word, "", "") for name, word in words.items()}
    for own in results.fit.parameters if results.fit else ():
        values[own.name] = best_value(own), interval(own), "estimated: best fit"
    for row in results.sample.summary if results.sample and results.sample.converged else ():
        values[row.name] = *cells(row), f"{words.get(row.name)}: posterior median"
    rows = [
        [name, values[name][0], own.unit, own.description, *values[name][1:]]
        for name, own in results.model.parameters.items()
    ]
    header = ["Parameter", "Value", "Unit", "Meaning", "95 % interval", "Source"]
    used = [index for index in range(len(header)) if index < 4 or any(row[index] for row in rows)]
    rows = [[row[index] for index in used] for row in rows]
    return Table("parameters", "The parameters.", [header[index] for index in used], rows, len(rows) > 12)


def methods(results: Contents) -> Section:
    software = f"The analysis used lyssafit {version('lyssafit')}, with seed {results.provenance['Seed']}."
    paragraph = " ".join(
        [*_model_methods(results), *_inference_methods(results), *_analysis_methods(results), software]
    )
    return Section(
        "Methods",
        [Text(paragraph), Bullets(list(map(str, cited(paragraph))), "references")],
    )


def _model_methods(results: Contents) -> list[str]:
    model = results.model
    kind, solved = "deterministic model", "solved with an adaptive Runge-Kutta method (Tsitouras, 2011)"
    if results.step is not None:
        steps = f"in Euler-multinomial steps of at most {results.step:.4g} {model.time_unit}s"
        kind, solved = "Markov chain", f"simulated {steps if results.step else 'exactly, or by leaps at large counts'}"
    sentences = [
        f"We used a {kind} with {plural(len(model.compartments), 'compartment')} and "
        f"{plural(len(model.flows), 'flow')}"
        f"{f' ({model.citation})' if model.citation else ''}, {solved}."
    ]
    sentences += [f"The parameter {name} {_INPUTS[kind]}." for name, kind in results.inputs.items()]
    for kind in dict.fromkeys(results.varying.values()):
        names = listed(name for name, own in results.varying.items() if own == kind)
        sentences.append(f"Between places, these were {kind}: {names}.")
    if results.coupled:
        way = {"distance": "by distance", "borders": "across borders"}.get(results.coupled.kind, "by a given table")
        sentences.append(
            f"Places infected one another {way}, each taking the mean of the others' counts in that period and the one "
            "before as a source (after Held, Höhle and Hofmann, 2005). The product of the places' likelihoods was "
            "therefore a pseudo-likelihood."
        )
    sentences += [f"Individuals also moved all at once, by {listed(model.events, 4)}."] * bool(model.events)
    if model.infected:
        sentences.append(
            "R0 was the spectral radius of the next-generation matrix at the disease-free state (van den Driessche "
            "and Watmough, 2002)."
        )
    return sentences


def _inference_methods(results: Contents) -> list[str]:
    sentences = []
    if (fit := results.fit) and fit.parameters:
        noises = listed(dict.fromkeys(series.kind.title for series in results.series))
        sentences.append(
            f"We fitted {plural(len(fit.parameters), 'parameter')} to "
            f"{plural(fit.observations, 'synthetic observation' if results.truth else 'observation')} "
            f"with {noises} noise, by {fit.method} from {plural(fit.starts, 'start')} (lmfit; Newville et al., "
            "2014), and took 95 % intervals from the profile likelihood (Raue et al., 2009)."
        )
        if fit.approximate:
            sentences.append("That likelihood was approximated by a moment filter (West, Harrison and Migon, 1985).")
    if sample := results.sample:
        priors = listed((f"{unknown.name} ~ {unknown.prior}" for unknown in (*results.unknowns, *results.separate)), 8)
        worst = sample.worst
        failure = "" if sample.converged else "; the sampler did NOT converge"
        sentences.append(
            f"Priors, truncated to each parameter's bounds, were {priors}. We sampled the posterior with "
            f"{sample.ensembles} independent ensembles of {sample.walkers} walkers {_MOVES[sample.method]}, "
            f"for {sample.kept_span:,} steps after warm-up. R-hat was at most "
            f"{figure(worst.r_hat, 4)}, and the bulk effective sample size at least {figure(worst.ess_bulk, 2)} "
            f"(Vehtari et al., 2021){failure}. We report medians and equal-tailed 95 % intervals."
        )
        if results.step is not None and sample.method == "gibbs":
            sentences.append(
                "The likelihood was a moment filter's (West, Harrison and Migon, 1985), corrected in each place by a "
                "regression on particle filters."
            )
        if sample.fell_short == "correction":
            sentences.append("The correction of the approximate likelihood by a particle filter did NOT succeed.")
        elif correction := sample.correction:
            sentences.append(
                "The posterior was made exact by weights from a particle filter (Vihola, Helske and Franks, 2020)."
                if correction.method == WEIGHTS
                else "The sampler ran on a particle filter's unbiased estimate of the likelihood."
            )
    return sentences


def _analysis_methods(results: Contents) -> list[str]:
    sentences = []
    if results.mechanics and results.mechanics.formulas and results.model.infected:
        sentences.append(
            "Formulas were derived by computer algebra, and the direction of the bifurcation at R0 = 1 by centre "
            "manifold theory (Castillo-Chavez and Song, 2004)."
        )
    if results.check:
        sentences.append(
            "We checked the fit against "
            + ("posterior predictive replicates." if results.step is None else "its one-step-ahead predictions.")
        )
    if (sensitivity := results.sensitivity) and not sensitivity.prcc.empty:
        sentences.append(
            f"Sensitivity was measured by partial rank correlation (Marino et al., 2008) over a Latin hypercube of "
            f"{sensitivity.samples:,} sets around {AROUND[sensitivity.around or 'values']} (SALib; Herman and Usher, "
            "2017)."
        )
    if tested := results.plan and results.plan.backtest:
        sentences.append(
            f"Forecasts were scored on the last {plural(tested.periods, 'period')}, held out, by the weighted "
            "interval score (Bracher et al., 2021)."
        )
    if results.propagate and results.propagate.outbreak:
        sentences.append(
            "Outbreak probabilities came from a multitype branching process (Allen and van den Driessche, 2013)."
        )
    if chance := results.chance:
        sentences.append(f"We drew {chance.paths:,} paths of the Markov chain by {chance.method}.")
    return sentences

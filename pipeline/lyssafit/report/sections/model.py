"""The report's sections on the model itself and on the methods."""

from __future__ import annotations

from importlib.metadata import version

from lyssafit.inference.sample.correction import WEIGHTS
from lyssafit.model.definition import Definition
from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.plots.flow_diagram import MOST_BOXES, flow_diagram
from lyssafit.report.wording.numbers import figure, plural
from lyssafit.support.document import Node
from lyssafit.support.errors import listed

_MOST_LINES = 60
_REFERENCES = {
    "Allen and van den Driessche, 2013": (
        "Allen and van den Driessche (2013), Mathematical Biosciences: thresholds for extinction in epidemic models."
    ),
    "Held, Höhle and Hofmann, 2005": (
        "Held, Höhle and Hofmann (2005), Statistical Modelling: multivariate counts in disease surveillance."
    ),
    "Bracher et al., 2021": (
        "Bracher, Ray, Gneiting and Reich (2021), PLoS Computational Biology: the weighted interval score."
    ),
    "Foreman-Mackey et al., 2013": (
        "Foreman-Mackey, Hogg, Lang and Goodman (2013), Publications of the Astronomical Society of the Pacific: emcee."
    ),
    "Herman and Usher, 2017": "Herman and Usher (2017), Journal of Open Source Software: SALib.",
    "Marino et al., 2008": (
        "Marino, Hogue, Ray and Kirschner (2008), Journal of Theoretical Biology: global sensitivity analysis."
    ),
    "Newville et al., 2014": "Newville, Stensitzki, Allen and Ingargiola (2014), Zenodo: lmfit.",
    "Papaspiliopoulos, Roberts and Sköld, 2007": (
        "Papaspiliopoulos, Roberts and Sköld (2007), Statistical Science: parametrising hierarchical models."
    ),
    "Parno and Marzouk, 2018": (
        "Parno and Marzouk (2018), SIAM/ASA Journal on Uncertainty Quantification: transport maps for MCMC."
    ),
    "Raue et al., 2009": "Raue and others (2009), Bioinformatics: identifiability from the profile likelihood.",
    "Tsitouras, 2011": (
        "Tsitouras (2011), Computers and Mathematics with Applications: a Runge-Kutta pair of order 5(4)."
    ),
    "van den Driessche and Watmough, 2002": (
        "van den Driessche and Watmough (2002), Mathematical Biosciences: reproduction numbers."
    ),
    "Vihola, Helske and Franks, 2020": (
        "Vihola, Helske and Franks (2020), Scandinavian Journal of Statistics: importance sampling on approximate MCMC."
    ),
    "West, Harrison and Migon, 1985": (
        "West, Harrison and Migon (1985), Journal of the American Statistical Association: dynamic generalised linear "
        "models."
    ),
    "Vehtari et al., 2021": (
        "Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021), Bayesian Analysis: rank-normalised R-hat."
    ),
}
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
            "Infected compartments are orange. Thick arrows are new infections; short grey ones enter or leave "
            "the model." + " Dashed ones are events." * bool(model.events)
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
    events = [f"{name}: {_event(node)}" for name, node in document["events"].mapping().items()]
    blocks = [
        lines[:_MOST_LINES]
        + [f"and {len(lines) - _MOST_LINES:,} more: see `lyssafit flows`"] * (len(lines) > _MOST_LINES)
        for lines in (equations, rates, events, derived)
    ]
    return Text("\n\n".join("\n".join(lines) for lines in blocks if lines), "code")


def _event(node: Node) -> str:
    at = node["at"]
    if at.is_mapping:
        words = {"step": "every", "start": "from", "stop": "until"}
        when = " ".join(f"{word} {at[key].text()}" for key, word in words.items() if at[key].given)
    else:
        when = "at the times of the data" if at.value == "data" else f"at {listed(node.text() for node in at.items())}"
    if node["value"].given:
        return f"{node['to'].text()} becomes {node['value'].text()} {when}"
    amount = f"a share {node['share'].text()}" if node["share"].given else f"a count {node['count'].text()}"
    return " ".join(
        [amount, "moves", *(f"{end} {node[end].text()}" for end in ("from", "to") if node[end].given), when]
    )


def _parameters(results: Contents) -> Table:
    words = {name: "input" for name, kind in results.inputs.items() if kind in ("column", "campaigns", "level")}
    words |= {name: "input" for name in results.model.parameters if " " in name}  # Those that inputs add.
    words |= {unknown.name: "estimated" for unknown in results.unknowns}
    words |= results.varying
    rows = [
        [name, words.get(name, f"{parameter.value:.6g}"), parameter.unit, parameter.description]
        for name, parameter in results.model.parameters.items()
    ]
    return Table("parameters", "The parameters.", ["Parameter", "Value", "Unit", "Meaning"], rows, len(rows) > 12)


def methods(results: Contents) -> Section:
    software = f"The analysis used lyssafit {version('lyssafit')}, with seed {results.provenance['Seed']}."
    paragraph = " ".join(
        [*_model_methods(results), *_inference_methods(results), *_analysis_methods(results), software]
    )
    return Section(
        "Methods",
        [Text(paragraph), Bullets([full for short, full in _REFERENCES.items() if short in paragraph], "note")],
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
            f"Places infected one another {way}, each taking the others' counts of the period before as a source "
            "(Held, Höhle and Hofmann, 2005)."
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
    if results.check:
        sentences.append(
            "We checked the fit against "
            + ("posterior predictive replicates." if results.step is None else "its one-step-ahead predictions.")
        )
    if (sensitivity := results.sensitivity) and not sensitivity.prcc.empty:
        sentences.append(
            f"Sensitivity was measured by partial rank correlation (Marino et al., 2008) over a Latin hypercube of "
            f"{sensitivity.samples:,} sets (SALib; Herman and Usher, 2017)."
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

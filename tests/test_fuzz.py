"""Any input gives a result or a clear refusal. Limits stop what would otherwise take for ever."""

import contextlib
import io
import re
from pathlib import Path

import pandas as pd
import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

from helpers import ROOT, SEIR, model_from
from lyssafit import InputError
from lyssafit.engine.source import kernel_source
from lyssafit.model.expression import ExpressionError, parse_expression
from lyssafit.model.numeric import Formula
from lyssafit.model.printing import model_text, written
from lyssafit.model.reader import build_model
from lyssafit.study.reader import build_study
from lyssafit.support.document import parse_document
from lyssafit.surveillance.observations import Column
from lyssafit.surveillance.options import read_options
from lyssafit.surveillance.reader import read_observations

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
X, Y = sp.symbols("x y")
TOKENS = [
    "x",
    "y",
    "t",
    "pi",
    "0",
    "1",
    "2",
    "0.5",
    "999",
    "1e308",
    "1e-320",
    *"+-*/^(),",
    "**",
    "exp(",
    "log(",
    "sqrt(",
    "abs(",
    "min(",
    "cos(",
    *("if(", "mod(", "floor(", "tanh(", "logistic(", "<", ">=", "==", "and", "or", "days", "per", "x[1]"),
]
JUNK = [
    "", "0", "-1", "1e999", "1e300", "1e-300", ".nan", "true", "null", "[]", "{}", "[1, 2]", "[[1]]", "{a: 1}", "*x",
    "&x", "!!set", "S", "beta", "t", "x y", '"', "\t", "\x00", "é", "2020-01", "normal(1, 1)", "<<", "? ", "- ", "|",
    "%YAML 9.9", "1/0", "9^9^9", "../", "x", "S[age]", '"I[other]"', "sum(a in age, 1)", "age + 1", "2 days", "data",
    "{file: x}", "dirichlet(1, 1)", "if(I > 1, 1, 0)", "[[1, 2], [3]]", "other", "999",
]  # fmt: skip


@contextlib.contextmanager
def clearly_refused():
    try:
        yield
    except InputError as error:
        assert len(error.message) > 15


def _grow(children):
    return st.one_of(
        st.builds("({} {} {})".format, children, st.sampled_from([*"+-*/^<>", "<=", "and", "or"]), children),
        st.builds(
            "{}({})".format,
            st.sampled_from(["exp", "log", "sqrt", "abs", "cos", "-", "floor", "tanh", "logistic"]),
            children,
        ),
        st.builds("max({}, {})".format, children, children),
        st.builds("mod({}, {})".format, children, children),
        st.builds("if({}, {}, {})".format, children, children, children),
    )


@settings(max_examples=600)
@given(
    st.one_of(
        st.text(), st.lists(st.sampled_from(TOKENS)).map(" ".join), st.recursive(st.sampled_from(TOKENS[:11]), _grow)
    )
)
def test_an_expression_is_refused_or_can_be_evaluated_and_compiled(text):
    try:
        expression = parse_expression(text, {"x": X, "y": Y})
    except ExpressionError:
        return
    assert Formula([expression])({"x": 0.7, "y": 1.3, "@t": 2.0}).shape == (1, 1)
    source = kernel_source([X], ["y"], [Y], [expression], [X], []).text
    allowed = r"cos|exp|log|maximum|minimum|positive|power|product|sin|broadcast|sqrt|start|prepare|rates|outputs"
    allowed += "|choose|floor|modulo"
    assert all(re.fullmatch(allowed, name) for name in re.findall(r"(\w+)\(", source))
    compile(source, "kernel", "exec")
    point = {"x": 0.7, "y": 1.3, "@t": 2.1}
    # Near the limits of a double, the order of the arithmetic decides the value.
    if not re.search(r"999|\de", text) and abs(value := Formula([expression])(point)[0, 0]) < 1e9:
        with contextlib.suppress(ExpressionError):  # What is printed may be longer than the limits allow.
            again = parse_expression(written(expression), {"x": X, "y": Y})
            assert Formula([again])(point)[0, 0] == pytest.approx(value, rel=1e-6, abs=1e-9)


@st.composite
def damaged(draw, text):
    """The text with a few of its words, values or lines replaced."""
    text = re.sub(r"#.*", "", text)
    for _ in range(draw(st.integers(1, 3))):
        pattern = draw(st.sampled_from([r"[\w.]+", r"(?<=: )[^,}\n]+", r"(?<=: ).+", r".+\n"]))
        start, end = draw(st.sampled_from([match.span() for match in re.finditer(pattern, text)]))
        text = text[:start] + draw(st.one_of(st.sampled_from(JUNK), st.text(max_size=5))) + text[end:]
    return text


@settings(max_examples=500)
@given(st.one_of(st.text(), damaged(SEIR), damaged((ROOT / "models/endemic_dogs.yaml").read_text())))
def test_a_model_file_is_read_or_refused(text):
    with clearly_refused():
        assert build_model(parse_document(text, "model.yaml"), "model").flows


SHORTHAND = """time_unit: day
groups: {age: [pup, adult], site: 2}
compartments:
  S[age]: [300, 700]
  E[age]: 0
  I[age]: {pup: 0, adult: 2}
  V: 0
infected: [E, I]
parameters:
  beta[age]: {value: [0.4, 0.3], unit: 1/day}
  latent: 3 weeks
  gamma: {value: 1 / 4 days, unit: 1/day}
  p: {value: 0.6, bounds: [0, 1]}
derived:
  contact[age, other]: [[2, 1], [0, 1]]
  force[age]: beta[age] * sum(other in age, contact[age, other] * I[other]) / 1000
stages: {E: 2, I: {count: 2, flow: death}}
events:
  pulse: {at: {start: 10, step: 1 year, stop: 900}, from: "S[age]", to: V, share: p}
  seed: {at: [3, 9], to: "E[pup]", count: 1}
"""
FLOWS = """flows:
  infection: {from: "S[age]", to: "E[age]", rate: "force[age] * S[age]", role: infection}
  onset: {from: "E[age]", to: "I[age]", rate: "E[age] / latent"}
  death: {from: "I[age]", rate: "if(mod(t, 7) < 5, 1, 2) * gamma * I[age]"}
  ageing: {from: "S[age]", to: "S[age + 1]", rate: "S[age] / year"}
"""
EQUATIONS = """flows:
  death: {from: "I[age]", rate: "gamma * I[age]"}
equations:
  dS[age]/dt: 0.01 * S + 0.005 * V - (1 - p) * force[age] * S[age]
  E[age]': (1 - p) * force[age] * S[age] - (1 / latent + 0.001) * E[age]
  I[age]: E[age] / latent - gamma * I[age]
  V: -0.01 * V
"""


@pytest.mark.parametrize("text", [SHORTHAND + FLOWS, SHORTHAND + EQUATIONS])
def test_the_shorthand_that_is_damaged_is_sound(text):
    assert len(model_from(text).definition.infected) == 8


@pytest.mark.long
@settings(max_examples=600)
@given(st.one_of(damaged(SHORTHAND + FLOWS), damaged(SHORTHAND + EQUATIONS)))
def test_shorthand_is_refused_at_a_line_of_the_users_or_prints_as_the_same_model(text):
    try:
        model = build_model(parse_document(text, "model.yaml"), "model")
    except InputError as error:
        assert len(error.message) > 15
        assert error.place.source == "model.yaml" and (error.place.text or "") in text.replace("\xa0", " ")
        return
    again = build_model(parse_document(model_text(model.document), "again.yaml"), "model")
    assert (again.flows, again.events, again.values) == (model.flows, model.events, model.values)


STUDY = """model: endemic_dogs
set: {a: 0.2}
data: {file: d.csv, time: [y, m], period: 2 weeks, where: {p: A}, header: 2, encoding: utf-8, delimiter: tab}
inputs: {beta: {piecewise: [3, 6]}, iota: {seasonal: {amplitude: a, period: 12}}, immune: {steps: {4: 0.5}}}
observe:
  cases: {flow: onset, scale: 1, noise: negative_binomial, dispersion: k}
estimate:
  beta: {prior: "normal(12, 3)", start: 11, bounds: [1, 30]}
  k: gamma(2, 1)
sampler: {walkers: 64, method: emcee}
sensitivity: {ranges: {beta: 0.1, gamma: "uniform(8, 12)"}, sobol: 64, outputs: [R0, {peak: I, times: {stop: 9}}]}
planning: {forecast: 3, scenarios: {A: {from: 2, set: {beta: 0.5 * beta}}}, levers: {immune: [0, 1]}}
chance: {times: [1, 2], initial: {E: 5}, sweeps: {s: {parameters: [beta], factors: [2]}}}
"""
SYNTHETIC = (
    "model: sir\nsynthetic: {truth: {beta: 2}, times: {start: 1, stop: 9, step: 1}, noise: 0.1}\nobserve:\n  I: "
    "{value: I, noise: normal}\n"
)


TESTED = """model: sir
set: {gamma: 1 / 2 days}
data: {file: d.csv}
observe:
  positive: {value: a * I / N, noise: beta_binomial, trials: {column: tested}, dispersion: 9, delay: 2}
  cases: {flow: infection, scale: b, noise: poisson, below: 5, delay: {mean: 1 week, stages: 3}}
  ill: {value: c, noise: binomial, trials: I}
estimate:
  a, b, c: dirichlet(2, 1, 1)
"""


@pytest.mark.parametrize("text", [STUDY, SYNTHETIC, TESTED])
def test_the_studies_that_are_damaged_are_sound(text):
    assert build_study(parse_document(text, "study.yaml"), Path("study.yaml")).series


@pytest.mark.long
@settings(max_examples=500)
@given(st.one_of(damaged(STUDY), damaged(SYNTHETIC), damaged(TESTED)))
def test_a_study_file_is_read_or_refused(text):
    with clearly_refused():
        assert build_study(parse_document(text, "study.yaml"), Path("study.yaml")).model.flows


CELLS = [
    "", "1", "2", "3", "0", "12", "-1", "2.5", "1,234", "1e308", "1e-300", "NA", "Total", "cases", "date", "year",
    "month", "week", "2020", "2021", "43831", "202001", "2020-01", "2020-02-29", "9999-12-31", "01/02/2020",
    "13/02/2020", "2020-W53", "Jan", "Feb", "Mar", "Jan-20", '"', "\x00", "٣", "a b c",
]  # fmt: skip
KEYS = [
    "", "count_by: week", "count_by: year", "cumulative: true", "repeats: sum", "dates: false", "dates: true",
    "dates: excel", "dates: year_week", "period: 2", "period: month", "start: 2020-01", "start: 1", "end: 2",
    "header: false", "header: 2", "time: [year, month]", "time: date", "where: {date: 1}", "series: date",
]  # fmt: skip
TABLES = st.builds(
    lambda header, rows, mark: "\n".join(map(mark.join, [header, *rows])).encode(),
    st.sampled_from([["date", "cases"], ["year", "month", "cases"], ["year", "Jan", "Feb", "Mar"], ["cases"], []]),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), max_size=5),
    st.sampled_from(",;\t"),
)
COLUMNS = st.builds(
    lambda times, counts: "\n".join(["date,cases", *map(",".join, zip(times, counts, strict=False))]).encode(),
    st.lists(st.sampled_from(CELLS), min_size=1, max_size=3),
    st.lists(st.sampled_from(CELLS[:12]), min_size=3, max_size=3),
)


def _saved(write):
    stream = io.BytesIO()
    write(pd.DataFrame({"date": [1, 2, 3], "cases": [4, 5, 6]}), stream)
    return stream.getvalue()


@st.composite
def corrupted(draw):
    content = bytearray(draw(st.sampled_from([_saved(pd.DataFrame.to_parquet), _saved(pd.DataFrame.to_excel)])))
    content[draw(st.integers(4, 1500))] = draw(st.integers(0, 255))
    return bytes(content)


@settings(max_examples=2500)
@given(
    st.one_of(TABLES, COLUMNS, COLUMNS, st.binary(), corrupted()),
    st.lists(st.sampled_from(KEYS), max_size=2),
    st.booleans(),
)
@example(b"date,cases\n1,4\n4611686018427387906,5\n3,6", [], False)
@pytest.mark.long
def test_a_table_is_read_or_refused(tmp_path_factory, content, keys, total):
    path = tmp_path_factory.getbasetemp() / "table"
    path.write_bytes(content)
    with clearly_refused():
        options = read_options(parse_document(f"data: {{{', '.join(filter(None, keys))}}}", "study.yaml")["data"])
        found = read_observations(path, options, {"cases": Column("count", total)}, "month")
        assert len(found.columns["cases"]) == len(found.periods.opens) > 0
        assert (found.periods.closes >= found.periods.opens).all()


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)),
            "100,000 values",
        ),
        ("a: &a [*a]", "30 deep"),
        ("a: " + "[" * 5000, "30 deep"),
        (SEIR.replace("beta * I / N", "(2 * I)^999999999"), "limit of 1000"),
        (SEIR.replace("beta * I / N", "-" * 5000 + "I"), "40 deep"),
        (
            SEIR.replace(
                "beta * I / N",
                "d0\n" + "".join(f"  d{i}: exp(d{i + 1}) + cos(d{i + 1})\n" for i in range(60)) + "  d60: I",
            ),
            "20,000 terms",
        ),
        (SHORTHAND.replace("site: 2", "site: 1000") + "flows:\n  x[site, other]: {to: V, rate: 1}", "20,000 entries"),
        (SHORTHAND.replace("/ 1000", "* " + "sum(s in site, " * 30 + "1" + ")" * 30) + FLOWS, "300,000 entries and"),
        (SEIR.replace("R: 0}", "R: 0, 'X[g]': 0}") + "groups: {g: 900}\nstages: {X: 100}", "1,000 compartments"),
    ],
    ids=["aliases", "a loop", "nesting", "exponent", "signs", "derived", "groups", "sums", "stages"],
)
def test_what_would_explode_meets_a_stated_limit(text, limit):
    with pytest.raises(InputError, match=limit):
        model_from(text)

import math

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from lyssafit.model.expression import ExpressionError, parse_expression
from lyssafit.model.functions import TIME, partial
from lyssafit.model.numeric import Formula

SCOPE = {name: sp.Symbol(name) for name in ("x", "y", "lambda", "gamma", "N", "E", "I", "S", "exp", "β")}


def value(text, **values):
    return Formula([parse_expression(text, SCOPE)])({TIME.name: 2.0, **values})[0, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7), ("-2^2", -4), ("2**-1", 0.5), ("2^3^2", 512), ("8 / 4 / 2", 1), ("1 - 2 - 3", -4),
        ("1e-5 * .5E1", 5e-5), ("cos(pi * t)", 1), ("min(x, 2, y)", 2), ("max(x, y)", 4), ("abs(x - y)", 1),
        ("sqrt(x^2 + y^2)", 5), ("log(exp(x))", 3), ("0.1234567890123456789 * x", 0.1234567890123456789 * 3),
    ],
)  # fmt: skip
def test_arithmetic_follows_the_usual_rules(text, expected):
    assert value(text, x=3.0, y=4.0) == pytest.approx(expected, rel=1e-15)


def test_any_identifier_is_a_name():
    values = {"lambda": 2.0, "gamma": 3.0, "N": 5.0, "E": 7.0, "I": 11.0, "S": 13.0, "exp": 0.5, "β": 4.0}
    assert value("lambda * gamma * N * E * I * I * S * β * exp(exp)", **values) == pytest.approx(
        1321320 * math.exp(0.5)
    )


def test_a_declared_name_hides_pi():
    assert parse_expression("pi", {"pi": sp.Symbol("pi")}) == sp.Symbol("pi")


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd()", "x.real", "x[0]", "lambda: 1", "x if y else 1", "x; y", "2 x", "", "(x", "x +", "1/0",
     "x / (y - y)", "log(-1)", "9^9^9", "x^1e9", "1e999", "min(x)", "exp(x, y)", "(" * 500 + "x" + ")" * 500],
)  # fmt: skip
def test_what_is_not_arithmetic_is_refused(text):
    with pytest.raises(ExpressionError):
        parse_expression(text, SCOPE)


def _combine(children):
    return st.one_of(
        st.builds("({} {} {})".format, children, st.sampled_from("+-*"), children),
        st.builds("{}({})".format, st.sampled_from(["sin", "cos", "abs"]), children),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), children, children),
        st.builds("({} / (2 + sin({})))".format, children, children),
        st.builds("((2 + cos({})) ** sin({}))".format, children, children),
    )


EXPRESSIONS = st.recursive(st.sampled_from(["x", "y", "2", "0.37"]), _combine, max_leaves=8)


@given(EXPRESSIONS)
def test_values_and_slopes_agree_with_python(text):
    def python(x):
        return eval(text, {"x": x, "y": 1.618, "sin": math.sin, "cos": math.cos})

    slope = Formula([partial(parse_expression(text, SCOPE), SCOPE["x"])])({"x": 0.7123, "y": 1.618})[0, 0]
    assert value(text, x=0.7123, y=1.618) == pytest.approx(python(0.7123), abs=1e-12)
    assert slope == pytest.approx((python(0.7123 + 1e-6) - python(0.7123 - 1e-6)) / 2e-6, abs=1e-6)

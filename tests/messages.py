"""Every message that the catalogues must hold."""

import ast

import jinja2

from lyssafit import load_model
from lyssafit.study.first_fit import DEFAULT_MODEL
from lyssafit.support.shipped import PACKAGE


def in_source():
    """Babel's own extraction misses a call within another's arguments."""
    for path in sorted(PACKAGE.rglob("*.py")):
        for call in (node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Call)):
            name = getattr(call.func, "id", "")
            if name in ("_", "marked", "_n"):
                yield (call.args[0].value, call.args[1].value) if name == "_n" else call.args[0].value


def in_templates():
    for path in sorted(PACKAGE.glob("*/templates/*.html")):
        calls = jinja2.Environment().parse(path.read_text(encoding="utf-8")).find_all(jinja2.nodes.Call)
        yield from (call.args[0].value for call in calls if getattr(call.node, "name", "") == "_")


def in_the_default_model():
    planning = load_model(DEFAULT_MODEL).definition.document["defaults"]["planning"].plain()
    campaigns = planning["campaigns"]
    yield from [*campaigns["names"].values(), campaigns["note"], campaigns["freedom"], *campaigns["measure"].values()]
    yield from planning["treatment"]["regions"].values()


def messages():
    return list(dict.fromkeys([*in_source(), *in_templates(), *in_the_default_model()]))

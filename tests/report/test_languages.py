"""The catalogues, and each language's numbers and dates."""

import string

import pytest
from babel.messages.pofile import read_po

from lyssafit.report.wording.campaigns import about, amount, interval, share
from lyssafit.report.wording.changes import when
from lyssafit.results.campaigns import Spread
from lyssafit.support.language import speaking
from lyssafit.support.shipped import PACKAGE
from messages import messages


def fields(text):
    return {(name, spec) for _, name, spec, _ in string.Formatter().parse(text) if name}


@pytest.mark.parametrize("language", ["fr", "es"])
def test_a_catalogue_has_every_message_and_no_other_with_the_same_fields(language):
    with (PACKAGE / f"locale/{language}.po").open("rb") as source:
        found = {message.id: message.string for message in read_po(source, abort_invalid=True) if message.id}
    assert set(found) == set(messages())
    for english, translated in found.items():
        pairs = [(english, translated)] if isinstance(english, str) else zip(english, translated, strict=True)
        assert all(own and fields(own) == fields(original) for original, own in pairs), english


@pytest.mark.parametrize(
    ("language", "written"),
    [
        ("en", ["about 12,000 (9,000 to 15,000)", "2.5 million", "62.5 %", "every 6 months", "March 2024"]),
        ("fr", ["environ 12 000 (9 000 à 15 000)", "2,5 M", "62,5 %", "une fois en 6 mois", "mars 2024"]),
        ("es", ["alrededor de 12.000 (9.000 a 15.000)", "2,5 M", "62,5 %", "cada 6 meses", "marzo de 2024"]),
    ],
)
def test_numbers_and_dates(language, written):
    with speaking(language):
        spread = Spread(12000, 9000, 15000, 12000, 100)
        found = [about(spread), amount(2.5e6), share(0.625), interval(6, "month"), when("2024-03-01/2024-04-01")]
    assert [" ".join(text.split()) for text in found] == written
    assert amount(2.5e6) == "2.5 million"


def test_periods_are_named_by_their_length():
    periods = ["2023-01-01/2024-01-01", "2024-03-04/2024-03-11", "2024-03-04/2024-03-05", "11/12"]
    assert list(map(when, periods)) == ["2023", "4 Mar 2024 \N{EN DASH} 10 Mar 2024", "4 Mar 2024", "period 12"]

"""The language of the brief and of the local page. Everything else is in English.

The catalogues are gettext's, in locale/. They are compiled as they are read, so that nothing has to be built.
"""

from __future__ import annotations

import gettext
import io
import string
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache
from typing import Any

from lyssafit.support.shipped import PACKAGE

ENGLISH = "en"
LANGUAGES = {ENGLISH: "English", "fr": "Français", "es": "Español"}

language: ContextVar[str] = ContextVar("language", default=ENGLISH)


@contextmanager
def speaking(code: str) -> Iterator[None]:
    token = language.set(code)
    try:
        yield
    finally:
        language.reset(token)


@cache
def _catalogue(code: str) -> gettext.NullTranslations:
    if code == ENGLISH:
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    with (PACKAGE / "locale" / f"{code}.po").open("rb") as source:
        mofile.write_mo(compiled := io.BytesIO(), pofile.read_po(source))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


@cache
def _marks(code: str) -> dict[int, str]:
    if code == ENGLISH:
        return {}
    from babel.numbers import get_decimal_symbol, get_group_symbol

    return {ord(","): get_group_symbol(code), ord("."): get_decimal_symbol(code)}


def local_number(written: str) -> str:
    """From a number as English writes it."""
    return written.translate(_marks(language.get()))


def local_date(day: date, skeleton: str) -> str:
    """`skeleton` is CLDR's, such as yMMMM for a month."""
    from babel.dates import format_skeleton

    return format_skeleton(skeleton, day, locale="en_GB" if language.get() == ENGLISH else language.get())


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        written = format(value, format_spec)
        return written if isinstance(value, str) else local_number(written)


def word(text: str) -> str:
    """For what a model file says, or a message that was `marked`. What the catalogue lacks stays as it is."""
    return text and _catalogue(language.get()).gettext(text)


def marked(message: str) -> str:
    """It is for the catalogues, and is translated where it is used."""
    return message


def _(message: str, /, **values: Any) -> str:
    return _Formatter().format(word(message), **values)


def _n(one: str, several: str, count: float, /, **values: Any) -> str:
    """The `count` is also one of the values."""
    form = _catalogue(language.get()).ngettext(one, several, int(count) if count == int(count) else 2)
    return _Formatter().format(form, count=count, **values)

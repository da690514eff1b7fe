"""The screens: the studies, a table as it is read, what is known, and a study's run and brief."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, current_app, g, redirect, render_template, request, send_file, url_for
from werkzeug.datastructures import FileStorage

from lyssafit import Preview, load_results, preview
from lyssafit.support.files import file_digest
from lyssafit.support.language import _
from lyssafit.support.shipped import PACKAGE
from lyssafit.web import job, sketch
from lyssafit.web.folders import Folder
from lyssafit.web.knowledge import gaps, is_amount, known_arguments, known_groups, layout_fields
from lyssafit.web.reading import Field, asked_by, cause, reading_fields, reading_keys

pages = Blueprint("pages", __name__)

EXAMPLE = PACKAGE / "templates/project/data/cases.csv"
_OF_ONE_FILE = ("end", "last_row", "screen")  # Answers that would cut a newer file short, or hide its faults.
_REPORT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'; frame-ancestors 'self'"
)


def _root() -> Path:
    return Path(current_app.config["ROOT"])


def _folder(name: str, idle: bool = False) -> Folder:
    """It is looked up among those that exist, so a name never becomes a path."""
    folder = Folder.all_in(_root()).get(name) or abort(404)
    if idle and job.is_running(folder.path):
        abort(_to("study", folder))
    return folder


def _to(screen: str, folder: Folder) -> Any:
    return redirect(url_for(f"pages.{screen}", name=folder.path.name), 303)


def _seen(folder: Folder) -> Preview:
    if not (table := folder.table):
        abort(400, _("This study has no file of counts. Add one."))
    known = {} if folder.edited else known_arguments(folder)
    return preview(table, folder.path, reading_keys(folder.answers.values), folder.edited, **known)


def _upload() -> tuple[bytes, str]:
    if "example" in request.form:
        return EXAMPLE.read_bytes(), _("Example (made-up counts)") + " .csv"
    if not (file := request.files.get("table")):
        abort(400, _("Choose a file first."))
    return _received(file)


def _received(file: FileStorage) -> tuple[bytes, str]:
    """A browser sends no folder with a file's name."""
    if re.search(r"[/\\]", called := file.filename or ""):
        abort(400, _("A file's name must not hold a path. Rename the file."))
    return file.read(), called


def _add_table(folder: Folder, content: bytes, called: str) -> Any:
    folder.store("table", content, called)
    folder.answers.upload = called.rpartition(".")[0].strip()[:100]
    for key in _OF_ONE_FILE:
        folder.answers.values.pop(key, None)
    folder.save_answers()
    return _to("data", folder)


def _take(folder: Folder, fields: Sequence[Field]) -> None:
    """The form's answers to those of these fields that it showed."""
    values = folder.answers.values
    for own in (own for own in fields if own.name in request.form.getlist("shown")):
        given = [text.strip() for text in request.form.getlist(own.name) if text.strip()]
        if own.kind == "file":
            if file := request.files.get(own.name):
                folder.store(own.name, *_received(file))
            elif f"without_{own.name}" in request.form:
                values.pop(own.name, None)
        elif own.kind == "number" and not all(map(is_amount, given)):
            abort(400, _("{field}: give a number of 0 or more.", field=own.label))
        else:
            values[own.name] = [text for text in given if own.kind in ("text", "number") or text in own.choices]
    folder.answers.values = {name: own for name, own in values.items() if own}
    folder.save_answers()


def _table_fields(folder: Folder, seen: Preview) -> list[Field]:
    return [*([] if folder.edited else layout_fields(seen)), *reading_fields(seen, folder.answers.values)]


def _screen(template: str, folder: Folder, seen: Preview, **more: Any) -> str:
    """A refusal and the warnings come with the questions that settle them."""
    messages = [seen.refusal.message] if seen.refusal else seen.warnings
    questions = asked_by(messages, _table_fields(folder, seen))
    return render_template(
        template, folder=folder, seen=seen, questions=questions, causes=list(map(cause, messages)), **more
    )


@pages.get("/")
def home() -> str:
    folders = Folder.all_in(_root()).values()
    return render_template("home.html", folders=[(folder, job.is_running(folder.path)) for folder in folders])


@pages.post("/")
def create() -> Any:
    content, called = _upload()
    return _add_table(Folder.new_in(_root()), content, called)


@pages.post("/study/<name>/table")
def update(name: str) -> Any:
    return _add_table(_folder(name, idle=True), *_upload())


@pages.route("/study/<name>/data", methods=["GET", "POST"])
def data(name: str) -> Any:
    seen = _seen(folder := _folder(name, idle=True))
    fields = _table_fields(folder, seen)
    if request.method == "POST":
        _take(folder, fields)
        return _to("data", folder)
    shown = {"charts": sketch.charts(seen), "cells": sketch.shown_cells(seen), "odd": sketch.odd_cells(seen)}
    return _screen("data.html", folder, seen, fields=fields, **shown)


@pages.route("/study/<name>/known", methods=["GET", "POST"])
def known(name: str) -> Any:
    seen = _seen(folder := _folder(name, idle=True))
    groups = [] if folder.edited else known_groups(seen)
    if request.method == "POST":
        _take(folder, [own for group in groups for own in group.fields])
        return run(name)
    return _screen("known.html", folder, seen, groups=groups, gaps=gaps(folder))


@pages.post("/study/<name>/run")
def run(name: str) -> Any:
    folder = _folder(name, idle=True)
    if folder.table:
        folder.answers.values["language"] = [g.language]
        if (seen := _seen(folder)).refusal or gaps(folder):
            return _to("known", folder)
        folder.adopt(seen.study)
    job.start(folder.path, g.language)
    return _to("study", folder)


@pages.post("/study/<name>/cancel")
def cancel(name: str) -> Any:
    job.cancel((folder := _folder(name)).path)
    return _to("study", folder)


@pages.get("/study/<name>")
def study(name: str) -> Any:
    if not (folder := _folder(name)).study.is_file():
        return _to("data", folder)
    status = job.status(folder.path)
    # A report's provenance has the digest of its study file.
    current = (
        folder.reported and not status.running and file_digest(folder.study).encode() in folder.report.read_bytes()
    )
    return render_template("study.html", folder=folder, status=status, current=current)


@pages.get("/study/<name>/progress")
def progress(name: str) -> Any:
    status = job.status(_folder(name).path)
    return render_template("progress.html", status=status) if status.running else ("", 204)


@pages.get("/study/<name>/brief")
@pages.get("/study/<name>/brief/<earlier>")
def brief(name: str, earlier: str = "") -> Response:
    """Its own policy, which is in the page, allows only its own script."""
    folder = _folder(name)
    page = (folder.history.get(earlier) or abort(404)).read_bytes() if earlier else load_results(folder.path).brief()
    return Response(page, headers={"Content-Security-Policy": _REPORT_POLICY})


@pages.get("/study/<name>/download/<file>")
def download(name: str, file: str) -> Response:
    folder = _folder(name)
    makers = {
        "report.html": folder.report.read_bytes,
        "tables.xlsx": lambda: load_results(folder.path).workbook(),
        "study.yaml": folder.study.read_bytes,
        "study.zip": folder.archive,
    }
    if file not in makers or not folder.reported:
        abort(404)
    return send_file(io.BytesIO(makers[file]()), as_attachment=True, download_name=file)

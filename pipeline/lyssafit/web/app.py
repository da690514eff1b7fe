"""The application, and what it asks of every request."""

from __future__ import annotations

import hmac
from pathlib import Path
from typing import Any

import jinja2
from flask import Flask, Response, abort, g, render_template, request
from werkzeug.exceptions import HTTPException

from lyssafit import InputError
from lyssafit.support.language import ENGLISH, LANGUAGES, _, language, local_date
from lyssafit.web.views import pages

HOST = "127.0.0.1"
MOST_MEGABYTES = 50

_POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; connect-src 'self'; frame-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


def create_app(root: Path, token: str, port: int, usual_language: str = ENGLISH) -> Flask:
    """The token travels in each address. A cookie would also go to every other server on this machine."""
    app = Flask(__name__)
    app.config.update(ROOT=root, MAX_CONTENT_LENGTH=MOST_MEGABYTES * 2**20)
    app.jinja_options = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals.update(_=_, languages=LANGUAGES, megabytes=MOST_MEGABYTES, local_date=local_date)
    hosts = [f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")]

    @app.before_request
    def admit() -> None:
        asked = request.args.get("language", "")
        g.language = asked if asked in LANGUAGES else usual_language
        g.spoken = language.set(g.language)
        host = request.headers.get("Host")
        g.admitted = (
            host in hosts
            and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
            and hmac.compare_digest(request.args.get("token", "").encode(), token.encode())
        )
        if not g.admitted:
            abort(403)

    @app.teardown_request
    def leave(_error: BaseException | None) -> None:
        if "spoken" in g:
            language.reset(g.pop("spoken"))

    @app.url_defaults
    def carry(_endpoint: str, values: dict[str, Any]) -> None:
        values.setdefault("language", g.language)
        values["token"] = token

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        response.headers.update(
            {"Referrer-Policy": "same-origin", "X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
        )
        return response

    @app.errorhandler(Exception)
    def explain(error: Exception) -> Response:
        code = error.code or 500 if isinstance(error, HTTPException) else 400 if isinstance(error, InputError) else 500
        if not g.get("admitted"):  # A page would hold the token, in its links.
            return Response(_("Open the address that lyssafit printed when it started."), 403, mimetype="text/plain")
        sentences = {
            404: _("There is no such page or study."),
            413: _(
                "The file is larger than the limit of {size} MB. Keep only what the study needs.", size=MOST_MEGABYTES
            ),
            500: _("Something went wrong. Your files and results are as they were. Please report this:"),
        }
        own = error.description if isinstance(error, HTTPException) else str(error)
        detail = f"{type(error).__name__}: {error}" if code == 500 else ""
        return Response(render_template("error.html", sentence=sentences.get(code, own), detail=detail), code)

    app.register_blueprint(pages)
    return app

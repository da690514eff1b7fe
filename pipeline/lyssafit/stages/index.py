"""fits/index.html: a link to the report of each study in params.yaml."""

from __future__ import annotations

from pathlib import Path

from lyssafit.document import read_document
from lyssafit.report.page import Link, Section, write_page


def write_index(project: Path) -> Path:
    """Only params.yaml is read, so that DVC knows when the page is out of date."""
    params, about = read_document(project / "params.yaml"), {}
    for name, entry in params["all"].mapping().items():
        data = f"fitted to {entry['data'].text()}" if entry["data"].given else "with no data: sensitivity and R0"
        about[name] = f"The model {Path(entry['model'].text()).stem}, {data}."
    about |= {name: node.text() for name, node in params["pages"].mapping().items()}
    links = [Link(f"{name}/report.html", name, text) for name, text in about.items()]
    page = project / "fits" / "index.html"
    write_page(page, "Studies", "Each report opens with its findings and its warnings.", [Section("Reports", links)])
    return page

"""The index page: one HTML file that holds its own images."""

import base64
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import jinja2

import redblue as rb
from redblue._storage import replacing
from redblue.paper._run import Outcome
from redblue.paper._study import Study


def write_index(path: Path, outcomes: Sequence[Outcome], study: Study) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode("ascii")
    template = resources.files(__package__).joinpath("index.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        outcomes=outcomes, study=study, version=rb.__version__
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")

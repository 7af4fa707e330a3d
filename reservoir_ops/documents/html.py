"""Self-contained HTML pages. Everything put into one is escaped, so a user's names and notes stay text."""

import base64
import io
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from reservoir_ops.charts.svg import Chart, draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_AN_IMAGE = 16


def render(template: str, **values: object) -> str:
    return templates().get_template(template).render(**values)


def as_markdown(charts: Iterable[Chart]) -> str:
    """The charts of a page as one image, for Dagster."""
    if not (drawings := list(map(draw, charts))):
        return "There is nothing to draw."
    image = base64.b64encode(render("charts.svg", drawings=drawings[:_MOST_IN_AN_IMAGE]).encode()).decode()
    more = f"The first {_MOST_IN_AN_IMAGE} of {len(drawings)}." * (len(drawings) > _MOST_IN_AN_IMAGE)
    return f"![chart](data:image/svg+xml;base64,{image}) {more}".strip()


@cache
def templates(*packages: str) -> Environment:
    """These, and those of other packages that extend them."""
    loader = ChoiceLoader([PackageLoader(package) for package in (*packages, __package__)])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, auto_reload=False
    )
    environment.filters["image"] = _image
    return environment


def _image(figure: "Figure") -> str:
    """A data address, so that the page needs no other file."""
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"

"""Self-contained HTML pages. Everything put into one is escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from clusterr import __version__


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("clusterr"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(version=__version__, **values)

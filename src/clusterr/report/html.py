"""Render self-contained HTML pages from the package's templates."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from clusterr import __version__


def render(template: str, **values: Any) -> str:
    """Fill an HTML template with `values` and return the page. Special characters are escaped."""
    environment = Environment(
        loader=PackageLoader("clusterr"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(version=__version__, **values)

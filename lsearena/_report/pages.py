"""Filling the HTML templates."""

import jinja2


def render_page(template: str, **values: object) -> str:
    """Fill one of the files in templates/. Text is escaped, and a missing value is an error."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lsearena._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(values)

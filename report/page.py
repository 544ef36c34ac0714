"""report.html: one file, which needs nothing else."""

import base64
import mimetypes
from collections.abc import Mapping
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from pydantic import JsonValue
from xstatic.pkg import leaflet

from ..schemas.summary import Summary
from .attention import doubtful_figures


def render_report(summary: Summary, pictures: Mapping[str, Path], views: Mapping[str, Path]) -> str:
    """The page. `views` are JSON files for its scripts. Everything that came from a user's files is escaped."""
    loader = FileSystemLoader([Path(__file__).parent, leaflet.BASE_DIR])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    shown = {title: path for title, path in pictures.items() if not (title == "Map" and "backdrop" in views)}
    return templates.get_template("report.html").render(
        summary=summary,
        pictures={title: data_url(path) for title, path in shown.items()},
        views={name: Markup(path.read_text("utf-8").replace("<", "\\u003c")) for name, path in views.items()},
        source=lambda name: Markup(loader.get_source(templates, name)[0]),
        doubtful=[
            (_words(name), _text(summary.quality[name]), advice)
            for name, advice in doubtful_figures(summary.quality).items()
        ],
        figures=figure_rows(summary.quality),
        tables={_words(name): rows for name, value in summary.quality.items() if (rows := _as_table(name, value))},
        settings=[(name, _text(value)) for name, value in summary.settings.items()],
    )


def data_url(path: Path) -> str:
    """A picture as a URL that holds it."""
    return f"data:{mimetypes.guess_type(path)[0]};base64,{base64.b64encode(path.read_bytes()).decode()}"


def figure_rows(quality: Mapping[str, JsonValue]) -> list[tuple[str, str]]:
    """The names and values of the figures that are single numbers."""
    return [(_words(name), _text(value)) for name, value in quality.items() if not isinstance(value, list | dict)]


def _as_table(name: str, value: JsonValue) -> list[dict[str, str]]:
    if isinstance(value, dict):
        return [{"id": key, _words(name): _text(item)} for key, item in value.items()]
    rows = value if isinstance(value, list) else []
    return [
        {_words(key): _text(cell) for key, cell in row.items()} if isinstance(row, dict) else {"members": _text(row)}
        for row in rows
    ]


def _words(name: str) -> str:
    for suffix, unit in (
        ("_deg_per_day", "° a day"),
        ("_px", "px"),
        ("_km", "km"),
        ("_km2", "km²"),
        ("_m", "m"),
        ("_deg", "°"),
        ("_db", "dB"),
    ):
        if name.endswith(suffix):
            return f"{_words(name.removesuffix(suffix))} ({unit})"
    return name.replace("_", " ")


def _text(value: JsonValue) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value is None else f"{value:,}" if isinstance(value, int) else str(value)

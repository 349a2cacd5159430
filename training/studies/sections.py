"""The pieces of a report, and the one self-contained HTML page that they make."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd
from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin: 2.2rem 0 0.3rem; font-size: 1.25rem }
section { overflow-x: auto }
img { max-width: 100%; display: block; margin-top: 0.8rem }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.25rem 0.7rem; border-bottom: 1px solid #d8dde4; text-align: right }
th:first-child, td:first-child { text-align: left }
"""


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    figure: Figure | None = None


def slug(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")


def plain(text: object) -> str:
    """Users' text for a plot, where a pair of dollar signs would otherwise start a formula."""
    return str(text).replace("$", r"\$")


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return file.getvalue()


def page(title: str, notes: Sequence[str], sections: Iterable[Section]) -> str:
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
        *(f"<p>{escape(note)}</p>" for note in notes),
    ]
    for section in sections:
        parts.append(f"<section><h2>{escape(section.title)}</h2><p>{escape(section.text)}</p>")
        if section.table is not None:
            parts.append(section.table.to_html(index=False, border=0, na_rep="", float_format=_number))
        if section.figure is not None:
            image = base64.b64encode(png(section.figure)).decode()
            parts.append(f'<img alt="Plot: {escape(section.title)}" src="data:image/png;base64,{image}">')
        parts.append("</section>")
    return "\n".join([*parts, "</html>\n"])


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:z.3g}"

"""A summary as plain text and as HTML."""

from html import escape

from direg_geo.summary.kinds import Summary
from direg_geo.summary.wording import table

# A notebook would read a name between two dollar signs as mathematics.
_OPENING = '<div class="direg-summary tex2jax_ignore mathjax_ignore">'
_LEFT = 'style="text-align: left"'


def as_text(summary: Summary) -> str:
    rows = table(summary.rows) if summary.rows else []
    return "\n".join([*summary.sentences, *rows, *(f"  {note}" for note in summary.notes)])


def as_html(summary: Summary) -> str:
    answer, *rest = map(escape, summary.sentences)
    parts = [f"<p>{'<br>'.join([f'<strong>{answer}</strong>', *rest])}</p>"]
    if summary.rows:
        lines = [("th", list(summary.rows[0])), *(("td", [*row.values()]) for row in summary.rows)]
        cells = ("".join(f"<{t} {_LEFT}>{escape(c)}</{t}>" for c in line) for t, line in lines)
        parts += ["<table>", *(f"<tr>{line}</tr>" for line in cells), "</table>"]
    if summary.notes:
        parts += [f"<p><small>{escape(' '.join(summary.notes))}</small></p>"]
    return "".join([_OPENING, *parts, "</div>"])

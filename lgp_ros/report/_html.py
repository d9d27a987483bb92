"""HTML in which text is escaped unless it was built here."""

import html
from collections.abc import Iterable, Sequence

_CSS = """
body { margin: 0 auto; padding: 1.5rem 1rem 4rem; max-width: 60rem; color: #1a1a1a; background: #fff;
       font: 16px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0 0 .3rem; font-size: 1.7rem; line-height: 1.2; }
h2 { margin: 2.4rem 0 .3rem; padding-top: 1rem; border-top: 1px solid #ddd; font-size: 1.25rem; }
h3 { margin: 1rem 0 0; font-size: 1rem; }
p, ul { margin: .4rem 0; }
section > p, .about { color: #4a4a4a; }
header { margin: .6rem 0 1.2rem; padding: 1rem 1.3rem; border-left: .5rem solid; border-radius: .3rem; }
.good { border-color: #00805e; background: #e9f6f1; }
.limited { border-color: #c98a00; background: #fdf5e0; }
.poor { border-color: #c23b00; background: #fdece5; }
img { display: block; max-width: 100%; margin: .6rem auto; }
table { width: 100%; margin: .6rem 0; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem .3rem 0; border-bottom: 1px solid #e4e4e4; text-align: left;
         vertical-align: top; }
th { font-weight: 600; overflow-wrap: normal; }
td + td { overflow-wrap: break-word; }
@media print { img, table, header { break-inside: avoid; } h2, section > p { break-after: avoid; } }
"""


class Markup(str):
    """Finished HTML."""


def tag(name: str, *content: str, **attributes: str) -> Markup:
    inner = "".join(part if isinstance(part, Markup) else html.escape(part) for part in content)
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{pairs}>" if name == "img" else f"<{name}{pairs}>{inner}</{name}>\n")


def bullets(title: str, items: Sequence[str]) -> Markup:
    return Markup(tag("h3", title) + tag("ul", *(tag("li", item) for item in items)) if items else "")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    head = tag("tr", *(tag("th", cell) for cell in header)) if header else Markup()
    return tag("table", head, *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))


def document(title: str, *body: Markup) -> bytes:
    head = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
    )
    page = tag(
        "html",
        tag("head", head, tag("title", title), tag("style", Markup(_CSS))),
        tag("body", *body),
        lang="en",
    )
    return f"<!DOCTYPE html>\n{page}".encode(errors="replace")

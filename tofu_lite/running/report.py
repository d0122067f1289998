"""The report: a small site in `index.html` and `report/`, which can be zipped and sent."""

import re
from functools import cache
from html import escape, unescape
from pathlib import Path
from urllib.parse import quote, unquote

from jinja2 import Environment, FileSystemLoader
from nbformat import NotebookNode

from ..evidence.labels import digits
from .catalog import GROUPS, NOTEBOOKS, Notebook, group_of
from .execute import checks_of
from .files import Verdicts, write_atomically
from .pages import TEMPLATES, markdown, page_body
from .summary import CENTRAL, claim_rows, without_repeats

_JINJA = Environment(loader=FileSystemLoader(TEMPLATES), autoescape=True, trim_blocks=True)
_JINJA.filters["digits"] = digits
_JINJA.globals.update(groups=GROUPS, group_of=group_of, central=CENTRAL)
ILLUSTRATED = "17_the_shop"  # the finding that links to this notebook shows its opening figure
ERRATA = NOTEBOOKS.parent / "docs" / "errata.md"


@cache
def _committed(name: str) -> set[tuple[str, str]]:
    """The name and verdict of each check in a shipped notebook."""
    checks = checks_of(name, Notebook(NOTEBOOKS / f"{name}.ipynb").node)
    return {(check["name"], check["verdict"]) for check in checks}


class Site:
    """Every page is written again whenever a notebook is added, so that contents and links are never stale."""

    def __init__(self, folder: Path, record: Verdicts, homes: dict[str, Path]) -> None:
        self.folder = folder
        self.record = record
        self.homes = homes
        self.bodies = {name: self._stored_body(name) for name in record["notebooks"]}
        self._write()

    def _stored_body(self, name: str) -> str:
        """From the page that an earlier run wrote, or else from its executed notebook."""
        page = self.folder / "report" / f"{name}.html"
        if page.exists() and (old := re.search("<!-- body -->(.*)<!-- /body -->", page.read_text("utf-8"), re.S)):
            return old[1]
        for ending in ".failed.ipynb", ".ipynb":
            path = self.folder / "notebooks" / f"{name}{ending}"
            if path.exists():
                return self._body(name, Notebook(path))
        return self._body(name, None)

    def _body(self, name: str, source: Notebook | NotebookNode | None) -> str:
        try:
            if source is not None:
                return page_body(source.node if isinstance(source, Notebook) else source, self.homes.get(name, Path()))
            cause = "its executed notebook is not in this folder"
        except Exception as error:  # no page's failure stops a run
            cause = f"{type(error).__name__}: {error}"
        return f'<h1>{escape(name)}</h1><p class="notice">This page could not be rendered: {escape(cause)}</p>'

    def add(self, name: str, node: NotebookNode) -> None:
        self.bodies = dict(sorted((self.bodies | {name: self._body(name, node)}).items()))
        self._write()

    def _href(self, name: str, anchor: str = "") -> str:
        page = f"{quote(name)}.html"
        return f"{page}#{quote(anchor)}" if anchor in self._anchors[name] else page

    def _linked(self, body: str, here: str, folder: str = "") -> str:
        def link(found: re.Match[str]) -> str:
            file, _, anchor = unquote(unescape(found[1])).partition("#")
            name = file.removesuffix(".ipynb") or here
            target = (
                f'href="{folder}{self._href(name, anchor)}"' if name in self.bodies else 'title="not in this report"'
            )
            return f'<a data-to="{found[1]}" {target}>'

        return re.sub(r'<a data-to="([^"]*)"[^>]*>', link, body)

    def _confirms(self, name: str) -> bool:
        """This report ran the notebook at its defaults, and got every committed verdict."""
        run = self.record["notebooks"].get(name)
        if not run or run["status"] != "ok" or run["parameters"]:
            return False
        checks = [check for check in self.record["checks"] if check["notebook"] == name]
        return _committed(name) <= {(check["name"], check["verdict"]) for check in checks}

    def _findings(self) -> str:
        """The findings that this report confirms."""
        html = ""
        for finding in re.split(r"^(?=### )", (TEMPLATES / "findings.md").read_text("utf-8"), flags=re.M)[1:]:
            sources = re.findall(r"\((\w+)\.ipynb", finding)
            if all(map(self._confirms, sources)):
                html += self._linked(markdown(finding), "", "report/")
                if ILLUSTRATED in sources:
                    html += "".join(re.findall(r"<img .*?>", self.bodies[ILLUSTRATED])[:1])
        return html

    def _write(self) -> None:
        runs = self.record["notebooks"]
        names = list(self.bodies)
        self._anchors = {name: set(re.findall(r' id="([^"]*)"', body)) for name, body in self.bodies.items()}
        heads = {name: re.search(r"<h1.*?>(.*?)</h1>", body, re.S) for name, body in self.bodies.items()}
        titles = {name: unescape(re.sub("<.*?>", "", head[1])) if head else name for name, head in heads.items()}
        shared = {"titles": titles, "href": self._href, "runs": runs, "errata": ERRATA.exists()}
        glossary = self._linked(markdown((TEMPLATES / "glossary.md").read_text("utf-8")), "")
        pages = {"report/_glossary.html": {"title": "Glossary", "body": glossary}}
        if ERRATA.exists():
            errata = markdown(ERRATA.read_text("utf-8").replace("../notebooks/", ""))
            pages["report/_errata.html"] = {"title": "Errata", "body": self._linked(errata, "")}
        for k, name in enumerate(names):
            around = {"before": names[k - 1] if k else "", "after": "".join(names[k + 1 : k + 2])}
            body = self._linked(self.bodies[name], name)
            pages[f"report/{name}.html"] = {"title": titles[name], "name": name, "body": body, **around}
        for path, page in pages.items():
            write_atomically(self.folder / path, _JINJA.get_template("page.html").render(shared | page))
        checks = self.record["checks"]
        rows = without_repeats(claim_rows(checks, [name for name, entry in runs.items() if entry["status"] != "ok"]))
        front = {"title": "Verdicts", "rows": rows, "checks": checks, "findings": self._findings()}
        write_atomically(self.folder / "index.html", _JINJA.get_template("index.html").render(shared | front))

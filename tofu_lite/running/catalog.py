"""Finding notebooks, and checking parameters against them before any kernel starts."""

import ast
import difflib
import json
import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import nbformat

from ..evidence.parameters import INJECTED, TEXT, parse_value, require_known
from ..tensors.validation import BadInput, require

PACKAGE = Path(__file__).resolve().parents[1]
CHECKOUT = None if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent
NOTEBOOKS = (CHECKOUT or PACKAGE) / "notebooks"


@dataclass(frozen=True)
class Notebook:
    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @cached_property
    def node(self) -> Any:
        try:
            return nbformat.read(self.path, as_version=4)
        except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
            raise BadInput(f"{self.path} is not a readable notebook: {error}") from error

    def tagged(self, tag: str) -> str:
        return "\n".join(cell.source for cell in self.node.cells if tag in cell.metadata.get("tags", []))

    @cached_property
    def parameters(self) -> list[str]:
        """The names assigned in the cell tagged `parameters`."""
        try:
            nodes = ast.walk(ast.parse(self.tagged("parameters")))
        except SyntaxError as error:
            raise BadInput(f"the parameters cell of {self.name} is not plain Python: {error}") from error
        return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]

    def default(self, name: str) -> Any:
        """The value that the parameters cell gives to `name`, if any."""
        namespace: dict[str, Any] = {}
        if name in self.parameters:
            exec(self.tagged("parameters"), namespace)
        return namespace.get(name)

    def settled(self, overrides: dict[str, Any]) -> dict[str, Any]:
        """`overrides` as the notebook will see them, or `BadInput`.

        The notebook's own cells tagged `parameters` and `validate` run here, so the command line
        refuses exactly what the notebook would.
        """
        for name in overrides:
            require_known(name, self.parameters)
        values = {name: value if name in TEXT else parse_value(value) for name, value in overrides.items()}
        if validation := self.tagged("validate"):
            namespace = {"In": ["\n".join([INJECTED, *(f"{name} = ..." for name in values)]), validation]}
            try:
                exec(self.tagged("parameters"), namespace)
                namespace.update(values)
                exec(validation, namespace)
            except Exception as error:
                cause = error if isinstance(error, BadInput) else f"its validate cell raised {error!r}"
                raise BadInput(f"{self.name}: {cause}") from error
            values = {name: namespace[name] for name in values}
        try:
            json.dumps(values, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise BadInput(f"parameters must be finite numbers, text or lists of them, not {values}") from error
        return values


def shipped() -> list[Notebook]:
    return [Notebook(path) for path in sorted(NOTEBOOKS.glob("*.ipynb"))]


def find(word: str) -> Notebook:
    """The notebook with this path, name or number."""
    if Path(word).is_file():
        return Notebook(Path(word))
    names = {notebook.name: notebook for notebook in shipped()}
    for name, notebook in names.items():
        number, _, title = name.partition("_")
        if word.removesuffix(".ipynb") in (name, title) or word.zfill(2) == number:
            return notebook
    close = difflib.get_close_matches(word, names, 1)
    hint = f"did you mean {close[0]}?" if close else f"give a path, or the name or number of one of {', '.join(names)}"
    raise BadInput(f"there is no notebook {word!r}: {hint}")


def copy_notebooks(folder: Path) -> int:
    """Copy the shipped notebooks that `folder` lacks, and count them. A reader's edits are never overwritten."""
    require(not folder.is_file(), f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    missing = [notebook.path for notebook in shipped() if not (folder / notebook.path.name).exists()]
    for path in missing:
        shutil.copyfile(path, folder / path.name)
    return len(missing)

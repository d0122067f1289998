"""The `tofu-lite` command. Exit status: 0 all as expected, 1 a check or notebook failed, 2 bad usage."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..tensors.validation import BadInput, integer, number, require
from . import catalog
from .grid import parse_axis, read_grid
from .run import refresh, run
from .sweep import sweep
from .workers import cores

NOTEBOOK = "a name, its number or a path"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="tofu-lite", description="Check the claims of the TOFU paper, in notebooks.")
    parser.add_argument("--version", action="version", version=f"tofu-lite {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, help: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=help, description=help, allow_abbrev=False)

    run = command("run", "execute notebooks, print their verdicts and write a report")
    sweep = command("sweep", "execute one notebook over a grid of parameters; run it again to resume")
    copy = command("copy", "copy the notebooks out for editing; existing files are kept")
    lab = command("lab", "copy the notebooks out and open them in JupyterLab, which gets any other --option=value")
    refresh = command("refresh", "in a checkout: rewrite notebooks/, figures/ and the README's table of claims")
    sweep.add_argument("notebook", metavar="NOTEBOOK", help=NOTEBOOK)
    sweep.add_argument("-g", dest="axes", action="append", default=[], metavar="NAME=V1,V2", help="sweep a parameter")
    sweep.add_argument(
        "--grid-file", type=Path, metavar="FILE", help="YAML: `name: [values]` sweeps, `name: value` fixes"
    )
    sweep.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the sweep is stored")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    run.add_argument("--out", type=Path, default=Path("results"), metavar="DIR", help="default: results")
    for sub in run, refresh:
        sub.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help=f"{NOTEBOOK}; default: all")
    for sub in run, sweep:
        sub.add_argument(
            "-p", dest="pairs", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a parameter"
        )
    for sub in run, sweep, refresh:
        sub.add_argument(
            "--jobs", type=int, default=min(cores(), 8), metavar="J", help="notebooks at once (default: %(default)s)"
        )
        sub.add_argument(
            "--timeout", type=float, default=3600, metavar="SECONDS", help="per notebook (default: %(default)s)"
        )
    for sub in copy, lab:
        sub.add_argument(
            "folder", nargs="?", type=Path, default=Path("notebooks"), metavar="DIR", help="default: notebooks"
        )
    return parser


def _once_each(pairs: Sequence[Sequence[Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    for name in names:
        require(names.count(name) == 1, f"the parameter {name} is given twice")
    return {name: value for name, value in pairs}


def _dispatch(args: argparse.Namespace, extra: list[str]) -> int:
    if args.command in ("copy", "lab"):
        copied = catalog.copy_notebooks(args.folder)
        print(
            f"Copied {copied} notebooks to {args.folder}; {len(catalog.shipped()) - copied} were there already.",
            flush=True,
        )
        if args.command == "lab":
            os.execv(sys.executable, [sys.executable, "-m", "jupyterlab", str(args.folder), *extra])
        return 0
    workers, timeout = integer("--jobs", args.jobs, 1, 1024), number("--timeout", args.timeout)
    if args.command == "sweep":
        notebook = catalog.find(args.notebook)
        grid, fixed = read_grid(args.grid_file, notebook.parameters) if args.grid_file else ({}, {})
        axes, pairs = _once_each([parse_axis(flag) for flag in args.axes]), _once_each(args.pairs)
        grid = {name: values for name, values in grid.items() if name not in pairs} | axes  # flags override the file
        fixed = {name: value for name, value in fixed.items() if name not in axes} | pairs
        return sweep(notebook, grid, fixed, args.out, workers, args.scheduler, timeout)
    notebooks = list(dict.fromkeys(map(catalog.find, args.notebooks))) or catalog.shipped()
    if args.command == "refresh":
        return refresh(notebooks, workers, timeout)
    return run(notebooks, _once_each(args.pairs), args.out, workers, timeout)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    # argparse would take -1e-3 for an option; with a space before it, it is a value that gets a proper refusal
    words = [f" {word}" if re.match(r"-[\d.]", word) else word for word in (sys.argv[1:] if argv is None else argv)]
    args, extra = parser.parse_known_args(words)
    if extra and args.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")  # a console that lacks ρ or ≈
    try:
        return _dispatch(args, extra)
    except (BadInput, OSError) as error:
        print(f"tofu-lite: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\ntofu-lite: interrupted; what had finished is kept", file=sys.stderr)
        return 130

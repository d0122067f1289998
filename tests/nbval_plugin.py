"""What nbval lacks: it compares the numbers behind each figure, and keeps a notebook's cells on one worker."""

import base64
import io
import json
import os
import re

import numpy as np
import pytest
from PIL import Image
from threadpoolctl import threadpool_limits

from tofu_lite.running.execute import ONE_THREAD


def numbers(png):
    return json.loads(Image.open(io.BytesIO(png)).info.get("Numbers", "null"))


def difference(stored, fresh):
    """The first way in which two figures differ, or ''. Rough ones may differ by 20%, or by 5% of a linear axis."""
    if not stored:
        return "the committed image was not made by `show`"
    relative, of_span = (0.2, 0.05) if fresh["rough"] else (1e-4, 1e-6)

    def wording(figure):
        text = str([figure["title"], *((axes["words"], len(axes["deciles"])) for axes in figure["axes"])])
        return re.sub(r"\d[\d,.]*(?=[ %]|$|')(?!\))", "#", text) if fresh["rough"] else text

    if wording(stored) != wording(fresh):
        return f"it was {wording(stored)}, and is now {wording(fresh)}"
    for old, new in zip(stored["axes"], fresh["axes"], strict=True):
        a, b = (np.reshape(axes["deciles"], (-1, 2)) for axes in (old, new))
        if (far := abs(a - b) > relative * np.maximum(abs(a), abs(b)) + of_span * np.array(new["spans"])).any():
            return f"under {new['words'][:3]}, {a[far]} became {b[far]}"
    return ""


def figures(outputs):
    images = [output["data"]["image/png"] for output in outputs if "image/png" in output.get("data", {})]
    return [numbers(base64.b64decode(image)) for image in images]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    if hasattr(item, "test_outputs"):
        for stored, fresh in zip(figures(item.cell.outputs), figures(item.test_outputs or []), strict=True):
            if fresh and (found := difference(stored, fresh)):
                item.raise_cell_error(f"A figure is stale or swapped (run `make refresh`): {found}")
    return result


def pytest_configure(config):
    """The matrices are small, so BLAS's threads only spin: one is enough here, and in every kernel and worker."""
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)
    if getattr(config.option, "dist", None) == "load":  # xdist's default would scatter a notebook's cells
        config.option.dist = "loadscope"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Under xdist, a notebook's cells go to one worker, and so do the tests that share a built site."""
    for item in items if config.pluginmanager.hasplugin("xdist") else []:
        if item.path.suffix == ".ipynb" or item.path.name == "test_site.py":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))

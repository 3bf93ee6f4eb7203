"""The manual runs, and the code keeps its shape."""

import ast
import re
from importlib import import_module
from pathlib import Path

import pytest

import isometry

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
# Each may import from itself and from those before it.
LAYERS = (
    "_common maps geometry plan linalg distortion projection "
    "learn recover embed cluster io report cli"
)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if CODE.search(p.read_text())], ids=lambda p: p.name
)
def test_the_code_in_the_manual_runs(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in CODE.findall(page.read_text()):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_manual_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", CODE.sub("", page.read_text()))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_imports_point_downwards():
    layers = LAYERS.split()
    upwards = [
        (file.name, node.module)
        for height, layer in enumerate(layers)
        for file in (ROOT / "src" / "isometry" / layer).glob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom)
        and node.module.startswith("isometry.")
        and node.module.split(".")[1] in layers[height + 1 :]
    ]
    assert upwards == []


@pytest.mark.parametrize("package", ["", *(f".{layer}" for layer in LAYERS.split()[1:])])
def test_every_public_name_exists_and_is_documented(package):
    module = import_module(isometry.__name__ + package)
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []

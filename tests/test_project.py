"""The examples and the manual run, and imports point down the layers."""

import ast
import re
import runpy

import pytest
from helpers import ROOT

import lmitool as lmi

LAYERS = {"proof": 0, "solver": 1, "model": 2, "control": 3, "applications": 3, "io": 4, "plot": 4, "cli": 5}
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples_print_and_save_a_figure(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    output = capsys.readouterr().out
    assert output and "not verified" not in output and list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(compile(code, page.name, "exec"), names)
    assert names["lmi"] is lmi


def test_imports_point_down_the_layers():
    for path in (ROOT / "lmitool").glob("*/**/*.py"):
        layer, *rest = path.relative_to(ROOT / "lmitool").parts
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.level > len(rest) and node.module:
                target = node.module.split(".")[0]
                assert LAYERS[target] < LAYERS[layer] and layer != "solver", f"{path.name} imports {target}"


def test_public_names_are_documented():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for module in (lmi, lmi.applications, lmi.plot):
        assert all(getattr(module, name).__doc__ and re.search(rf"`{name}[`(]", reference) for name in module.__all__)


def test_links_in_the_manual_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\(([\w/-]+\.md)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"

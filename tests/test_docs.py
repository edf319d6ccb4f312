"""The commands and examples in the docs run as they are written."""

import re
import shlex
import subprocess
import sys

import pytest

from betafront.study.schema import Study
from helpers import ROOT

PAGES = sorted(ROOT.glob("docs/*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def test_the_tutorial(tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    (tmp_path / "runs.csv").write_text(blocks(page, "csv")[0])
    (tmp_path / "study.toml").write_text(blocks(page, "toml")[0])
    commands = [["-m", *shlex.split(line)] for block in blocks(page, "sh") for line in block.splitlines()]
    for arguments in commands + [["-c", block] for block in blocks(page, "python")]:
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("met")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page.stem != "tutorial"]
)
def test_python_examples_print_something(page, capsys):
    for block in blocks(page, "python"):
        exec(block, {})
        assert capsys.readouterr().out


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "README.md"]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_key_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    sections = [Study]
    for section in (pending := list(Study.__base__.__subclasses__())):
        pending += section.__subclasses__()
        sections.append(section)
    keys = {key for section in sections for key in section.model_fields}
    assert not [key for key in keys if not re.search(rf"[`\[(]{key}[`\].= ]", text)]

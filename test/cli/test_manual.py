"""The manual's own commands and code, on bags of the real pendulum."""

import re

import pytest
from bag_writing import write_recording
from manual import blocks, commands
from quick_model import quick_model
from shared_data import ROOT, shared

import lgp_ros
from lgp_ros.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def bags(tmp_path, monkeypatch):
    source = lgp_ros.Source(positions=("q1", "q2"), inputs=("u1", "u2"))
    for name, file in {"run": "sine_143601.csv", "test_run": "sine_143524.csv"}.items():
        write_recording(tmp_path / name, lgp_ros.read_recording(shared("double_pendulum", file), source))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tutorial_and_the_readme_lead_from_a_bag_to_a_report(bags):
    tutorial = commands("docs/your-robot.md", "lgp")
    assert [words[0] for words in tutorial] == ["inspect", "train", "evaluate"]
    assert all(words in tutorial for words in commands("README.md", "lgp"))
    for words in tutorial:
        assert main(words) == 0
    assert "Good for" in (bags / "report.html").read_text()


@pytest.mark.parametrize("page", ["README.md", "docs/cli-and-python.md"])
def test_the_python_examples_run(bags, page, capsys):
    quick_model().save("robot.lgp")
    for block in blocks(page, "python"):
        exec(block, {})
    assert capsys.readouterr().out


def test_the_example_query_is_answered(tmp_path):
    quick_model().save(tmp_path / "m")
    (tmp_path / "query.csv").write_text(*blocks("docs/cli-and-python.md", "text"))
    assert (
        main(["predict", str(tmp_path / "m"), str(tmp_path / "query.csv"), "--output", str(tmp_path / "out")])
        == 0
    )
    assert len((tmp_path / "out" / "query.csv").read_text().splitlines()) == 1 + 21


def test_ci_runs_the_readmes_make_commands():
    targets = [words[0] for words in commands("README.md", "make")]
    assert targets == ["demo", "test"]
    assert all(f"make {target}" in (ROOT / ".ci" / "run").read_text() for target in targets)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]

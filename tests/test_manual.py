"""The manual's examples run, and its links lead somewhere. CONTRIBUTING.md has the conventions."""

import ast
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import reduce
from pathlib import Path
from urllib.parse import unquote

import pytest
import typer
from markdown_it import MarkdownIt

import spacetime as st
from spacetime._case import registry
from spacetime._cli import app
from spacetime._routing.control import Control

ROOT = Path(__file__).resolve().parents[1]
# On the site, these two show the README and CONTRIBUTING.md.
STAND_INS = ("docs/index.md", "docs/developers/contributing.md")
PAGES = [
    *("README.md", "CONTRIBUTING.md", "examples/README.md", "docs/index.md"),
    *sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/*/*.md")),
]
WITH_TESTS_OF_THEIR_OWN = (
    "README.md",
    "docs/developers/architecture.md",
    "docs/guides/exact.md",
    "docs/getting-started/tutorial.md",
)
MOST_ITERATIONS, MOST_SECONDS = 200, 20


def tokens(page):
    return MarkdownIt().enable("table").parse((ROOT / page).read_text("utf-8"))


def blocks(page, *languages):
    fences = (token for token in tokens(page) if token.type == "fence")
    return [block for block in fences if not languages or block.info in languages]


def needs_more(block):
    return block.content.startswith("# Needs ")


def parsed(page, block):
    """Keep the page's line numbers, for tracebacks."""
    return ast.parse("\n" * (block.map[0] + 1) + block.content, ROOT / page)


def commands(block):
    lines = block.content.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@pytest.fixture
def reader(monkeypatch, tmp_path):
    """Follow a page's blocks as its reader would in a clone, but with short searches."""
    for folder in ("examples", "tests/cases"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names, initialise = {"__name__": "__main__"}, Control.__init__

    def briefly(self, *arguments, **options):
        initialise(self, *arguments, **options)
        self.threads, self.time_limit = 1, self.time_limit and min(self.time_limit, MOST_SECONDS)
        if self.iterations is None or self.iterations > MOST_ITERATIONS:
            self.iterations = MOST_ITERATIONS

    def follow(page, own=None):
        for block in blocks(page) if own is None else own:
            if named := re.match(r"# ([\w/-]+\.\w+)\n", block.content):
                Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(named[1]).write_text(block.content, "utf-8")
            elif block.info == "python" and not needs_more(block):
                exec(compile(parsed(page, block), ROOT / page, "exec"), names)
        return names

    monkeypatch.setattr(Control, "__init__", briefly)
    return follow


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if page not in WITH_TESTS_OF_THEIR_OWN and not all(map(needs_more, blocks(page, "python")))
    ],
)
def test_a_pages_examples_run(page, reader):
    assert reader(page)["st"] is st


def test_the_readmes_example_writes_a_report(reader):
    assert reader("README.md")["plan"].cost > 0
    assert Path("out/report.html").is_file()


def test_the_flow_models_example_ends_in_a_proof(reader):
    assert reader("docs/guides/exact.md")["plan"].status == "optimal"


def test_the_tutorial_prints_what_it_shows(reader, run, capfd):
    def timeless(text):
        return re.sub(r"[\d.]+ s\b", "", text)

    page, printed = "docs/getting-started/tutorial.md", ""
    for block in blocks(page):
        if block.info == "text":
            assert timeless(block.content) in timeless(printed), printed
        elif block.info == "python":
            reader(page, [block])
            printed = capfd.readouterr().out
        for program, *words in commands(block) if block.info == "sh" else ():
            if program == "spacetime":
                code, printed, errors = run(*words)
                assert (code, "warning" in errors) == (0, False), errors
            else:
                subprocess.run([program, *words], check=True)
    assert Path("plan/report.html").is_file()


def test_the_tutorial_shows_its_files_as_they_are():
    files = {file.read_text("utf-8") for file in ROOT.glob("examples/tutorial/*.*")}
    assert {
        block.content for block in blocks("docs/getting-started/tutorial.md", "csv", "toml")
    } == files


def test_a_problem_can_be_added_as_the_architecture_says(reader, run, monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "_PROBLEMS", dict(registry._PROBLEMS))
    monkeypatch.setattr(st.models, "__path__", [*st.models.__path__, str(tmp_path / "models")])
    try:
        names = reader("docs/developers/architecture.md")
        case, plan = names["case"], names["plan"]
        assert (plan.status, plan.cost, plan.costs["cost"].sum()) == ("optimal", 38, 38)
        assert not st.check(case, replace(plan, cost=18.0))
        assert st.FlowModel(case).solve().cost == 38
        case.save("case")
        assert run("check", "case", "out/plan.json")[0] == 0
        assert run("solve", "case", "--method", "alns", "--out", "out")[0] == 0
        assert st.read_plan("out").cost == 30 + 2 + 18
    finally:
        for name in [name for name in sys.modules if name.startswith("spacetime.models.location")]:
            del sys.modules[name]


@pytest.mark.parametrize("page", [p for p in PAGES if any(map(needs_more, blocks(p, "python")))])
def test_examples_that_cannot_run_here_fit_the_signatures(page):
    for block in filter(needs_more, blocks(page, "python")):
        for call in (node for node in ast.walk(parsed(page, block)) if isinstance(node, ast.Call)):
            if re.fullmatch(r"st(\.\w+)+", name := ast.unparse(call.func)):
                signature = inspect.signature(reduce(getattr, name.split(".")[1:], st))
                assert signature.bind(*call.args, **{k.arg: k for k in call.keywords if k.arg})


def test_the_commands_shown_and_their_flags_exist():
    shown = [(p, c) for p in PAGES for block in blocks(p, "sh") for c in commands(block)]
    for page, (_, *words) in (each for each in shown if each[1][0] == "spacetime"):
        command = typer.main.get_command(app)
        while hasattr(command, "commands") and not words[0].startswith("--"):
            assert words[0] in command.commands, page
            command = command.commands[words.pop(0)]
        flags = {flag for one in command.params for flag in (*one.opts, *one.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= {"--help", *flags}, page


def anchors(page):
    """Name the headings as GitHub does."""
    found, parts = [], tokens(page)
    for heading in (parts[k + 1] for k, part in enumerate(parts) if part.type == "heading_open"):
        text = "".join(child.content for child in heading.children).lower()
        found.append(re.sub(r"[^\w -]", "", text).replace(" ", "-"))
    return {f"{a}-{n}" if (n := found[:k].count(a)) else a for k, a in enumerate(found)}


def links(page):
    """Return the file and the anchor of each link into the repository."""
    inline = (child for token in tokens(page) for child in token.children or ())
    targets = {unquote(child.attrGet("href") or child.attrGet("src") or "") for child in inline}
    local = (target.partition("#") for target in sorted(targets) if target and ":" not in target)
    return [(((ROOT / page).parent / f).resolve() if f else ROOT / page, a) for f, _, a in local]


def test_all_links_and_anchors_resolve():
    known = {ROOT / page: anchors(page) for page in PAGES}
    assert not [
        f"{page}: {file.name}#{anchor}"
        for page in PAGES
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in known.get(file, ()))
    ]


def test_the_readme_links_to_every_page():
    pages = {ROOT / page for page in PAGES[1:] if page not in STAND_INS}
    assert pages <= {file for file, _ in links("README.md")}


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda file: file.name)
def test_an_example_has_a_title_a_description_and_a_group(example):
    title, underline, _, description, *_ = ast.get_docstring(
        ast.parse(example.read_text("utf-8"))
    ).splitlines()
    assert underline == "=" * len(title)
    assert description
    assert f"[{title}]({example.name})" in (ROOT / "examples" / "README.md").read_text("utf-8")

"""The manual's code runs, its commands parse and its links lead somewhere."""

import re
import shlex
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from matplotlib import pyplot

from continuation import InputError
from continuation.cli.options import make_parser
from continuation.cli.values import parse_ranges, parse_values

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    """Each block, after as many empty lines as make a traceback give the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, match.start(2)) + match[2]
        for match in FENCE.finditer(text)
        if match[1] in languages
    ]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The relative links and images, each as a path and the heading that it names."""
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    targets = map(urlsplit, re.findall(r"""(?:\]\(|src=")([^)"\s]+)""", text))
    return [
        ((page.parent / unquote(target.path)).resolve() if target.path else page, target.fragment)
        for target in targets
        if not target.scheme
    ]


def broken_links(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.+)", prose(path), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    return [
        (path.name, anchor)
        for path, anchor in links(page)
        if not path.exists() or (anchor and path.suffix == ".md" and anchor not in anchors(path))
    ]


def commands(page):
    """The arguments of each `continuation` command, also where it follows others on a line."""
    text = "".join(blocks(page, "sh", "bash", "console")).replace("\\\n", " ")
    found = re.findall(r"(?:^\$? *|&& |bin/|-m )continuation (.*?)(?=[|>;&]|$)", text, re.MULTILINE)
    return [shlex.split(arguments, comments=True) for arguments in found]


def parse(arguments):
    options = vars(make_parser().parse_args(arguments))
    parse_ranges([text for text in options.get("vary") or () if not text.isidentifier()])
    for name in ("set", "start"):
        parse_values(options.get(name), f"--{name}")


def for_pages(has_any):
    return pytest.mark.parametrize("page", list(filter(has_any, PAGES)), ids=lambda page: page.name)


@for_pages(lambda page: blocks(page, "python"))
@pytest.mark.filterwarnings("error::continuation.ContinuationWarning")
def test_code_runs_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    try:
        for block in blocks(page, "python"):
            exec(compile(block, str(page), "exec"), names)
    finally:
        pyplot.close("all")


@for_pages(commands)
def test_commands_parse(page):
    for arguments in commands(page):
        if "--help" not in arguments:
            parse(arguments)


@for_pages(links)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_every_page_and_image_is_linked():
    linked = {path for page in PAGES for path, _ in links(page) if path != page}
    files = [*PAGES[1:], *(ROOT / "docs" / "images").glob("*.png")]
    assert [path.name for path in files if path.resolve() not in linked] == []


def test_the_checks_see_a_faulty_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# Two words\n[a](#two-words) [b](page.md#gone) ![c](gone.png) `x[0](t)`\n"
        "```sh\ncd here && .venv/bin/continuation diagram m --vary a=1  # no range\n```\n"
    )
    assert broken_links(page) == [("page.md", "gone"), ("gone.png", "")]
    assert commands(page) == [["diagram", "m", "--vary", "a=1"]]
    with pytest.raises(InputError):
        parse(commands(page)[0])


def test_the_curve_that_the_architecture_shows_is_the_one_that_tests_the_loop():
    source = (ROOT / "tests" / "support" / "toy_curve.py").read_text("utf-8")
    assert source in (ROOT / "docs" / "architecture.md").read_text("utf-8")

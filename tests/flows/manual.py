"""What the Markdown pages hold: commands, code blocks, links and headings."""

import functools
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", "deploy/README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]

# Inline code that begins with one of these, and goes on, is a command.
PROGRAMS = ("tcda", "make", "python", "pytest", "pip", "dask", "prefect", "docker", "systemctl", "journalctl", "ssh")


@dataclass(frozen=True)
class Command:
    text: str
    inline: bool

    @property
    def words(self) -> list[str]:
        """Without any redirection."""
        return shlex.split(self.text.partition(" > ")[0])

    @property
    def redirected_to(self) -> str:
        return self.text.partition(" > ")[2]


@functools.cache
def tokens(page: str) -> list[Token]:
    """In reading order, with those inside paragraphs and table cells."""
    outer = MarkdownIt("commonmark").enable("table").parse((ROOT / page).read_text(encoding="utf-8"))
    return [token for block in outer for token in (block, *(block.children or ()))]


def blocks(page: str, language: str) -> list[str]:
    return [token.content for token in tokens(page) if token.type == "fence" and token.info == language]


def inline_code(page: str) -> list[str]:
    return [token.content for token in tokens(page) if token.type == "code_inline"]


def commands(page: str) -> Iterator[Command]:
    for token in tokens(page):
        if token.type == "fence" and token.info in ("sh", "bash", "shell", "console"):
            for line in token.content.replace("\\\n", " ").splitlines():
                if text := " ".join(re.sub(r"(^|\s)#.*", "", line).split()):
                    yield Command(text, inline=False)
        elif token.type == "code_inline" and token.content.startswith(tuple(f"{name} " for name in PROGRAMS)):
            yield Command(token.content, inline=True)


def relative_links(page: str) -> list[str]:
    targets = (token.attrs.get("href") or token.attrs.get("src") for token in tokens(page))
    return [str(target) for target in targets if target and "://" not in str(target)]


def anchors(page: str) -> set[str]:
    """As GitHub makes them from the headings."""
    found = tokens(page)
    titles = [found[index + 1].content for index, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def repository_paths(page: str) -> list[str]:
    """The files and folders of the repository that the page's code names, with `{a,b}` spelt out."""
    folders = "benchmarks|deploy|docs|examples|flows|storage|tasks|tcda_core|tests"
    text = "\n".join([*inline_code(page), *blocks(page, "sh")]).replace("/opt/tcda/", "")
    paths = []
    for path in re.findall(rf"(?<![\w/.-])(?:{folders})/[\w/.*{{}},@-]*", text):
        head, choices, tail = parts if len(parts := re.split("[{}]", path)) == 3 else (path, "", "")
        paths += [head + choice + tail for choice in choices.split(",")]
    return paths

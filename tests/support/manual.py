"""Reads the code blocks and the shell commands out of the manual's pages."""

import re
import shlex
from itertools import dropwhile, groupby
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
_SEPARATORS = {"|", "||", "&", "&&", ";", "(", ")", "<(", "$"}


def blocks(page, language):
    return [dedent(text) for tag, text in _BLOCK.findall(page.read_text()) if tag == language]


def inline_code(page):
    return re.findall(r"`([^`]+)`", _BLOCK.sub("", page.read_text()))


def commands(page):
    """Gives the words of each command in the `sh` blocks, without its variables and redirections."""
    for block in blocks(page, "sh"):
        for words in _lines(block.replace("\\\n", " ")):
            for is_separator, command in groupby(words, _SEPARATORS.__contains__):
                if not is_separator and (plain := _without_shell_syntax(command)):
                    yield plain


def _lines(block):
    pending = ""
    for line in block.splitlines(keepends=True):
        lexer = shlex.shlex(pending := pending + line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        try:
            words = list(lexer)
        except ValueError:  # A quoted word goes on in the next line.
            continue
        pending = ""
        yield words
    assert not pending, f"A quote is not closed in: {pending}"


def _without_shell_syntax(command):
    words = list(dropwhile(re.compile(r"\w+=").match, command))
    end = next((index for index, word in enumerate(words) if re.fullmatch(r"[<>]+&?", word)), len(words))
    return words[:end]

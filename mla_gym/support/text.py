"""Plain text for terminals."""

import re
import shlex
import sys
from collections.abc import Iterable


def align(rows: Iterable[tuple[str, ...]]) -> str:
    """Rows of text as columns, two spaces apart."""
    table = [tuple(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def one_line(text: str) -> str:
    """`text` with a space for each line break or other character that does not print."""
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)


def command_line(words: Iterable[str]) -> str:
    """A command as a user can paste it: quoted for cmd and PowerShell on Windows, else for a POSIX shell.

    Examples:
        >>> from mla_gym.plugin import command_line
        >>> command_line(["mla-gym", "inspect", "mixed"])
        'mla-gym inspect mixed'
    """
    return " ".join(map(_quote_for_windows if sys.platform == "win32" else shlex.quote, words))


def _quote_for_windows(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # A Windows program halves the backslashes that come before a quote, and reads "" as one quote.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'

"""Commands printed for a user to paste. Imports nothing of ours, as the launch script reads it before any install."""

import re
import shlex
import sys


def command_line(*words: object) -> str:
    """Quoted for a POSIX shell, or on Windows for cmd.exe, so that each word arrives as it is."""
    return " ".join(map(_for_cmd if sys.platform == "win32" else shlex.quote, map(str, words)))


def _for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    # cmd.exe expands %NAME% even between quotes, so each percent sign is escaped outside them.
    parts = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", part) for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)

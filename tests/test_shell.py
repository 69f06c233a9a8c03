import sys
from types import SimpleNamespace

import pytest
from jobs import call

from mag3d_mpi import shell


def test_a_posix_shell_passes_each_word_as_it_is():
    words = ["my $job; `x`", "it's", ".[all]", ""]
    printed = shell.command_line(sys.executable, "-c", "import sys; print(sys.argv[1:])", *words)
    assert call(["sh", "-c", printed]) == f"{words}\n"


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\jobs\north", r"C:\jobs\north"),
        ("Bob's job & more", '"Bob\'s job & more"'),
        (".[all]", '".[all]"'),
        ("my job\\", r'"my job\\"'),
        (r"a\%PATH%", r'"a\\"^%"PATH"^%""'),
        ('say "x"', '"say ""x"""'),
        ("", '""'),
    ],
)
def test_cmd_gets_double_quotes(monkeypatch, word, quoted):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    assert shell.command_line("mag3d", word) == f"mag3d {quoted}"

"""The reference of the commands: what each one's `--help` prints."""

import io
import re
from contextlib import redirect_stdout, suppress

from mkdocs.exceptions import PluginError

from graspline.cli import main
from graspline.cli.app import GROUPS

LISTED_COMMAND = re.compile(r"^  ([a-z-]+) ", re.MULTILINE)  # a line of a group's help


def command_reference() -> str:
    """Returns a section for each command, with those of the groups last."""
    commands = [[name] for name in _commands_of() if name not in GROUPS]
    commands += [[group, name] for group in GROUPS for name in _commands_of(group)]
    sections = [f"## graspline {' '.join(words)}\n\n```text\n{_help(*words)}```" for words in commands]
    return "\n\n".join(sections)


def _commands_of(*group: str) -> list[str]:
    return LISTED_COMMAND.findall(_help(*group))


def _help(*words: str) -> str:
    with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
        main([*words, "--help"])
    if not output.getvalue().startswith("Usage:"):
        raise PluginError(f"`graspline {' '.join(words)} --help` failed.")
    return output.getvalue()

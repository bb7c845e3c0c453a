"""The `graspline` command: it finds the module of the command that was typed, and hands it to typer.

The dispatch is written by hand because a typer application imports all its commands, and with them ROS and
PyBullet, before it runs one. `graspline.cli.commands` says how a module becomes a command.
"""

import ast
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from types import UnionType
from typing import Annotated, NoReturn, Union, get_args, get_origin

from grasp_common.types.status import GrasplineError, unknown_name
from graspline import __version__
from graspline.cli.exit_codes import EXIT_BROKEN_PIPE, EXIT_FAILED, EXIT_INTERRUPTED, EXIT_OK, exit_code
from graspline.cli.install_hints import install_hint

SUMMARY = "Point cloud in, ranked collision-free grasps out."
GROUPS = {"bench": "Measure speed, accuracy and success rates."}  # words that take a second command
COMMANDS_FOLDER = Path(__file__).parent / "commands"
HELP_OPTIONS = ["-h", "--help"]


def main(argv: Sequence[str] | None = None) -> NoReturn:
    """Runs one command and exits with its code. `argv` is the words after `graspline`."""
    try:
        _dispatch(list(sys.argv[1:] if argv is None else argv))
    except GrasplineError as error:
        _fail(str(error), exit_code(error.status))
    except ModuleNotFoundError as error:
        _fail(install_hint(error.name or ""), EXIT_FAILED)
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
    except BrokenPipeError:
        # Python flushes standard output on the way out, which would raise this again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(EXIT_BROKEN_PIPE)
    except Exception:  # Python would exit with 1, which here means that there is no grasp.
        traceback.print_exc()
        sys.exit(EXIT_FAILED)
    sys.exit(EXIT_OK)


def _dispatch(words: list[str]) -> None:
    if words == ["--version"]:
        print(f"graspline {__version__}")
        return
    group = words.pop(0) if words and words[0] in GROUPS else ""
    program = f"graspline {group}".strip()
    files = _command_files(group)
    subgroups = {} if group else GROUPS
    if not words or words[0] in HELP_OPTIONS:
        summaries = {name: _summary(path) for name, path in files.items()}
        _print_help(program, GROUPS.get(group, SUMMARY), summaries | subgroups)
        return
    name, *arguments = words
    if name not in files:
        raise unknown_name("command", name, [*files, *subgroups])
    _run(files[name].stem, f"{program} {name}", arguments)


def _command_files(group: str) -> dict[str, Path]:
    """The files of a group's commands, by the name that is typed. The group "" is the top level."""
    files = {}
    for path in COMMANDS_FOLDER.glob("[a-z]*.py"):
        first_word = path.stem.partition("_")[0]
        own_group = first_word if first_word in GROUPS else ""
        if own_group == group:
            name = path.stem.removeprefix(f"{group}_")
            files[name.replace("_", "-")] = path
    return files


def _summary(path: Path) -> str:
    """The first line of a module's docstring, read without importing the module."""
    docstring = ast.get_docstring(ast.parse(path.read_bytes())) or ""
    return docstring.partition("\n")[0]


def _print_help(program: str, description: str, summaries: dict[str, str]) -> None:
    print(f"Usage: {program} COMMAND [OPTIONS]\n")
    print(f"{description}\n\nCommands:")
    for name, summary in sorted(summaries.items()):
        print(f"  {name:<14}{summary}")
    print(f"\n`{program} COMMAND --help` lists a command's options.")


def _run(module: str, program: str, arguments: list[str]) -> None:
    import typer

    command = import_module(f"graspline.cli.commands.{module}").command
    if isinstance(command, typer.Typer):
        app = command
    else:
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command()(_with_typing_unions(command))
    typer.main.get_command(app)(arguments, prog_name=program, help_option_names=HELP_OPTIONS)


def _with_typing_unions(command: Callable[..., None]) -> Callable[..., None]:
    """Respells each `X | None` of a command as `Union[X, None]`, the only form that typer 0.9 reads.

    That is the version in Ubuntu 24.04.
    """
    signature = inspect.signature(command)
    parameters = []
    for parameter in signature.parameters.values():
        hint = parameter.annotation
        if get_origin(hint) is Annotated and isinstance(hint.__origin__, UnionType):
            hint = hint.copy_with((Union[get_args(hint.__origin__)],))  # noqa: UP007
        parameters.append(parameter.replace(annotation=hint))
    command.__dict__["__signature__"] = signature.replace(parameters=parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _fail(message: str, code: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)

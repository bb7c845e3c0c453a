"""The `graspline` command. It imports only the module of `graspline.cli.commands` that was asked for."""

import ast
import inspect
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from types import UnionType
from typing import Annotated, NoReturn, Union, get_args, get_origin

from grasp_common.types.status import GrasplineError, Status, unknown_name

EXIT_NO_GRASP = 1
EXIT_BAD_INPUT = 2
EXIT_FAILED = 3

GROUPS = {"bench": "Measure speed, accuracy and success rates."}
DISTRIBUTIONS = {"lzf": "python-neo-lzf", "PIL": "pillow", "yaml": "pyyaml"}  # not named as their modules
ROS_MODULE = re.compile(r"rclpy|rosidl_\w+|rpyutils|\w+_(msgs|srvs|interfaces)")


def main(argv: Sequence[str] | None = None) -> NoReturn:
    """Runs one command and exits with its code."""
    try:
        _dispatch(list(sys.argv[1:] if argv is None else argv))
    except GrasplineError as error:
        _fail(str(error), exit_code(error.status))
    except ModuleNotFoundError as error:
        _fail(install_hint(error.name or ""), EXIT_FAILED)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    sys.exit(0)


def exit_code(status: Status) -> int:
    """0 with grasps, 1 with none, 2 on bad input, 3 on any other failure."""
    if status in (Status.NO_OBJECTS, Status.NO_GRASPS):
        return EXIT_NO_GRASP
    return {Status.OK: 0, Status.BAD_INPUT: EXIT_BAD_INPUT}.get(status, EXIT_FAILED)


def install_hint(module: str) -> str:
    """What to install when `module` cannot be imported. The extras come from the package's metadata."""
    from importlib import metadata

    name = module.partition(".")[0]
    if ROS_MODULE.fullmatch(name):
        return (
            f"This command needs ROS 2, and '{name}' is missing. "
            "Source your ROS workspace, or run: pip install 'graspline[ros]'. `graspline doctor` says more."
        )
    try:
        requirements = metadata.requires("graspline") or []
    except metadata.PackageNotFoundError:
        requirements = []
    distribution = DISTRIBUTIONS.get(name, name.replace("_", "-"))
    for requirement in requirements:
        if match := re.match(rf"""{distribution}\b.*extra == ["'](\w+)""", requirement.replace("_", "-")):
            return f"This command needs {distribution}. Run: pip install 'graspline[{match[1]}]'"
    return f"This command needs the Python package {distribution}, and cannot import '{module}'."


def _dispatch(arguments: list[str]) -> None:
    if arguments == ["--version"]:
        from importlib import metadata

        print(f"graspline {metadata.version('graspline')}")
        return
    group = arguments.pop(0) if arguments and arguments[0] in GROUPS else ""
    program, modules = f"graspline {group}".strip(), _modules(group)
    if not arguments or arguments[0] in ("-h", "--help"):
        _print_help(program, {name: _summary(path) for name, path in modules.items()}, group)
    elif arguments[0] in modules:
        _run(modules[arguments[0]].stem, f"{program} {arguments[0]}", arguments[1:])
    else:
        raise unknown_name("command", arguments[0], [*modules, *(() if group else GROUPS)])


def _modules(group: str) -> dict[str, Path]:
    """The files of one group's commands, by the name that is typed."""
    found = {}
    for path in (Path(__file__).parent / "commands").glob("[a-z]*.py"):
        head, _, tail = path.stem.partition("_")
        owner, name = (head, tail) if head in GROUPS else ("", path.stem)
        if owner == group:
            found[name.replace("_", "-")] = path
    return found


def _summary(path: Path) -> str:
    return (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]


def _print_help(program: str, summaries: dict[str, str], group: str) -> None:
    print(f"Usage: {program} COMMAND [OPTIONS]\n")
    print(GROUPS.get(group, "Point cloud in, ranked collision-free grasps out.") + "\n\nCommands:")
    for name, summary in sorted({**summaries, **({} if group else GROUPS)}.items()):
        print(f"  {name:<14}{summary}")
    print(f"\n`{program} COMMAND --help` lists a command's options.")


def _run(module: str, program: str, arguments: list[str]) -> None:
    import typer

    app = command = import_module(f"graspline.cli.commands.{module}").command
    if not isinstance(command, typer.Typer):
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command()(_with_old_unions(command))
    typer.main.get_command(app)(arguments, prog_name=program, help_option_names=["-h", "--help"])


def _with_old_unions(command: Callable[..., None]) -> Callable[..., None]:
    """Ubuntu 24.04's typer reads `Optional[X]`, but not `X | None`."""
    signature, parameters = inspect.signature(command), []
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

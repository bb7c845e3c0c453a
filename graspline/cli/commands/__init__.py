"""One module for each command. `graspline.cli.app` finds them by their file names.

`name.py` is `graspline name`, and `bench_name.py` is `graspline bench name`; an underscore in the name is
typed as a hyphen. The module's `command` is a typer function, or a `typer.Typer` of subcommands. The first
line of the module's docstring is its entry in `graspline --help`. Modules that start with `_` are helpers.
"""

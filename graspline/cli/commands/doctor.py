"""Report what is installed, what is missing, and how to get it."""

import platform

import typer


def command() -> None:
    """Tries each part of the installation. Exits 1 only if the library itself cannot run."""
    from graspline.cli.doctor import examine

    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    library_is_broken = False
    for finding in examine():
        if not finding.problem:
            print(f"ok       {finding.feature}", flush=True)
            continue
        print(f"missing  {finding.feature}: {finding.problem}\n           {finding.remedy}", flush=True)
        if finding.essential:
            library_is_broken = True
    if library_is_broken:
        raise typer.Exit(1)

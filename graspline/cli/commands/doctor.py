"""Report what is installed, what is missing, and how to get it."""

import platform

import typer


def command() -> None:
    """Tries each part of the installation. Exits 1 only if the library itself cannot run."""
    from graspline.cli.doctor import examine

    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    broken = False
    for finding in examine():
        if finding.problem:
            print(f"missing  {finding.feature}: {finding.problem}\n           {finding.remedy}", flush=True)
        else:
            print(f"ok       {finding.feature}", flush=True)
        broken |= finding.essential and bool(finding.problem)
    if broken:
        raise typer.Exit(1)

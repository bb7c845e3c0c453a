"""The `graspline` command."""

from graspline.cli.app import main

__all__ = ["main"]

"""`python -m graspline`."""

from graspline.cli import main

main()

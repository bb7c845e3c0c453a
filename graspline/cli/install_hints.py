"""What to install when a module cannot be imported."""

import re

# The packages on PyPI that are not named as their modules are.
DISTRIBUTIONS = {
    "collada": "pycollada",
    "lzf": "python-neo-lzf",
    "OpenEXR": "openexr",
    "PIL": "pillow",
    "yaml": "pyyaml",
}
ROS_MODULE = re.compile(r"rclpy|rosidl_\w+|rpyutils|\w+_(msgs|srvs|interfaces)")


def install_hint(module: str) -> str:
    """A message that tells the user how to get `module`, which may be a dotted name."""
    package = module.partition(".")[0]
    if ROS_MODULE.fullmatch(package):
        return (
            f"This command needs ROS 2, and '{package}' is missing. "
            "Source your ROS workspace, or run: pip install 'graspline[ros]'. `graspline doctor` says more."
        )
    distribution = DISTRIBUTIONS.get(package, package.replace("_", "-"))
    if extra := _extra_with(distribution):
        return f"This command needs {distribution}. Run: pip install 'graspline[{extra}]'"
    return f"This command needs the Python package {distribution}, and cannot import '{module}'."


def _extra_with(distribution: str) -> str | None:
    """The first of graspline's extras that installs `distribution`, by the installed metadata."""
    from importlib import metadata  # slow to import, and needed only after a failure

    try:
        requirements = metadata.requires("graspline") or []
    except metadata.PackageNotFoundError:
        return None
    for requirement in requirements:  # such as: viser<2,>=1.1; extra == "viewer"
        match = re.match(rf"""{distribution}\b.*extra == ["'](?P<extra>\w+)""", requirement.replace("_", "-"))
        if match:
            return match["extra"]
    return None

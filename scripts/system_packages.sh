#!/bin/sh
# Installs the system packages that `make setup` needs when run as root. Otherwise prints the command.
set -eu
python=${PYTHON:-python3}

"$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' || {
    echo "graspline needs Python 3.10 or later. Name one: make PYTHON=python3.12 setup" >&2
    exit 1
}
[ "$(uname -s)" = Linux ] || exit 0

missing=""
needs() {
    package=$1
    shift
    "$@" >/dev/null 2>&1 || missing="$missing $package"
}
loads() { "$python" -c "import ctypes; ctypes.CDLL('$1')"; }
has_headers() {
    "$python" -c 'import os, sys, sysconfig; sys.exit(not os.path.isfile(sysconfig.get_path("include") + "/Python.h"))'
}

needs g++ command -v c++
needs python3-dev has_headers
needs python3-venv "$python" -c 'import ensurepip'
# Open3D links against these.
needs libusb-1.0-0 loads libusb-1.0.so.0
needs libgl1 loads libGL.so.1
needs libegl1 loads libEGL.so.1
needs libgomp1 loads libgomp.so.1
# Further packages, each named after its command, come as arguments.
for package in "$@"; do
    needs "$package" command -v "$package"
done

[ -n "$missing" ] || exit 0
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
else
    echo "System packages are missing. Install them, and run make again:" >&2
    echo "    sudo apt-get install$missing" >&2
    exit 1
fi

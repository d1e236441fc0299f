"""Optional dependencies."""

from __future__ import annotations

import json
import shlex
from importlib import util

from gnepc.diagnostics import error

EXTRAS = {"plot": "matplotlib", "numba": "numba", "mpi": "mpi4py"}


def available(extra: str) -> bool:
    return util.find_spec(EXTRAS[extra]) is not None


def require(extra: str) -> None:
    if not available(extra):
        raise error(f"this needs {EXTRAS[extra]}, which is not installed", hint=install_command(extra))


def install_command(extra: str) -> str:
    """gnepc is on no package index, so the command names the place that it was installed from."""
    from importlib import metadata  # these take longer to import than `gnepc --help` takes to run
    from urllib.parse import urlparse
    from urllib.request import url2pathname

    try:
        origin = json.loads(metadata.distribution("gnepc").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        origin = {}
    url = urlparse(origin.get("url", ""))
    if "vcs_info" in origin:
        return f"pip install {shlex.quote(f'gnepc[{extra}] @ git+{url.geturl()}')}"
    if url.scheme == "file":
        editable = "-e " if origin.get("dir_info", {}).get("editable") else ""
        return f"pip install {editable}{shlex.quote(f'{url2pathname(url.path)}[{extra}]')}"
    return f'in a clone of gnepc, run pip install ".[{extra}]"'

"""The C file as a Functional Mock-up Unit (FMI 2.0), compiled for Windows and Linux by Zig."""

import html
import importlib.util
import io
import subprocess
import sys
import tempfile
import uuid
import zipfile
from pathlib import Path

from studies.portable.about import About
from studies.portable.languages import code, rendered
from studies.problem.problem import free_name

_TARGETS = {"win64/{}.dll": "x86_64-windows-gnu", "linux64/{}.so": "x86_64-linux-gnu.2.17"}


def require_compiler() -> None:
    if importlib.util.find_spec("ziglang") is None:
        raise ImportError(
            'An FMU is compiled by the package ziglang. Install it: pip install ".[fmu]" in '
            "hxopt's folder, or pip install ziglang."
        )


def fmu(about: About, name: str) -> bytes:
    surfaces, names = code("c", about, "surfaces"), [*about.space.names, *about.outputs]
    parts = {
        "name": name,
        "guid": f"{{{uuid.uuid5(uuid.NAMESPACE_OID, surfaces.decode())}}}",
        "start": about.form.inputs(about.space.centre())[0].tolist(),
        "units": [unit for unit in dict.fromkeys(map(about.unit, names)) if unit],
        "outside": free_name("outside", names),
    }
    sources = {"surfaces.c": surfaces, "fmu.c": rendered("fmu.c.jinja", about, **parts)}
    lines = [*about.lines, "", "In this FMU, an enumeration counts its choices from 1, not from 0."]
    lines += [f"Check value: the inputs {x} give {y}." for x, y in about.checks]
    page = '<!DOCTYPE html><meta charset="utf-8"><pre>' + html.escape("\n".join(lines)) + "</pre>"
    files = {
        "modelDescription.xml": rendered("fmu.xml.jinja", about, **parts),
        "documentation/index.html": page.encode(),
    }
    with tempfile.TemporaryDirectory() as folder:
        for file, content in sources.items():
            files[f"sources/{file}"] = content
            Path(folder, file).write_bytes(content)
        for place, target in _TARGETS.items():
            library = Path(folder, Path(place.format(name)).name)
            files[f"binaries/{place.format(name)}"] = _compiled(library, target)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for file, content in files.items():
            packed.writestr(file, content)
    return archive.getvalue()


def _compiled(library: Path, target: str) -> bytes:
    flags = ["-target", target, "-std=c99", "-O2", "-shared", "-s", "-fvisibility=hidden"]
    command = [sys.executable, "-m", "ziglang", "cc", *flags, "fmu.c", "-lm", "-o", library.name]
    done = subprocess.run(command, cwd=library.parent, capture_output=True)
    if done.returncode:
        said = done.stderr.decode(errors="replace")[-2000:]
        raise OSError(f"Zig could not compile the FMU for {target}:\n{said}")
    return library.read_bytes()

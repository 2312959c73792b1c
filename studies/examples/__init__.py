"""Study files to run by name or to copy. They are read as text, never imported.

An example reaches the other files that it needs as `BUNDLED / "name"`, so that it also runs when
it is printed to another place. A copy gets those files beside it, and uses them.
"""

import ast
import os
import re
from pathlib import Path

from hxopt.errors import InputError

_HOME = Path(__file__).parent


def example_files() -> dict[str, Path]:
    """Return the file of each example, by the example's name."""
    files = _HOME.glob("[!_]*.py")
    return dict(sorted((file.stem.replace("_", "-"), file) for file in files))


def summary(file: Path) -> str:
    """Return the first line of an example's docstring."""
    return (ast.get_docstring(ast.parse(file.read_bytes())) or "").partition("\n")[0]


def copy_example(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Copy an example and its solver's files to a folder, as the start of your own study.

    Parameters
    ----------
    name : str
        The example, as `hxopt examples` lists it.
    folder : str or Path
        Where to put it. It is created if need be, and may hold other files.

    Returns
    -------
    list of Path
        The files written, with the study file first.

    Raises
    ------
    InputError
        If there is no such example, or one of its files exists already. Nothing is then written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in copy_example("outside-solver", folder)]
    ['outside_solver.py', '_fin.inp', '_fin_solver.py']
    """
    files = example_files()
    if name not in files:
        from hxopt.names import suggestion

        raise InputError(f"No example {name!r}. {suggestion(name, files)}")
    folder, text = Path(folder).expanduser(), files[name].read_text(encoding="utf-8")
    contents = {folder / files[name].name: _with_files_beside_it(text).encode()}
    contents |= {folder / file.relative_to(_HOME): file.read_bytes() for file in _needed_by(text)}
    for target in contents:
        in_the_way = [above for above in target.parents if not above.is_dir()]
        if taken := next(filter(os.path.lexists, [target, *in_the_way]), None):
            raise InputError(f"{taken} exists already, so nothing was copied. Use another folder.")
    for target, data in contents.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(data)
    return list(contents)


def _needed_by(text: str) -> list[Path]:
    named = {_HOME / name for name in re.findall(r'BUNDLED / "(.+?)"', text)}
    return sorted(file for path in named for file in (path, *path.rglob("*")) if file.is_file())


def _with_files_beside_it(text: str) -> str:
    here = "HERE = Path(__file__).resolve().parent"
    text, found = re.subn(r"^(#.*\n)*BUNDLED = .*", here, text, flags=re.M)
    return text.replace("import studies\n", "").replace("BUNDLED", "HERE") if found else text

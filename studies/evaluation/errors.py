"""What a model raised, or how its program ended, in plain words."""

import re
import signal
import tempfile
import traceback
from pathlib import Path

from .records import SolverError

_MOST_CHARACTERS = 4000
_WINDOWS_CRASHES = {
    0xC0000005: "access violation",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
}


def describe_exception(error: BaseException, folder: Path) -> str:
    """ "Type: message", then the frames below ours. The first line is alike from run to run."""
    if isinstance(error, SolverError):
        text = str(error)
    else:
        message = str(error).strip()
        if len(message) > _MOST_CHARACTERS:
            message = message[:_MOST_CHARACTERS] + " ..."
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename).parent != Path(__file__).parent
        ]
        trace = "".join(traceback.StackSummary.from_list(frames[-20:]).format())
        text = f"{type(error).__name__}{': ' if message else ''}{message}\n{trace}"
    first, _, rest = text.partition("\n")
    first = re.sub(_path_pattern(folder), "<run folder>", first)
    temporary = _path_pattern(Path(tempfile.gettempdir())) + r"[\\/]+[\w.-]*tmp\w{8}"
    first = re.sub(temporary, "<temporary>", first)
    first = re.sub(r" at 0x[0-9a-fA-F]+", "", first)
    # Undecodable file names leave surrogates, which no store or page accepts.
    return f"{first}\n{rest}".rstrip().encode("utf-8", "replace").decode("utf-8")


def _path_pattern(path: Path) -> str:
    """Matches a path also as repr() shows it, with its backslashes doubled."""
    return r"[\\/]+".join(re.escape(part) for part in re.split(r"[\\/]", str(path)))


def describe_exit(code: int) -> str:
    """An exit status with its meaning. Shells report a signal as 128 plus its number."""
    if meaning := _WINDOWS_CRASHES.get(code & 0xFFFFFFFF):
        return f"exit status 0x{code & 0xFFFFFFFF:08X} ({meaning})"
    try:
        name = signal.Signals(-code if code < 0 else code - 128).name
    except ValueError:
        return f"exit status {code}"
    hint = {"SIGSEGV": ", a segmentation fault", "SIGKILL": ", perhaps for lack of memory"}
    return f"exit status {code} ({name}{hint.get(name, '')})"

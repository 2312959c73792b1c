import random
import re
import tracemalloc

import pytest

from studies.evaluation.command import convergence, run_folder
from studies.evaluation.command.run_folder import RunFolder


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_log_in_pieces_has_the_matches_of_the_whole(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(run_folder, "_PIECE", 150)
    monkeypatch.setattr(run_folder, "_OVERLAP", 60)
    chance = random.Random(1)
    kinds = ["T [°C] = {}", "Q = {}", "old Q = {}", "Total\n  {}", ""]
    text = "\n".join(chance.choice(kinds).format(chance.randrange(10**9)) for _ in range(900))
    (tmp_path / "log").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    for pattern in [r"^Q = (\d+)$", r"°C\] = \d+", r"Total\s+\d+", r"\A.*", r".+\Z", r"(?<=\n\n)Q"]:
        found = [match[0] for match in RunFolder(tmp_path).finditer("log", pattern)]
        assert found == [match[0] for match in re.finditer(pattern, text, re.M)]


def test_a_long_log_is_not_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(run_folder, "_PIECE", 2**16)
    monkeypatch.setattr(run_folder, "_OVERLAP", 2**12)
    (tmp_path / "log").write_text("residual 1e-3\n" * 10**6 + "converged\n")
    tracemalloc.start()
    try:
        convergence.judge(RunFolder(tmp_path), [("log", "converged")], [("log", "FATAL")])
        assert tracemalloc.get_traced_memory()[1] < 10**6  # of 14 MB
    finally:
        tracemalloc.stop()

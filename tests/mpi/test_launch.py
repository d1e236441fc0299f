"""Real MPI jobs."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gnepc import extras
from gnepc.cli import main
from support import PROBLEMS

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
pytestmark = pytest.mark.skipif(not (MPIEXEC and extras.available("mpi")), reason="needs the mpi extra")
GNEPC = ("-c", "import sys, gnepc.cli; sys.exit(gnepc.cli.main())")
GAME = PROBLEMS / "cournot3.gnep"

# Rank 1 fails in the middle of an iteration, while the others wait for its partial sums.
BREAKS = """
import sys, gnepc.cli, gnepc.mpi.team
wait = gnepc.mpi.team.Team.wait
def breaking(team, requests):
    if team.rank == 1:
        raise MemoryError
    wait(team, requests)
gnepc.mpi.team.Team.wait = breaking
sys.exit(gnepc.cli.main())
"""


def launch(ranks, *arguments):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as job:
        try:
            out, err = job.communicate(timeout=900)
        except BaseException:
            job.terminate()  # unlike a kill, this lets mpiexec end its ranks
            raise
    return job.returncode, out, err


def test_ranks_agree_with_the_serial_back_end():
    status, out, err = launch(4, Path(__file__).with_name("ranks_main.py"))
    assert status == 0 and " passed" in out, out + err


def test_solve_prints_once_and_only_resumes_with_mpi(tmp_path, capsys):
    game, run = PROBLEMS / "harker.gnep", tmp_path / "run"
    flags = ["solve", str(game), "--json", "--iterations", "30"]
    status, out, _ = launch(3, *GNEPC, *flags, "--mpi", "--save", run)
    assert status == main(flags) == 0
    assert json.loads(out)["actions"] == pytest.approx(json.loads(capsys.readouterr().out)["actions"], 1e-10)
    assert main([*flags, "--resume", str(run)]) == 1
    assert "resume it with --mpi" in capsys.readouterr().err


def test_a_bad_file_gives_one_message(tmp_path):
    (tmp_path / "bad.gnep").write_text("agent a { action x  minimize (x - b)^2 }")
    status, out, err = launch(3, *GNEPC, "solve", tmp_path / "bad.gnep", "--mpi")
    assert (status, out, err.count("error:")) == (1, "", 1)
    assert "bad.gnep:1:35" in err


def test_a_failing_rank_ends_the_job_with_one_message():
    status, out, err = launch(3, "-c", BREAKS, "solve", GAME, "--mpi")
    assert (status, out) == (1, "")
    assert err == "gnepc: error: rank 1 of 3 failed: its share does not fit in memory\n"


def test_a_study_gives_the_serial_result(tmp_path):
    flags = ["simulate", str(GAME), "--mu", "1e-3", "--iterations", "40", "--runs", "3", "--format", "none"]
    status, out, err = launch(2, *GNEPC, *flags, "--mpi", "-o", tmp_path / "ranks")
    assert (status, out.count("Wrote")) == (0, 1), err
    assert main([*flags, "-o", str(tmp_path / "serial")]) == 0
    tables = [
        {file.name: file.read_text() for file in (tmp_path / name).iterdir()} for name in ("ranks", "serial")
    ]
    assert tables[0] == tables[1] != {}

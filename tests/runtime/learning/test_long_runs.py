"""Ctrl-C, saving, resuming and the progress bar."""

import json
import signal

import numpy as np
import pytest
from numpy.testing import assert_array_equal


@pytest.mark.filterwarnings("ignore:.*averaging had not begun")
@pytest.mark.parametrize("method", ["atp", "tikhonov"])
@pytest.mark.parametrize("stop", [0, 37, 64])
def test_a_resumed_run_ends_as_an_unbroken_one(pair, tmp_path, method, stop):
    path, drift = tmp_path / "run.npz", {20: {"a": 2}, 80: {"cap": 2}}
    given = {"method": method, "mu": 0.02, "runs": 2, "seed": 3, "decay": 0.5, "average": True, "history": 6}
    given |= {"params": {"cap": 0.5}, "drift": drift}
    whole = pair.solve(**given, iterations=100)
    pair.solve(**given, iterations=stop, save=path)
    for again in (given, {"drift": drift}):
        resumed = pair.solve(**again, iterations=100, resume=path)
        for field in ("w", "last", "multipliers"):
            assert_array_equal(getattr(resumed, field), getattr(whole, field))
        assert_array_equal(resumed.history.w, whole.history.w)
        np.testing.assert_allclose(resumed.history.error, whole.history.error, atol=1e-9)
    assert [file.name for file in tmp_path.iterdir()] == ["run.npz"]


def test_ctrl_c_in_the_middle_of_a_chunk_keeps_the_result(pair, tmp_path, monkeypatch):
    whole = pair.solve(iterations=5000)
    advance = pair.STEPPER.advance

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        advance(*arguments)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="interrupted"):
        patch.setattr(pair.STEPPER, "advance", interrupted)
        result = pair.solve(iterations=5000, save=tmp_path / "run")
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert (result.status, result.ok) == ("interrupted", False)
    assert 0 < result.iterations < 5000
    assert_array_equal(pair.solve(resume=tmp_path / "run").w, whole.w)


@pytest.mark.filterwarnings("ignore:interrupted")
@pytest.mark.parametrize("trouble", [KeyboardInterrupt, OSError])
def test_a_broken_stream_loses_no_sample(pair, drawn, tmp_path, trouble):
    samples, path = drawn(pair, 30), tmp_path / "run.npz"

    def stream():
        yield from samples[:11]
        raise trouble

    if trouble is OSError:
        with pytest.raises(OSError):
            pair.solve(samples=stream(), save=path)
    else:
        assert pair.solve(samples=stream(), save=path).status == "interrupted"
    assert_array_equal(pair.solve(samples=samples[11:], resume=path).w, pair.solve(samples=samples).w)


def test_a_saved_run_is_refused_where_it_would_not_be_the_same(pair, other_pair, streamed, tmp_path):
    path = tmp_path / "run.npz"
    pair.solve(mu=0.01, iterations=10, save=path)
    for module, given, message in [
        (other_pair, {}, "another version of this game"),
        (streamed, {"samples": []}, "saved from another"),
        (pair, {"mu": 0.02}, "another mu"),
        (pair, {"params": {"a": 2}}, "other params"),
        (pair, {"drift": {}}, "did not use drift="),
        (pair, {"iterations": 5}, "has taken 10 iterations"),
    ]:
        with pytest.raises(ValueError, match=message):
            module.solve(**given, resume=path)


def test_other_files_are_neither_read_nor_overwritten(pair, tmp_path):
    path = tmp_path / "run.npz"
    pair.solve(iterations=1, save=path)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match="sample 1"):
        pair.solve(samples=[{}], save=path)
    assert path.read_bytes() == saved
    np.savez(tmp_path / "later.npz", gnepc_run=json.dumps({"format": 2}))
    np.savez(tmp_path / "pickled.npz", gnepc_run=np.array([{}]))
    np.save(tmp_path / "array.npy", [1])
    (tmp_path / "cut.npz").write_bytes(saved[:200])
    (tmp_path / "notes.txt").write_text("notes")
    for name in ("later.npz", "pickled.npz", "array.npy", "cut.npz", "notes.txt"):
        message = "format 2" if name == "later.npz" else "not a saved run"
        with pytest.raises(ValueError, match=message):
            pair.solve(resume=tmp_path / name)
        with pytest.raises(ValueError, match="will not overwrite"):
            pair.solve(save=tmp_path / name)
    assert (tmp_path / "notes.txt").read_text() == "notes"
    with pytest.raises(ValueError, match="folder is missing"):
        pair.solve(save=tmp_path / "nowhere" / "run.npz")


def test_the_progress_bar_shows_only_in_a_terminal_or_when_asked(pair, capsys):
    pair.solve(iterations=10)
    assert capsys.readouterr().err == ""
    pair.solve(iterations=10, progress=True)
    assert "#] 10/10" in capsys.readouterr().err

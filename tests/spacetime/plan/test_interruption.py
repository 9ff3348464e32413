"""A full disk or a kill at any point of a save leaves one whole plan, or one whole case."""

import errno
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import pandas as pd
import pytest

import spacetime as st
from spacetime._base.tables import swap as _swap
from spacetime._output.report import page

CALLS = ("mkdir", "fsync", "link", "symlink", "replace", "unlink", "utime")
# What a kill leaves changes only at these.
SEEN = ("symlink", "replace", "unlink")
MINE = {"notes.txt": b"mine", "maps/city.csv": b"mine too"}


def visible(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and _swap.WORK not in file.parts)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def trip(patch, number, action, names=CALLS):
    """Run `action` just before one of the calls that change the disk. Return the calls made."""
    calls = []

    def tripping(call):
        def instead(*arguments, **options):
            calls.append(call)
            if len(calls) == number:
                action()
            return call(*arguments, **options)

        return instead

    for name in names:
        patch.setattr(os, name, tripping(getattr(os, name)))
    return calls


def full_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def roads(km):
    nodes = pd.DataFrame({"node": ["a", "b"], "x": [10, 20], "y": 0})
    links = pd.DataFrame({"from_node": ["a", "b"], "to_node": ["b", "a"], "km": km})
    return st.RoadNetwork(nodes, links, crs="km")


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture(params=["plan", "case"])
def versions(request, depots, monkeypatch):
    """Two things to save, which differ in every file, and how to tell which one a folder holds."""
    if request.param == "case":
        cases = [
            depots(network=roads(10 + k), orders={"o1": {"quantity": k}}, step=k) for k in (1, 2)
        ]
        return *cases, lambda folder: cases.index(st.read_case(folder))
    monkeypatch.setattr(page, "render", lambda _, plan: f"<p>{plan.seed}")
    empty = st.Plan(problem="multi_depot", method="", status="unknown", cost=None, routes=())
    plans = [
        replace(empty, seed=k, case=depots(), tables=dict.fromkeys(names, pd.DataFrame({"k": [k]})))
        for k, names in enumerate([("costs", "convergence"), ("costs", "refinement")])
    ]
    return *plans, lambda folder: st.read_plan(folder).seed


@pytest.fixture(params=[True, False], ids=["links", "no links"])
def links(request, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "this disk has no links")

    if not request.param:
        monkeypatch.setattr(os, "symlink", refuse)
        monkeypatch.setattr(os, "link", refuse)
    return request.param and os.name == "posix"


@pytest.fixture
def states(versions, tmp_path):
    """Save each version beside some files of the user's, in the folders 0 and 1."""
    for k, version in enumerate(versions[:2]):
        (tmp_path / str(k) / "maps").mkdir(parents=True)
        for name, content in MINE.items():
            (tmp_path / str(k) / name).write_bytes(content)
        version.save(tmp_path / str(k))
    return [visible(tmp_path / name) for name in "01"]


def test_a_full_disk_at_each_write_in_turn(versions, links, states, tmp_path):
    refusals = 0
    for number in count(1):
        folder = shutil.copytree(tmp_path / "0", tmp_path / f"try{number}")
        with pytest.MonkeyPatch.context() as patch:
            calls, message = trip(patch, number, full_disk), ""
            try:
                versions[1].save(folder)
            except st.InputError as error:
                message = str(error)
        assert visible(folder) == states[0 if message else 1]
        if message:
            assert "No space left on device), and is left as it was; free some space" in message
            assert not (folder / _swap.WORK).exists()
            refusals += 1
        if len(calls) < number:
            break
    assert refusals > 10


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning")
def test_a_kill_at_each_step_in_turn(versions, links, states, tmp_path, monkeypatch):
    swaps, swap = [], _swap.swap
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_swap, "swap", lambda _, files: swaps.append(files))
        versions[1].save(tmp_path / "0")
    held = set()
    for number in count(1):
        folder = shutil.copytree(tmp_path / "0", tmp_path / f"try{number}")
        # The child only writes, which is quick, and safe after a fork.
        if not (child := os.fork()):
            try:
                trip(monkeypatch, number, lambda: os.kill(os.getpid(), signal.SIGKILL), SEEN)
                swap(folder, *swaps)
            finally:
                os._exit(0)
        if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
            break
        if (left := visible(folder)) in states:
            which = states.index(left)
        else:
            assert not links
            assert any(MINE.items() <= left.items() <= state.items() for state in states)
            which = versions[2](folder)
        held.add(which)
        _swap.settle(folder)
        assert visible(folder) == states[which]
        assert not any(f.is_symlink() or f.name == _swap.WORK for f in folder.rglob("*"))
    assert held == {0, 1}


def test_the_next_save_tidies_up_after_a_kill(versions, links, states, tmp_path):
    folder = tmp_path / "0"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_swap, "settle", lambda _: None)
        patch.setattr(os, "replace", lambda *_: full_disk())
        with pytest.raises(st.InputError):
            versions[1].save(folder)
    assert (folder / _swap.WORK).exists()
    versions[1].save(folder)
    assert (visible(folder), (folder / _swap.WORK).exists()) == (states[1], False)


@pytest.mark.skipif(os.name != "posix", reason="needs locks")
def test_saves_at_one_time_take_turns(versions, states, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda version: version.save(tmp_path / "0"), versions[:2] * 3))
    assert visible(tmp_path / "0") in states


@pytest.mark.parametrize("save", ["to_geojson", "save"])
@pytest.mark.filterwarnings("ignore:the network lies on a plane")
def test_a_full_disk_leaves_an_earlier_network(save, tmp_path, monkeypatch):
    getattr(roads(10), save)(tmp_path / "roads")
    before, last = visible(tmp_path), count(len(visible(tmp_path)) - 1, -1)
    monkeypatch.setattr(os, "fsync", lambda _: next(last) or full_disk())
    with pytest.raises(st.InputError, match="free some space"):
        getattr(roads(11), save)(tmp_path / "roads")
    assert visible(tmp_path) == before

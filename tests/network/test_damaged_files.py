"""Seeded fuzzing: a damaged file gives a result or an InputError. FUZZ_SEEDS=0-5000 runs more."""

import bz2
import gzip
import io
import os
import random
import re
import zipfile

import networkx as nx
import numpy as np
import osmium
import pytest

import spacetime as st

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::spacetime._base.errors.InputWarning"
)

SEEDS = range(*map(int, os.environ.get("FUZZ_SEEDS", "0-30").split("-")))
WORDS = [
    *(
        "",
        "0",
        "1",
        "2",
        "-1",
        "0.5",
        "1,5",
        "1.0",
        "91",
        "181",
        "1e11",
        "1e308",
        "-1e308",
        "1e-320",
    ),
    *("nan", "NaN", "inf", "NA", "null", "none", "true", "false", "²", "٣", "é", "\xa0", "x", "km"),
    *("9" * 19, "9" * 400, "9" * 5000, "0:00", "24:00:00", "999:59:59", "99999999", "00000000"),
    *("[", "[[]]", "[{[]}]", "[" * 3000, "{", "../..", "/", "&amp;", "&#0;", "LINESTRING EMPTY"),
]
MARKS = [*(bytes([mark]) for mark in b"\0\xff\n\r\t\x1a \"',;<>!~"), b"\xef\xbb\xbf", b"\xff\xfe"]
TOKEN = re.compile(rb"[\w.:-]+")


def damaged(data, rng):
    """Make one to three changes. Most change a word, which gets past the parser to the rules."""
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        at, lines, words = rng.randint(0, len(data)), data.split(b"\n"), [*TOKEN.finditer(data)]
        kind, line = rng.random(), rng.randrange(len(lines))
        if kind < 0.6 and words:
            old = rng.choice(words)
            new = rng.choice(WORDS).encode() if kind < 0.45 else rng.choice(words)[0]
            data = data[: old.start()] + new + data[old.end() :]
        elif kind < 0.75:
            lines[line : line + 1] = rng.choice([[], [lines[line]] * 2, [rng.choice(lines)]])
            data = b"\n".join(lines)
        elif kind < 0.95:
            new = rng.choice([b"", rng.choice(MARKS), rng.randbytes(1)])
            data = data[:at] + new + data[at + rng.choice([0, 1, 1, 8]) :]
        else:
            data = data[:at]
    return data


def roads(source):
    network = st.read_network(source)
    links = network.links
    assert np.isfinite(links["km"]).all()
    assert not (np.isinf(links["speed"]) | (links["speed"] <= 0)).any()
    assert {*links["from_node"], *links["to_node"]} <= {*network.nodes["node"]}


def as_pbf(path, compression):
    target = path.with_suffix(f".{compression}.pbf")
    file = osmium.io.File(str(target), f"pbf,pbf_compression={compression}")
    with osmium.SimpleWriter(file) as writer:
        osmium.apply(str(path), writer)
    return target.read_bytes()


def as_zip(folder):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for file in sorted(folder.iterdir()):
            archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes(), zipfile.ZIP_DEFLATED)
    return content.getvalue()


PACKED = {
    "town.osm.bz2": lambda folder: bz2.compress((folder / "town.osm").read_bytes()),
    "town.graphml.gz": lambda f: gzip.compress((f / "town.graphml").read_bytes(), mtime=0),
    "town.pbf": lambda folder: as_pbf(folder / "town.osm", "zlib"),
    "unpacked.pbf": lambda folder: as_pbf(folder / "town.osm", "none"),
    "gtfs.zip": lambda folder: as_zip(folder / "gtfs"),
}
PLAIN = [
    "gmns",
    "tntp",
    "town.osm",
    "town.graphml",
    "gtfs",
    "survey.csv",
    "echelons.dat",
    "depots.txt",
]


@pytest.mark.parametrize("name", [*PLAIN, *PACKED])
def test_a_damaged_file_is_read_or_refused(name, samples, read_feed):
    path = samples / name
    if name in PACKED:
        path.write_bytes(PACKED[name](samples))
    read = {
        "gtfs": read_feed,
        "survey": lambda file: st.MixedLogit.estimate(file, {"cost": "fixed", "time": "fixed"}),
        "echelons": st.read_case,
        "depots": st.read_case,
    }.get(path.stem, roads)
    read(path)
    for seed in SEEDS:
        rng = random.Random(seed)
        file = rng.choice(sorted(path.iterdir())) if path.is_dir() else path
        whole = file.read_bytes()
        file.write_bytes(damaged(whole, rng))
        read_or_refuse(read, path, seed)
        file.write_bytes(whole)


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.MultiGraph])
@pytest.mark.parametrize("tags", [{}, {"highway": "primary", "maxspeed": "50"}])
def test_a_graph_with_odd_attributes_is_read_or_refused(kind, tags):
    values = [*WORDS, None, True, -1, 0, 1e308, np.nan, 10**30, [], [1, "a"], {}, b"1", np.ones(2)]
    keys = "x y km length speed speed_kph geometry link crs highway maxspeed oneway reversed from"
    for seed in SEEDS[::2]:
        rng, graph = random.Random(seed), kind(crs="epsg:4326")
        graph.add_nodes_from((node, {"x": 10 + node / 100, "y": 60}) for node in range(3))
        graph.add_edges_from([(0, 1), (1, 2)], length=560, **tags)
        holders = [graph.graph, graph.nodes[0], graph.edges[0, 1, 0], graph.edges[1, 2, 0]]
        for _ in range(3):
            rng.choice(holders)[rng.choice([*keys.split(), 7])] = rng.choice(values)
        read_or_refuse(roads, graph, seed)


def read_or_refuse(read, source, seed):
    try:
        read(source)
    except st.InputError:
        pass
    except Exception as error:
        error.add_note(f"seed {seed}")
        raise

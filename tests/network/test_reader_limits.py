"""What is too large is refused before it costs time or memory."""

import bz2
import gzip
import os
import shutil
import zipfile

import osmium
import pandas as pd
import pytest

import spacetime as st
from spacetime._choice import survey
from spacetime.network._gtfs import files, rides
from spacetime.network._osm import file, ways
from spacetime.network._reading import compressed
from spacetime.network._tntp import files as _tntp

pytestmark = pytest.mark.filterwarnings("ignore::spacetime._base.errors.InputWarning")

TOO_FAR = "unpacks to over 200 times its size"
LAUGHS = "".join(f'<!ENTITY e{k} "{f"&e{k - 1};" * 10}">' for k in range(1, 12))


@pytest.fixture
def strict(monkeypatch):
    """Hold even small files to the ratio, so that the tests need no large ones."""
    monkeypatch.setattr(compressed, "SMALL_BYTES", 10_000)


@pytest.mark.parametrize(
    ("name", "size", "limit"),
    [
        ("town.osm", 20_000_000_001, "20,000 MB"),
        ("town.graphml", 500_000_001, "500 MB"),
        ("tntp/Town_net.tntp", 500_000_001, "500 MB"),
        ("gtfs/stop_times.txt", 4_000_000_001, "4,000 MB"),
    ],
)
@pytest.mark.skipif(os.name == "nt", reason="the file would not be sparse")
def test_a_huge_file_is_refused_unread(samples, read_feed, name, size, limit):
    os.truncate(samples / name, size)
    with pytest.raises(st.InputError, match=f"is over {limit}"):
        read_feed(samples / "gtfs") if "gtfs" in name else st.read_network(samples / name)
    (samples / name).unlink()


@pytest.mark.parametrize("name", ["town.osm", "town.graphml"])
@pytest.mark.parametrize(("suffix", "pack"), [(".bz2", bz2.compress), (".gz", gzip.compress)])
def test_a_packed_file_may_not_unpack_too_far(samples, strict, name, suffix, pack):
    path, content = samples / (name + suffix), (samples / name).read_bytes()
    path.write_bytes(pack(content))
    assert st.read_network(path) == st.read_network(samples / name)
    path.write_bytes(pack(content + b" " * 1_000_000))
    with pytest.raises(st.InputError, match=TOO_FAR):
        st.read_network(path)


def test_a_pbf_file_may_not_unpack_too_far(tmp_path, strict):
    with osmium.SimpleWriter(str(tmp_path / "a.pbf")) as writer:
        writer.add_way(osmium.osm.mutable.Way(id=1, nodes=[1] * 200_000))
    with pytest.raises(st.InputError, match=TOO_FAR):
        st.read_network(tmp_path / "a.pbf")


def test_a_feed_may_not_unpack_too_far(samples, strict, read_feed):
    path = shutil.make_archive(samples / "feed", "zip", samples / "gtfs")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("fare_rules.txt", "\n" * 2_000_000)
    assert len(read_feed(path)) == 5
    (samples / "gtfs" / "shapes.txt").write_text("\n" * 2_000_000)
    with pytest.raises(st.InputError, match=TOO_FAR):
        read_feed(shutil.make_archive(samples / "feed", "zip", samples / "gtfs"))


def test_a_zip_that_cannot_be_unpacked_in_steps_is_refused(tmp_path, read_feed):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("stops.txt", "stop_id")
    with pytest.raises(st.InputError, match="unusual compression"):
        read_feed(tmp_path / "feed.zip")


@pytest.mark.parametrize("name", ["town.osm", "town.graphml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("own", [f'<!ENTITY e0 "ha">{LAUGHS}', '<!ENTITY e11 SYSTEM "survey.csv">'])
def test_xml_entities_are_not_expanded(samples, name, encoding, own):
    body = (samples / name).read_text("utf-8").partition("\n")[2].replace("Åsgatan", "&e11;")
    (samples / name).write_text(f"<!DOCTYPE map [{own}]>{body}", encoding)
    with pytest.raises(st.InputError, match="defines XML entities"):
        st.read_network(samples / name)


@pytest.mark.parametrize(
    ("module", "limit", "source", "cause"),
    [
        (ways, "MOST_WAYS", "town.osm", "over 1 roads.*`box`"),
        (file, "MOST_WAY_NODES", "town.osm", "way 1: has 3 nodes"),
        (_tntp, "MOST_ROWS", "tntp", "over 1 rows"),
    ],
)
def test_too_many_roads_are_refused(samples, monkeypatch, module, limit, source, cause):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(st.InputError, match=cause):
        st.read_network(samples / source)


def test_a_huge_count_in_a_header_costs_nothing(samples, edit):
    edit("tntp/Town_net.tntp", "LINKS> 4", "LINKS> " + "9" * 5000)
    with pytest.warns(st.InputWarning, match="but there are 4"):
        assert len(st.read_network(samples / "tntp").links) == 4
    with pytest.raises(st.InputError, match="1,000,000,000,001 sites, and the limit is 1,000,000"):
        st.read_case(edit("depots.txt", "6 3 2 2", "6 3 999999999999 2"))


@pytest.mark.parametrize(("more", "cause"), [("1 ", "sites, and the limit"), ("\n\n", "lines")])
def test_too_long_a_benchmark_file_is_refused(edit, more, cause):
    with pytest.raises(st.InputError, match=cause):
        st.read_case(edit("echelons.dat", "11,0,4", more * 1_000_000))


def test_frequencies_may_not_expand_without_limit(edit, read_feed):
    with pytest.raises(st.InputError, match=r"frequencies\.txt: gives over 1,000,000 departures"):
        read_feed(edit("gtfs/frequencies.txt", "09:30:00,1200", "999:00:00,1").parent)


def test_departures_are_counted_over_all_days(samples, read_feed, monkeypatch):
    monkeypatch.setattr(rides, "MOST_RIDES", 6)
    with pytest.raises(st.InputError, match="fewer days"):
        read_feed(samples / "gtfs")


@pytest.mark.parametrize(
    ("extra", "cause"), [("," * 200, "over 200 columns"), ("\n" * 150_000, "mostly empty")], ids=len
)
def test_a_feeds_table_is_not_padded_without_limit(edit, read_feed, extra, cause):
    with pytest.raises(st.InputError, match=cause):
        read_feed(edit("gtfs/stops.txt", "parent_station", "parent_station" + extra).parent)


def test_a_long_file_reads_alike_in_parts(samples, read_feed, monkeypatch):
    whole = read_feed(samples / "gtfs")
    monkeypatch.setattr(files, "_CELLS", 20)
    assert read_feed(samples / "gtfs").equals(whole)


def test_ids_given_as_a_surveys_modes_are_refused():
    table = pd.DataFrame({"situation": range(2000), "mode": range(2000), "chosen": True, "cost": 1})
    with pytest.raises(st.InputError, match="2,000 modes"):
        st.MixedLogit.estimate(table, {"cost": "fixed"})


@pytest.mark.parametrize(
    ("most", "kind", "remedy"),
    [(10, "fixed", "fewer situations"), (20, "fixed", "constants=False"), (99, "normal", "draws")],
)
def test_an_estimation_too_large_for_memory_is_refused(samples, monkeypatch, most, kind, remedy):
    monkeypatch.setattr(survey, "MOST_NUMBERS", most)
    with pytest.raises(st.InputError, match=remedy):
        st.MixedLogit.estimate(samples / "survey.csv", {"cost": kind})

import shutil
from xml.sax.saxutils import quoteattr

import pytest


class Town:
    """A made-up piece of OpenStreetMap. Node 23 lies in column 2 and row 3, about 111 m apart."""

    def __init__(self, *ways, barriers=None, turns=()):
        """A turn is its tags, its `from` way, a via node or a list of ways, and its `to` way."""
        self.relations = [
            {
                "type": "relation",
                "id": number,
                "members": [
                    {"type": "way", "ref": first, "role": "from"},
                    *(
                        [{"type": "way", "ref": way, "role": "via"} for way in via]
                        if isinstance(via, list)
                        else [{"type": "node", "ref": via, "role": "via"}]
                    ),
                    {"type": "way", "ref": last, "role": "to"},
                ],
                "tags": {"type": "restriction"} | tags,
            }
            for number, (tags, first, via, last) in enumerate(turns, 1)
        ]
        self.ways = [
            {"type": "way", "id": number, "nodes": nodes, "tags": tags}
            for number, (nodes, tags) in enumerate(ways, 1)
        ]
        for way in self.ways:
            if "building" not in way["tags"]:
                way["tags"].setdefault("highway", "residential")
        self.nodes = [
            {
                "type": "node",
                "id": node,
                "lon": round(10 + abs(node) // 10 * 0.002, 7),
                "lat": round(60 + abs(node) % 10 * 0.001, 7),
                "tags": (barriers or {}).get(node, {}),
            }
            for node in sorted({node for nodes, _ in ways for node in nodes})
        ]

    def xml(self, *, nodes_last=False):
        def tags(element):
            return "".join(f'<tag k="{k}" v={quoteattr(v)}/>' for k, v in element["tags"].items())

        nodes = [
            f'<node id="{n["id"]}" lon="{n["lon"]}" lat="{n["lat"]}">{tags(n)}</node>'
            for n in self.nodes
        ]
        ways = [
            f'<way id="{way["id"]}">'
            + "".join(f'<nd ref="{node}"/>' for node in way["nodes"])
            + f"{tags(way)}</way>"
            for way in self.ways
        ]
        relations = [
            f'<relation id="{relation["id"]}">'
            + "".join(
                '<member type="{type}" ref="{ref}" role="{role}"/>'.format(**member)
                for member in relation["members"]
            )
            + f"{tags(relation)}</relation>"
            for relation in self.relations
        ]
        elements = ways + nodes[::-1] if nodes_last else nodes + ways
        return "\n".join(['<osm version="0.6">', *elements, *relations, "</osm>"])

    def write(self, folder, **options):
        (folder / "town.osm").write_text(self.xml(**options), "utf-8")
        return folder / "town.osm"


@pytest.fixture(scope="session")
def town_of():
    return Town


@pytest.fixture
def town():
    """A block of streets, with a house, a footway, and a drive behind a bollard."""
    return Town(
        ([11, 21, 31], {"highway": "primary", "maxspeed": "30 mph", "name": "Åsgatan"}),
        ([31, 32, 33], {"oneway": "yes", "oneway:bicycle": "no", "maxspeed": "DE:zone30"}),
        ([13, 23, 33], {"oneway": "-1", "maxspeed": "40"}),
        ([13, 12, 11], {}),
        ([21, 22, 23], {"highway": "footway"}),
        ([33, 43], {"access": "private"}),
        ([31, 41, 51], {"highway": "service"}),
        ([11, 12, 22, 11], {"building": "yes"}),
        barriers={41: {"barrier": "bollard"}},
    )


@pytest.fixture
def samples(root, tmp_path):
    """A copy of a small file in each format, for a test to edit."""
    return shutil.copytree(root / "tests" / "samples", tmp_path / "samples")


@pytest.fixture(scope="session")
def read_feed(tiny):
    """Return the runs of a feed like the sample, whose stops lie on the equator."""
    case = tiny(sites={"A": {"lon": 0, "lat": 0}, "B": {"lon": 0.09, "lat": 0}}, clock_start="8:00")

    def read(path):
        pytest.importorskip("gtfs_kit")
        return case.with_gtfs(path, date="2026-03-02", vehicle="truck").runs

    return read


@pytest.fixture
def edit(samples):
    """Replace some text in one of the samples, and return its path."""

    def replace(name, old, new):
        text = (samples / name).read_text("utf-8")
        assert old in text
        (samples / name).write_text(text.replace(old, new), "utf-8")
        return samples / name

    return replace

"""Downloads, from a server on loopback that plays Nominatim and Overpass."""

import copy
import json
import socket
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote_plus, urlparse

import osmnx
import pytest

import spacetime as st

pytestmark = pytest.mark.filterwarnings("ignore:links with no usable maxspeed")

BOX = (9.99, 59.99, 10.02, 60.01)
RING = [[9.99, 59.99], [10.02, 59.99], [10.02, 60.01], [9.99, 60.01], [9.99, 59.99]]
PLACE = {
    "importance": 1,
    "lat": "60",
    "lon": "10",
    "boundingbox": ["59.99", "60.01", "9.99", "10.02"],
    "geojson": {"type": "Polygon", "coordinates": [RING]},
}
STATUS = "Connected as: 1\nCurrent time: now\nEndpoint: none\nRate limit: 2\n2 slots available now."


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.asked.append(unquote_plus(self.path + body))
        replies = self.server.replies[urlparse(self.path).path.strip("/")]
        code, content = replies.pop(0) if len(replies) > 1 else replies[0]
        self.send_response(code)
        self.end_headers()
        self.wfile.write((content if isinstance(content, str) else json.dumps(content)).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


def settings():
    own = {name: value for name, value in vars(osmnx.settings).items() if name[0] != "_"}
    plain = {k: v for k, v in own.items() if isinstance(v, bool | str | list | dict)}
    return copy.deepcopy(plain), socket.getaddrinfo


@pytest.fixture(autouse=True)
def server(town, monkeypatch):
    """Each path gives its `replies` in turn, and then repeats the last."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        server.replies = {
            "search": [(200, [PLACE])],
            "status": [(200, STATUS)],
            "interpreter": [(200, {"elements": town.nodes + town.ways})],
        }
        for name in "nominatim_url", "overpass_url":
            monkeypatch.setattr(osmnx.settings, name, f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(osmnx.settings, "doh_url_template", None)
        monkeypatch.setattr(osmnx.settings, "use_cache", False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(time, "sleep", lambda _: None)
        before = settings()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
        assert settings() == before


@pytest.mark.parametrize("profile", ["drive", "bicycle", "all"])
@pytest.mark.parametrize("area", [{"place": "Town"}, {"box": BOX}])
def test_a_download_gives_what_the_file_gives(town, tmp_path, area, profile):
    wanted = st.read_network(town.write(tmp_path), profile=profile)
    assert st.read_network(**area, profile=profile) == wanted


def test_the_servers_are_asked_for_the_place_and_the_profiles_classes(server):
    st.read_network(place="Åby, Norway", profile="bicycle")
    assert "q=Åby, Norway" in server.asked[0]
    assert "cycleway" in server.asked[-1]


def test_a_download_has_the_turn_restrictions_and_the_cycleways(server, town_of, tmp_path):
    ways = ([11, 21], {}), ([21, 22], {}), ([21, 31], {"highway": "cycleway"})
    town = town_of(*ways, turns=[({"restriction": "no_left_turn"}, 1, 21, 2)])
    server.replies["interpreter"][:0] = [
        (200, {"elements": town.relations}),
        (200, {"elements": town.nodes + town.ways}),
    ]
    roads, path = st.read_network(box=BOX), town.write(tmp_path)
    assert len(roads.turn_restrictions) == 1
    assert roads == st.read_network(path)
    assert roads.for_profile("bicycle") == st.read_network(path, profile="bicycle")


def test_an_osmnx_that_cannot_ask_for_restrictions_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "osmnx._overpass", None)
    with pytest.warns(st.InputWarning, match="gives no turn restrictions"):
        assert len(st.read_network(box=BOX).links) == 6


def test_a_busy_server_is_tried_again(server):
    server.replies["interpreter"].insert(0, (429, "busy"))
    assert len(st.read_network(box=BOX).links) == 6


def test_a_cached_download_needs_no_server(server, tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(osmnx.settings, "use_cache", True)
        patch.setattr(osmnx.settings, "cache_folder", tmp_path)
        roads = st.read_network(place="Town")
        server.asked.clear()
        assert (st.read_network(place="Town"), server.asked) == (roads, [])


@pytest.mark.parametrize(
    ("path", "reply", "cause"),
    [
        ("search", (200, []), "no such place"),
        ("search", (200, [PLACE | {"geojson": {"type": "Point"}}]), "no boundary"),
        ("search", (403, "blocked"), "answered 403"),
        ("interpreter", (200, {"elements": []}), "no road"),
        ("interpreter", (200, {}), "no road"),
        ("interpreter", (200, {"elements": 7}), "not map data"),
        ("interpreter", (200, {"elements": ["way"]}), "not map data"),
        ("interpreter", (200, ""), "not map data"),
        ("interpreter", (200, "<html>Sign in</html>"), "not map data"),
        ("interpreter", (500, {"elements": []}), "answered 500"),
        ("interpreter", (504, "busy"), "answered 504"),
    ],
)
def test_a_failed_download_is_explained(server, path, reply, cause):
    server.replies[path] = [reply]
    with pytest.raises(st.InputError, match=f'place "Town": .*{cause}'):
        st.read_network(place="Town")


def test_half_a_reply_is_not_taken_for_the_town(server):
    server.replies["interpreter"][0][1]["remark"] = "runtime error: Query timed out"
    with pytest.raises(st.InputError, match="timed out"):
        st.read_network(box=BOX)


def test_a_server_that_hangs_up_is_named(monkeypatch):
    monkeypatch.setattr(Handler, "do_GET", lambda _: None)
    with pytest.raises(st.InputError, match=r"127\.0\.0\.1 did not answer"):
        st.read_network(place="Town")


def test_a_continent_is_not_asked_for(server):
    with pytest.raises(st.InputError, match="limit for a download"):
        st.read_network(box=(0, 40, 20, 60))
    assert not server.asked


def test_a_blank_place_is_not_looked_up(server):
    with pytest.raises(st.InputError, match="give a name"):
        st.read_network(place=" ")
    assert not server.asked


def test_the_command_downloads_and_saves(run):
    assert run("network", "--place", "Town", "--out", "town")[0] == 0
    assert st.read_network("town") == st.read_network(box=BOX)

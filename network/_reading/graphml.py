"""GraphML files, read by networkx. OSMnx's reader takes only its own files."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

from spacetime._base.errors import InputError
from spacetime._base.limits import MOST_FILE_BYTES, read_file
from spacetime._base.tables.decode import decode
from spacetime.network._reading.compressed import check_file, opened_packed, unpack
from spacetime.network._reading.xml_guard import refuse_definitions

if TYPE_CHECKING:
    import networkx

SUFFIXES = (".graphml", ".graphml.gz", ".graphml.bz2", ".graphmlz")
# A declared UTF is left to the guess, as editors save in another and keep the declaration.
_CODE_PAGE = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", re.I)


def read(path: Path, encoding: str | None) -> networkx.Graph:
    """Return the file's first graph, with every edge and with the defaults of its keys."""
    import networkx

    data = _content(path)
    declared = _CODE_PAGE.match(data[:200])
    text = decode(data, path.name, encoding or (declared[1].decode() if declared else None)).strip()
    del data
    refuse_definitions(text, path.name)
    try:
        # Each edge gets a key of its own, as networkx would merge those that share an id.
        graph = networkx.parse_graphml(text, _node_id, lambda _: object(), force_multigraph=True)
    except (ParseError, RecursionError, ValueError, networkx.NetworkXError) as error:
        cause = str(error)
    except (AttributeError, KeyError, TypeError) as error:
        cause = f"a key or a value is faulty: {error}"
    else:
        _fill_defaults(graph)
        return graph
    raise InputError(f"{path}: cannot be read as GraphML ({cause:.200}); save it again")


def _content(path: Path) -> bytes:
    check_file(path, MOST_FILE_BYTES)
    if (stream := opened_packed(path)) is None:
        return read_file(path)
    unpacked = io.BytesIO()
    unpack(path, stream, unpacked, MOST_FILE_BYTES)
    return unpacked.getvalue()


def _node_id(text: str | None) -> str:
    if text is None:
        raise ValueError("a node has no id, or an edge no source or target")
    return text


def _fill_defaults(graph: networkx.Graph) -> None:
    """networkx sets a key's <default> aside, and gives it to no node or edge."""
    for kind, items in ("node", graph.nodes(data=True)), ("edge", graph.edges(data=True)):
        if isinstance(defaults := graph.graph[f"{kind}_default"], dict):
            for *_, data in items:
                data.update(defaults | data)

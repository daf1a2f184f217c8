"""GraphML, GEXF and GML, which NetworkX parses."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

from conicbundle.graphs.graph import EdgeList, networkx_edges
from conicbundle.graphs.weight_errors import sums_are_exact
from conicbundle.io.foreign import START_BYTES
from conicbundle.io.graphs.labels import as_labels
from conicbundle.io.text import Text, decode, excerpt
from conicbundle.runtime.errors import InputError, MissingExtraError, import_extra

_PROLOGUE = rb"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*+>)*+"
_STARTS = {
    "GraphML": re.compile(_PROLOGUE + rb"<graphml[\s>]", re.DOTALL),
    "GEXF": re.compile(_PROLOGUE + rb"<gexf[\s>]", re.DOTALL),
    "GML": re.compile(
        rb"(?:\s|#[^\n]*+|(?:Creator|Version)\s+(?:\"[^\"]*+\"|[^\n]*+))*+graph\s*+\["
    ),
}
_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
_DECLARATION = re.compile(r"\A\s*<\?xml.*?\?>")
# NetworkX reads `weight 1e-3` as the weight 1 and an attribute e of -3.
_EXPONENT_WITHOUT_POINT = re.compile(r"\b((?:[wW]eight|value)\s+[-+]?\d+)(?=[eE])")
# A number that a double may take for a whole one, although it is not.
_HIDDEN_FRACTION = re.compile(rb"\d\.(0{14}|9{14})0*+[1-9]|[eE]-\d{3}")


def markup_format(text: Text) -> str | None:
    starts = _STARTS.items()
    return next((name for name, start in starts if start.match(text.data, 0, START_BYTES)), None)


def read_markup(text: Text, format: str, *, unweighted: bool) -> EdgeList:
    graph = _parsed(text, format)
    if not len(graph):
        raise text.error(None, f"the {format} graph has no vertices")
    attribute = None if unweighted else _weight_attribute(text, graph, format)
    try:
        edges = networkx_edges(graph, attribute)
    except InputError as error:
        raise text.error(None, str(error)) from None
    exact = sums_are_exact(edges.weights) and not _HIDDEN_FRACTION.search(text.data)
    labels = as_labels(_names(graph, format))
    return replace(edges, labels=labels, place=lambda _: text.name, exact=exact)


def _parsed(text: Text, format: str) -> Any:
    try:
        networkx = import_extra("networkx", "networkx")
    except MissingExtraError as error:
        raise MissingExtraError(f"{text.name} is {format}, and {error}") from None
    try:
        return _PARSERS[format](networkx, _DECLARATION.sub("", decode(text.data)))
    except MemoryError:
        raise
    except Exception as error:  # these parsers let almost any error through
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise text.error(None, f"cannot be read as {format}: {cause}") from None


def _graphml(networkx: ModuleType, source: str) -> Any:
    graphs = list(networkx.GraphMLReader(force_multigraph=True)(string=_plain_graphml(source)))
    if len(graphs) != 1:
        raise ValueError(f"it holds {len(graphs)} graphs")
    return _with_defaults(graphs[0])


def _with_defaults(graph: Any) -> Any:
    for defaults, items in ("node_default", graph.nodes), ("edge_default", graph.edges):
        for attributes in items.values():
            attributes.update(graph.graph.get(defaults, {}) | attributes)
    return graph


def _plain_graphml(source: str) -> str:
    """Without what NetworkX would pass over: nested graphs, and the defaults of keys for all."""
    source = re.sub(
        r"<graphml\b(?![^>]*\bxmlns\s*=)", rf'\g<0> xmlns="{_GRAPHML}"', source, count=1
    )
    if len(re.findall(r"<graph\b", source)) == 1 and not re.search(r"<default\b", source):
        return source
    root = ElementTree.fromstring(source)
    for key in root.findall("{*}key"):
        if key.get("for", "all") == "all":
            twin = ElementTree.SubElement(root, key.tag, key.attrib, id=f"{key.get('id')} of nodes")
            twin.extend(key)
            twin.set("for", "node")
            key.set("for", "edge")
    for graph in root.findall("{*}graph"):
        for holder in graph.findall(".//{*}graph/.."):
            holder.attrib.pop("yfiles.foldertype", None)
            for inner in holder.findall("{*}graph"):
                holder.remove(inner)
                graph.extend(part for part in inner if part.tag.endswith(("node", "edge")))
    return ElementTree.tostring(root, "unicode")


def _gexf(networkx: ModuleType, source: str) -> Any:
    if len(re.findall(r"<nodes\b", source)) > 1:  # in a hierarchy, a node may hold edges
        root = ElementTree.fromstring(source)
        for graph in root.findall("{*}graph"):
            edges = ElementTree.Element(graph.tag.removesuffix("graph") + "edges")
            edges.extend(graph.findall(".//{*}edge"))
            graph.insert(0, edges)
        source = ElementTree.tostring(root, "unicode")
    return _with_defaults(networkx.read_gexf(io.BytesIO(source.encode())))


def _gml(networkx: ModuleType, source: str) -> Any:
    source = _EXPONENT_WITHOUT_POINT.sub(r"\1.0", source)
    if not re.search(r"\bmultigraph\s+1\b", source):  # or else a repeated edge is an error
        source = re.sub(r"\bmultigraph\s+0\b", "", source)
        source = re.sub(r'(?m)(^|")\s*graph\s*\[', r"\g<0> multigraph 1 ", source, count=1)
    return networkx.parse_gml(source.encode("ascii", "xmlcharrefreplace").decode(), label=None)


_PARSERS: dict[str, Callable[[ModuleType, str], Any]] = {
    "GraphML": _graphml,
    "GEXF": _gexf,
    "GML": _gml,
}


def _names(graph: Any, format: str) -> list[str]:
    """GML's ids only count the nodes, so their labels serve if they tell them apart."""
    labels = [label for _, label in graph.nodes(data="label") if label is not None]
    are_distinct = format == "GML" and len(set(map(str, labels))) == len(graph)
    return [*map(str, labels if are_distinct else graph)]


def _weight_attribute(text: Text, graph: Any, format: str) -> str | None:
    is_number = {
        str(name): isinstance(value, Real) and not isinstance(value, bool)
        for *_, attributes in graph.edges(data=True)
        for name, value in attributes.items()
    }
    for usual in ("weight", "value") if format == "GML" else ("weight",):
        if found := [name for name in is_number if name.lower() == usual]:
            return max(found)  # lower case first
    if unused := [name for name in is_number if is_number[name] and name not in ("id", "key")]:
        text.warn(None, f"all weights are 1; if {excerpt(unused[0])} holds them, name it weight")
    return None

"""From each section's sums, a graph whose formats are still to be chosen."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..formats import Format
from ..graph import Graph, GraphSection, Node, Term, full_name, lane_names
from .equations import OUTPUT

UNSIZED = Format(4096, 0)
"""The format of a node whose range is not known yet: wider than any needs."""


def pruned(nodes: Sequence[Node], lanes: int) -> GraphSection:
    """A section without zero terms, and without whatever that leaves empty or unread."""
    outputs = lane_names(OUTPUT, lanes)
    terms = {node.name: [term for term in node.terms if term.coefficient] for node in nodes}
    silent: set[str] = set()
    while empty := {name for name, left in terms.items() if not left} - silent - set(outputs):
        silent |= empty
        terms = {name: [t for t in left if t.source not in empty] for name, left in terms.items()}
    read, pending = set(outputs), outputs
    while pending:
        fresh = {term.source for term in terms.get(pending.pop(), ())} - read
        read |= fresh
        pending += fresh
    kept = (replace(node, terms=tuple(terms[node.name])) for node in nodes if node.name in read)
    return GraphSection(tuple(kept), OUTPUT)


def with_coefficients(graph: Graph, values: Mapping[str, float]) -> Graph:
    """The graph with other values for its coefficients, which go by their graph-wide names."""

    def changed(index: int, node: Node) -> Node:
        terms = (
            term._replace(coefficient=values[full_name(index, term.name)]) if term.name else term
            for term in node.terms
        )
        return replace(node, terms=tuple(terms))

    sections = (
        pruned([changed(index, node) for node in section.nodes], graph.lanes)
        for index, section in enumerate(graph.sections)
    )
    return replace(graph, sections=tuple(sections))


def with_products_apart(graph: Graph) -> Graph:
    """The graph with a node for each product in a sum, so that its low bits can go before the sum.

    A loop's products stay whole: an error there is the one that counts most.
    """

    def apart(node: Node) -> Iterator[Node]:
        terms = list(node.terms)
        if len(terms) > 1 and not node.state:
            for number, place in enumerate((k for k, term in enumerate(terms) if term.name), 1):
                yield Node(name := f"{node.name}_term{number}", (terms[place],), UNSIZED)
                terms[place] = Term(name)
        yield replace(node, terms=tuple(terms))

    sections = (
        replace(each, nodes=tuple(part for node in each.nodes for part in apart(node)))
        for each in graph.sections
    )
    return replace(graph, sections=tuple(sections))


def with_formats(graph: Graph, formats: Mapping[str, Format], rounding: Mapping[str, str]) -> Graph:
    """The graph with these formats, in which only the nodes in `rounding` round."""

    def changed(name: str, node: Node) -> Node:
        return replace(node, format=formats[name], rounding=rounding.get(name))

    sections = (
        replace(each, nodes=tuple(changed(full_name(k, node.name), node) for node in each.nodes))
        for k, each in enumerate(graph.sections)
    )
    return replace(graph, sections=tuple(sections))


def without_copies(graph: Graph) -> Graph:
    """The graph without the nodes that only pass another on."""
    outputs = set(lane_names(OUTPUT, graph.lanes))

    def simplified(section: GraphSection) -> GraphSection:
        originals: dict[str, str] = {}
        for node in section.nodes:
            term, *others = node.terms
            plain = not (others or term.delay or node.rounding or node.state)
            if plain and term.coefficient == 1 and node.name not in outputs:
                originals[node.name] = originals.get(term.source, term.source)
        nodes = []
        for node in section.nodes:
            terms = (t._replace(source=originals.get(t.source, t.source)) for t in node.terms)
            if node.name not in originals:
                nodes.append(replace(node, terms=tuple(terms)))
        return replace(section, nodes=tuple(nodes))

    return replace(graph, sections=tuple(map(simplified, graph.sections)))

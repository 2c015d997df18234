"""What a name means that is one node's id and another's label, as when NetworkX renumbers nodes named 1, 2 and 3."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from online.formats.rows import DOWN, JOIN, Account, Row
from online.formats.spool import Spool
from online.formats.text.source import Source, natural_order
from online.model import InputError, Network
from online.model.errors import shown

_FLAGS = "Pass --node-names ids or --node-names labels"


def _ids_by_label(network: Network) -> dict[str, str]:
    counts = Counter(node.label for node in network.nodes)
    return {node.label: node.id for node in network.nodes if node.label and counts[node.label] == 1}


def clashes(network: Network | None) -> set[str]:
    labelled = {} if network is None else _ids_by_label(network)
    return {node.id for node in network.nodes if labelled.get(node.id, node.id) != node.id} if network else set()


def named_as_set(network: Network, source: Source) -> Network:
    """If names clash and the setting `node_names` chooses labels, they become the ids."""
    clashing, choice = clashes(network), source.options.node_names
    if clashing and choice is None:
        name = shown(min(clashing, key=natural_order))
        source.note(f"Some names, such as {name}, are one node's id and another's label. {_FLAGS} to say which counts.")
    if not clashing or choice != "labels":
        return network
    names = {node.id: node.id for node in network.nodes} | {id: label for label, id in _ids_by_label(network).items()}
    name, count = Counter(names.values()).most_common(1)[0]
    if count > 1:
        raise InputError(f"the node with the id {shown(name)} has no label of its own. Give it one.")
    links = (replace(link, src=names[link.src], dst=names[link.dst]) for link in network.links)
    return Network(links, (replace(node, id=names[node.id]) for node in network.nodes))


def settle(names: Iterable[str], network: Network | None, source: Source) -> dict[str, str]:
    """The id for each label, if a file that uses these names means labels. A name that can be only one kind decides."""
    clashing, choice = clashes(network), source.options.node_names
    if network is None or not clashing or clashing.isdisjoint(used := set(names)):
        return {}
    labelled = _ids_by_label(network)
    if choice is None:
        only = {
            "ids": used & set(labelled.values()) - {node.label for node in network.nodes},
            "labels": used & labelled.keys() - {node.id for node in network.nodes},
        }
        shown_kinds = [kind for kind, found in only.items() if found]
        if len(shown_kinds) == 1:
            choice = shown_kinds[0]
            source.note(f"{source.name} names nodes by their {choice}, as {shown(min(only[choice]))} shows.")
        else:
            name = min(clashing & used, key=natural_order)
            both = f"the node with that id, or the node with that label, whose id is {shown(labelled[name])}"
            source.ask(f"the name {shown(name)} is ambiguous: {both}. {_FLAGS}.", "ids count")
    return labelled if choice == "labels" else {}


def with_ids(rows: Iterable[Row], account: Account, network: Network | None) -> Iterable[Row]:
    """The rows, in which a name that clashes is the id that it stands for."""
    if not clashes(network):
        return rows
    spool: Spool[Row] = Spool()
    spool.extend(rows)
    ids = {} if account.by_id else settle(_names(spool), network, account.source)
    return (_renamed(row, ids) for row in spool) if ids else spool


def _names(rows: Iterable[Row]) -> Iterator[str]:
    for row in rows:
        if row[3] == JOIN or row[3] >= DOWN:
            yield from row[6][:2]
        if row[3] == JOIN:
            yield from row[6][3] or ()


def _renamed(row: Row, ids: dict[str, str]) -> Row:
    if row[6] is None:
        return row
    src, dst, *rest = row[6]
    if row[3] == JOIN and rest[1]:
        rest[1] = tuple(ids.get(hop, hop) for hop in rest[1])
    return (*row[:6], (ids.get(src, src), ids.get(dst, dst), *rest), *row[7:])

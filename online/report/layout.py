"""Where to draw each switch: at its own position if most have one, else so that distances follow hop counts."""

from collections.abc import Sequence

import networkx
import numpy as np

from online.report.history import Floats

Position = tuple[float, float] | None

_PIVOTS = 30
_MOST_NODES_TO_REFINE = 1000
_ROUNDS = 60


def place_nodes(known: Sequence[Position], pairs: Sequence[tuple[int, int]]) -> Floats:
    """An (x, y) for each node, within the unit square, and no two alike. `pairs` are the linked nodes' numbers."""
    graph: networkx.Graph[int] = networkx.empty_graph(len(known))
    graph.add_edges_from(pairs)
    given = [position for position in known if position is not None]
    mapped = 2 * len(given) > len(known) and 4 * len(set(given)) > len(given) and len(set(given)) > 1
    points = _from_positions(known, graph) if mapped else _from_hops(graph)
    return _unit(_separated(_unit(points)))


def _from_positions(known: Sequence[Position], graph: "networkx.Graph[int]") -> Floats:
    """A node without a position settles among its neighbours."""
    points = np.array([position or (np.nan, np.nan) for position in known])
    missing = [node for node, position in enumerate(known) if position is None]
    points[missing] = np.nanmedian(points, axis=0)
    for _ in range(20):
        for node in missing:
            if graph[node]:
                points[node] = points[list(graph[node])].mean(axis=0)
    if (np.abs(points) <= (180, 80)).all():  # degrees: those of longitude shrink toward the poles
        points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    return points


def _from_hops(graph: "networkx.Graph[int]") -> Floats:
    """Classical scaling on a few pivots (Brandes and Pich), refined by stress majorization where that is quick."""
    size = len(graph)
    if size < 3:
        return np.array([(node, 0.0) for node in range(size)])
    columns = [_hops(graph, 0)]
    while len(columns) < min(size, _PIVOTS):
        columns.append(_hops(graph, int(np.min(columns, axis=0).argmax())))
    squares = np.transpose(columns) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    points = _separated(_unit(vectors[:, :2] * np.sqrt(strengths[:2])))
    if size > _MOST_NODES_TO_REFINE:
        return points
    hops = np.array([_hops(graph, node) for node in range(size)])
    return _majorized(points * hops.max(), np.maximum(hops, hops.T))


def _hops(graph: "networkx.Graph[int]", source: int) -> Floats:
    """From `source` to each node; a part that it cannot reach lies just beyond the farthest that it can."""
    reached = networkx.single_source_shortest_path_length(graph, source)
    beyond = max(reached.values()) + 2
    return np.array([reached.get(node, beyond) for node in graph], dtype=float)


def _majorized(points: Floats, hops: Floats) -> Floats:
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    wanted = weights * hops
    for _ in range(_ROUNDS):
        squares = (points**2).sum(axis=1)
        pulls = wanted / np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 1e-9))
        points = inverse @ (pulls.sum(axis=1, keepdims=True) * points - pulls @ points)
    return points


def _separated(points: Floats) -> Floats:
    """Nodes on one spot fan out around it in a spiral."""
    step = 0.12 / np.sqrt(len(points))
    seen: dict[tuple[float, ...], int] = {}
    moved = points.copy()
    for node, spot in enumerate(map(tuple, np.round(points * 4 / step))):
        turn = seen[spot] = seen.get(spot, -1) + 1
        moved[node] += step * np.sqrt(turn) * np.array([np.cos(2.4 * turn), np.sin(2.4 * turn)])
    return moved


def _unit(points: Floats) -> Floats:
    shifted: Floats = points - points.min(axis=0)
    return shifted / (float(shifted.max()) or 1.0)

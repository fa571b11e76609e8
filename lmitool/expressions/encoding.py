"""A problem in JSON, as the list of operations that its author wrote, so that checks see the same data."""

import math
from typing import Any

import numpy as np

from ..codec.arrays import decode_array, encode_array
from ..codec.registry import register
from ..numerics.arrays import Array
from ..numerics.coefficients import Coefficients, MatrixVariable
from ..numerics.limits import require_memory
from .constraint import FUNCTIONS, Constraint, matrix_constraint
from .graph import Graph
from .nodes import Constant, EntryMap, Grid, LeftProduct, Node, Scale, Submatrix, Sum, Transpose, Unknown
from .statement import Statement


def encode_statement(statement: Statement) -> dict[str, Any]:
    numbers = {node: k for k, node in enumerate(statement.graph.nodes)}
    constraints = [
        {
            "node": numbers[constraint._node],
            "kind": constraint.kind,
            "strict": bool(constraint.strict),
            "shape": [int(extent) for extent in constraint.shape],
            "complex": constraint._is_complex,
            "logdet_weight": float(weight),
            "key": f"{constraint._key:x}",
            **({} if constraint.name is None else {"name": constraint.name}),
            **({} if constraint._function is None else {"function": constraint._function}),
            **({} if (key := constraint._defines) is None else {"defines": {"order": key[0], "key": f"{key[1]:x}"}}),
        }
        for constraint, weight in zip(statement.constraints, statement.weights, strict=True)
    ]
    nodes = [
        {**_encode_node(node), "shape": list(map(int, node.shape)), "of": [numbers[part] for part in node.operands]}
        for node in numbers
    ]
    objective = numbers[statement.graph.roots[0]]
    values = [{"key": f"{key:x}", "value": encode_array(value)} for key, value in statement.values]
    return {
        "type": "problem",
        "sign": statement.sign,
        "minimize": objective,
        "constraints": constraints,
        "nodes": nodes,
        **({"parameters": values} if values else {}),
    }


def _encode_node(node: Node) -> dict[str, Any]:
    match node:
        case Constant():
            return {"op": "constant", "value": encode_array(node.value)}
        case Unknown(pattern=pattern):
            entries = {"rows": pattern.rows.tolist(), "columns": pattern.columns.tolist(), "mirror": pattern.mirror}
            return {"op": "variable", "name": node.name, "order": node.key[0], "key": f"{node.key[1]:x}", **entries}
        case Scale():
            return {"op": "scale", "factor": float(node.factor)}
        case LeftProduct():
            return {"op": "product", "value": encode_array(node.matrix)}
        case Submatrix():
            return {"op": "submatrix", "rows": node.rows.tolist(), "columns": node.columns.tolist()}
        case Grid():
            return {"op": "blocks", "corners": [[int(rows.start), int(columns.start)] for rows, columns in node.places]}
        case EntryMap(entries=table):
            places = {"to": table.position.tolist(), "from": table.index.tolist()}
            return {"op": "map", **places, "value": encode_array(table.value)}
    return {"op": {Sum: "sum", Transpose: "transpose"}[type(node)]}


def decode_statement(content: dict[str, Any]) -> Statement:
    """Rebuild a problem, with the conditions that the modelling layer ensures and its checks rely on."""
    nodes: list[Node] = []
    for item in content["nodes"]:
        rows, columns = _indices(item["shape"], math.inf).tolist()
        require_memory(64.0 * rows * columns, f"a saved expression of shape {(rows, columns)}")
        nodes.append(_decode_node(item, (rows, columns), [nodes[k] for k in _indices(item["of"], len(nodes))]))
        _require(nodes[-1].shape == (rows, columns), "an operation has the wrong shape")
    constraints = tuple(_decode_constraint(item, nodes[item["node"]]) for item in content["constraints"])
    weights = tuple(float(item["logdet_weight"]) for item in content["constraints"])
    objective = nodes[content["minimize"]]
    _require(objective.shape == (1, 1) and content["sign"] in (1, -1), "the objective is not a scalar")
    _require(all(0 <= weight < math.inf for weight in weights), "a log-det weight is negative")
    values = tuple((int(item["key"], 16), _real(item["value"], 2)) for item in content.get("parameters", ()))
    graph = Graph([objective, *(constraint._node for constraint in constraints)])
    return Statement(graph, constraints, weights, content["sign"], values)


def _decode_constraint(item: dict[str, Any], node: Node) -> Constraint:
    kind, strict, shape = item["kind"], item["strict"], tuple(_indices(item["shape"], math.inf).tolist())
    _require(kind in ("equality", *FUNCTIONS) and isinstance(strict, bool), "a constraint is unknown")
    function, variable = item.get("function"), item.get("defines")
    is_plain = function is None and variable is None and kind != "cone"
    _require(is_plain or function in FUNCTIONS.get(kind, ()), "a constraint bounds an unknown function")
    _require(kind != "cone" or (node.shape[0] > 0 and node.shape[1] > 2), "a cone has too few entries")
    defines = None if variable is None else (int(variable["order"]), int(variable["key"], 16))
    if kind == "definite":
        matrix_constraint(node, None, shape, strict=strict)  # raises unless it is symmetric
    _require(isinstance(name := item.get("name"), str | None), "a constraint's name is not a string")
    is_complex, key = bool(item["complex"]), int(item["key"], 16)
    return Constraint(node, kind, strict, shape, is_complex, key, name, _function=function, _defines=defines)


def _decode_node(item: dict[str, Any], shape: tuple[int, int], operands: list[Node]) -> Node:
    match item["op"], operands:
        case "constant", []:
            return Constant(_real(item["value"], 2))
        case "variable", []:
            rows, columns, mirror = (
                _indices(item["rows"], shape[0]),
                _indices(item["columns"], shape[1]),
                item["mirror"],
            )
            is_triangle = shape[0] == shape[1] and (rows <= columns - (mirror < 0)).all()
            _require(mirror == 0 or (mirror in (1, -1) and is_triangle), "a variable's symmetry is inconsistent")
            _require(_are_distinct(rows * shape[1] + columns), "a variable lists an entry twice")
            unknown = Unknown(MatrixVariable(0, shape, rows, columns, mirror), item["name"])
            unknown.key = (int(item["order"]), int(item["key"], 16))
            return unknown
        case "sum", [first, second] if first.shape == second.shape:
            return Sum(first, second)
        case "scale", [operand] if math.isfinite(item["factor"]):
            return Scale(float(item["factor"]), operand)
        case "transpose", [operand]:
            return Transpose(operand)
        case "product", [operand]:
            return LeftProduct(_real(item["value"], 2), operand)
        case "submatrix", [operand]:
            rows, columns = _indices(item["rows"], operand.shape[0]), _indices(item["columns"], operand.shape[1])
            _require(_are_distinct(rows) and _are_distinct(columns), "a submatrix repeats a row or column")
            return Submatrix(operand, rows, columns)
        case "blocks", _:
            corners = [_indices(corner, math.inf).tolist() for corner in item["corners"]]
            grid = Grid(shape, [(node, row, column) for node, (row, column) in zip(operands, corners, strict=True)])
            covered = np.zeros(shape, bool)
            for place in grid.places:
                covered[place] = True
            _require(covered.sum() == sum(math.prod(node.shape) for node in operands), "blocks overlap")
            return grid
        case "map", [operand]:
            targets, sources = _indices(item["to"], math.prod(shape)), _indices(item["from"], math.prod(operand.shape))
            factors = _real(item["value"], 1)
            _require(len(targets) == len(sources) == len(factors), "a linear map is incomplete")
            return EntryMap(operand, Coefficients(targets, sources, factors), shape)
    raise ValueError("an operation is unknown or has the wrong operands")


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _indices(values: list[Any], limit: float) -> Array:
    _require(all(type(value) is int and 0 <= value < limit for value in values), "an index is out of range")
    return np.array(values, np.intp)


def _are_distinct(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def _real(content: dict[str, Any], dimensions: int) -> Array:
    array = decode_array(content)
    _require(array.ndim == dimensions and array.dtype.kind != "c" and np.isfinite(array).all(), "bad problem data")
    return array.astype(float)


register(Statement, "problem", encode_statement, decode_statement)

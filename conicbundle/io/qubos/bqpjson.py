"""bqpjson: the least scale · (offset + linear terms + quadratic terms), of spins or booleans."""

import json
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from conicbundle.graphs.graph import EdgeList
from conicbundle.graphs.weight_errors import are_unrounded
from conicbundle.io.qubos.terms import ONCE, QuboFile, once, with_constants
from conicbundle.io.text import Text, decode, excerpt
from conicbundle.runtime.errors import InputError

_START = re.compile(rb'\s*\{\s*"')
_LARGEST_EXPONENT = 400


def is_json(text: Text) -> bool:
    return bool(_START.match(text.data))


def read_bqpjson(text: Text) -> QuboFile:
    try:
        return _model(json.loads(decode(text.data), parse_float=Decimal), text.name)
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, f"cannot be read as JSON: {error.msg}") from None
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise text.error(None, f"cannot be read as bqpjson: {error}") from None


def _model(document: Any, name: str) -> QuboFile:
    if (domain := _field(document, "variable_domain", str)) not in ("spin", "boolean"):
        raise InputError(f"the variable_domain is spin or boolean, not {excerpt(domain)}")
    labels = _field(document, "variable_ids", list)
    if (
        not labels
        or not all(type(label) is int for label in labels)
        or len({*labels}) < len(labels)
    ):
        raise InputError("the variable_ids must be one or more different whole numbers")
    places = {label: place for place, label in enumerate(labels)}

    def place(term: Any, key: str) -> int:
        if (label := _field(term, key, int)) not in places:
            raise InputError(f"the {key} {label} is not among the variable_ids")
        return places[label]

    linear, quadratic = (
        _field(document, f"{kind}_terms", list) for kind in ("linear", "quadratic")
    )
    ends = [(place(term, "id"),) * 2 for term in linear]
    ends += [(place(term, "id_tail"), place(term, "id_head")) for term in quadratic]
    if len({*ends}) < len(ends) or any(tail == head for tail, head in ends[len(linear) :]):
        raise InputError("a term comes twice, or multiplies a variable by itself")
    given = [_number(term, "coeff") for term in (*linear, *quadratic)]
    tails, heads = np.array(ends, np.int32).reshape(-1, 2).T.copy()
    values = np.array(given, np.float64)
    entries = EdgeList(labels, tails, heads, values, lambda _: name, are_unrounded(given, values))
    file = QuboFile(once(entries, spins=domain == "spin"), f"bqpjson: {ONCE}")
    constants = {
        key: Fraction(_number(document, key)) for key in ("offset", "scale") if key in document
    }
    return with_constants(file, **constants)


def _field(holder: Any, key: str, kind: Any) -> Any:
    if not isinstance(holder, dict) or key not in holder:
        raise InputError(f"the field {key} is missing")
    if not isinstance(value := holder[key], kind) or isinstance(value, bool):
        raise InputError(f"the field {key} cannot be {excerpt(str(value))}")
    return value


def _number(holder: Any, key: str) -> Decimal:
    number = Decimal(_field(holder, key, int | Decimal))
    if abs(number.adjusted()) > _LARGEST_EXPONENT or not np.isfinite(float(number)):
        raise InputError(f"the {key} {number:.3e} is out of range")
    return number

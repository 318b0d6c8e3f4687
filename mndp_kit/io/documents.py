"""Problems and results as JSON documents."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from mndp_kit.editing.base import BaseProblem
from mndp_kit.io.read.files import File
from mndp_kit.io.read.settings import FORMAT, check_format, settings_of, tables_of
from mndp_kit.solver.model.checks import number, one_of, plain_text
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import InputError, Message
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.results import STATUSES, PeriodTraffic, Result

Document = dict[str, Any]

_RESULT_TABLES = ("trace", "history", "starts", "order")


def plain(value: Any) -> Any:
    """The value in JSON's own types, with null for NaN."""
    if isinstance(value, Design):
        return {"u": list(value.u), "y": list(value.y)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _columns(table: pd.DataFrame) -> Document:
    def cells(column: "pd.Series[Any]") -> Any:
        is_plain = column.dtype.kind in "iubf" and np.isfinite(column).all()
        return column.tolist() if is_plain else plain(column.tolist())

    return {str(name): cells(column) for name, column in table.items()}


def _optional_numbers() -> list[str]:
    return [field.name for field in fields(Result) if field.default is None]


def problem_document(problem: BaseProblem, kind: str = "problem") -> Document:
    tables = {role: _columns(table) for role, table in tables_of(problem).items()}
    return {"format": FORMAT, "kind": kind, "problem": {"settings": settings_of(problem), **tables}}


def result_document(result: Result) -> Document:
    by_period = [plain(period._asdict()) for period in result.by_period]
    return problem_document(result.problem, "result") | {
        "design": plain(result.design),
        "flows": plain(result.flows),
        "travel_time": result.travel_time,
        **({"by_period": by_period} if by_period else {}),
        "objective": result.objective,
        **{name: plain(getattr(result, name)) for name in _optional_numbers()},
        "status": result.status,
        "method": result.method,
        "settings": plain(dict(result.settings)),
        **{name: _columns(getattr(result, name)) for name in _RESULT_TABLES},
    }


def document_bytes(document: Document) -> bytes:
    return json.dumps(document, ensure_ascii=False, allow_nan=False).encode() + b"\n"


def is_document(file: File) -> bool:
    """Whether this is JSON of ours, and not GeoJSON."""
    is_json = file.path.suffix == ".json" or file.head.startswith('{"format":')
    return is_json and not re.search(r'"type"\s*:\s*"Feature', file.head)


def parse_document(file: File, kind: str | None = None) -> Document:
    try:
        document = json.loads(file.data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not valid JSON ({error}); save it again.") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{file.name} has no format version; give a file that mndp-kit saved.")
    check_format(file.name, document["format"])
    if kind is not None and document.get("kind") != kind:
        raise InputError(
            f"{file.name} holds a {document.get('kind')!r}, not a {kind}; `load` opens its problem."
        )
    return document


@contextmanager
def intact(source: str) -> Iterator[None]:
    """Report a document of the wrong shape as damaged."""
    try:
        yield
    except InputError as error:
        raise InputError(Message.of(error).at(source)) from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{source} is damaged ({error!r}); save it again.") from None


def result_from(source: str, document: Document, problem: BaseProblem) -> Result:
    """Rebuild a stored result of this problem, checking every value as user input."""

    def table(columns: Document) -> pd.DataFrame:
        tupled = {
            name: [tuple(cell) if isinstance(cell, list) else cell for cell in cells]
            for name, cells in columns.items()
        }
        # JSON has only null for NaN, so a column of nothing else would not come back as numbers.
        unknown = {name: float for name, cells in tupled.items() if cells and {*cells} == {None}}
        return pd.DataFrame(tupled).astype(unknown) if tupled else pd.DataFrame()

    def setting(value: Any) -> Any:
        if isinstance(value, list):
            return [setting(item) for item in value]
        return Design(**value) if isinstance(value, dict) else value

    with intact(source):
        document = {"order": {}} | document  # Formats up to 3 have none.
        flows = _flows(problem, document["flows"])
        least = -math.inf if problem.elasticity else 0.0  # Added trips may be worth more than T.
        stated = {name: document.get(name) for name in _optional_numbers()}
        stated = {n: number(n, v, least=least) for n, v in stated.items() if v is not None}
        return Result(
            problem=problem,
            design=problem.completed(Design(**document["design"])),
            flows=flows,
            travel_time=number("travel_time", document["travel_time"]),
            by_period=_by_period(problem, document.get("by_period", [])),
            status=one_of("status", document["status"], STATUSES),
            method=plain_text("method", document["method"]),
            settings={name: setting(value) for name, value in document["settings"].items()},
            **stated,
            **{name: table(document[name]) for name in _RESULT_TABLES},
        )


def _flows(problem: Instance, stored: Any) -> Floats:
    flows = np.array([number("A flow", flow) for flow in stored])
    if len(flows) != len(problem.network.links):
        raise InputError(f"there are {len(flows)} flows; give one for each link.")
    return flows


def _by_period(problem: Instance, stored: list[Document]) -> tuple[PeriodTraffic, ...]:
    if len(stored) != (needed := len(problem.time_periods) or int(bool(problem.elasticity))):
        raise InputError(
            f"it has the traffic of {len(stored)} periods, and needs that of {needed}."
        )
    return tuple(
        PeriodTraffic(
            _flows(problem, period["flows"]),
            *(number(name, period[name], least=-math.inf) for name in PeriodTraffic._fields[1:]),
        )
        for period in stored
    )

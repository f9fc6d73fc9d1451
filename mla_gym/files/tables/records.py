"""Tables in JSON: a list of records, one record to a line, or an object of columns."""

import io
import json
import re
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

from mla_gym.errors import InputError
from mla_gym.files.documents import check_nesting, parse_json
from mla_gym.files.tables.columns import Column, Request, Table, is_header, locate, no_header
from mla_gym.support import limits

# Numbers stay text, like every other format's cells.
_AS_TEXT: dict[str, Any] = {"parse_float": str, "parse_int": str, "parse_constant": str}
# Within one JSON value, a comma would stand between these two objects.
_TWO_RECORDS = re.compile(rb"\s*\{[^\r\n]*\}\s*[\r\n]\s*\{")


def read_records(text: bytes, request: Request) -> Table:
    """The wanted columns of UTF-8 JSON or JSON Lines."""
    if _TWO_RECORDS.match(text):
        return _collect(_json_lines(text), request, "line")
    return _collect(enumerate(_records(parse_json(text, **_AS_TEXT)), 1), request, "record")


def _json_lines(text: bytes) -> Iterator[tuple[int, Any]]:
    check_nesting(text)
    decode = json.JSONDecoder(**_AS_TEXT).decode
    for line, content in enumerate(io.TextIOWrapper(io.BytesIO(text), encoding="utf-8"), 1):
        if not content.isspace():
            try:
                yield line, decode(content)
            except json.JSONDecodeError as error:
                raise InputError(f"line {line} is not valid JSON ({error.msg}); mend or remove it") from None


def _records(document: Any) -> Iterable[Any]:
    """The records of a document in any of the shapes that programs export."""
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):
            return _zipped(document[0], document[1:])
        return document
    values = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _zipped(document["columns"], document["data"])
    nested = [value for value in values if isinstance(value, list) and value and isinstance(value[0], dict)]
    if len(nested) > 1:
        raise InputError("has several lists of records; keep one")
    if nested:
        return nested[0]
    if values and all(isinstance(value, dict) for value in values):
        rows = dict.fromkeys(row for column in values for row in column)
        return ({key: column.get(row) for key, column in document.items()} for row in rows)
    columns = {key: value for key, value in document.items() if isinstance(value, list)}
    if len(columns) < 2:
        return [document]
    if len(set(map(len, columns.values()))) > 1:
        lengths = ", ".join(f"{key} has {len(column)}" for key, column in columns.items())
        raise InputError(f"the lengths differ ({lengths}); give one entry per row in each")
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _zipped(header: list[Any], rows: list[Any]) -> Iterator[dict[str, Any]]:
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(header):
            raise InputError(f"record {number} does not fit the header; give a list of {len(header)} values")
        yield dict(zip(map(str, header), row, strict=True))


def _collect(records: Iterable[tuple[int, Any]], request: Request, noun: str) -> Table:
    lines = array("q")
    cells: dict[str, list[str]] = {role: [] for role in request}
    names: dict[str, str] = {}
    layouts: dict[tuple[str, ...], list[tuple[list[str], str | None]]] = {}
    for line, record in records:
        if not isinstance(record, dict):
            raise InputError(f'{noun} {line} is not an object; write it as {{"name": value, ...}}')
        if not record:
            continue
        if (keys := tuple(record)) not in layouts:
            if not layouts and not is_header(keys, request):
                raise no_header([keys], request)
            found = {role: keys[position] for role, position in locate(keys, request).items()}
            layouts[keys] = [(cells[role], found.get(role)) for role in request]
            names = found | names
        lines.append(line)
        for column, key in layouts[keys]:
            value = record.get(key)
            column.append(value.strip() if type(value) is str else _plain(value, f"{noun} {line}: {key}"))
    if not lines:
        raise no_header([], request)
    limits.check_limit(len(lines), limits.MAX_ROWS, "records", "split the file")
    return {role: Column(name, cells[role], lines, noun) for role, name in names.items()}


def _plain(value: object, where: str) -> str:
    if isinstance(value, dict | list):
        raise InputError(f"{where} holds several values; give one text or number")
    return "" if value is None else json.dumps(value)

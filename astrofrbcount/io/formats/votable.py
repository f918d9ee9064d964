"""VOTables, read with astropy after a pass that refuses or mends what astropy would misread.

astropy follows a STREAM's link to other files and to the network, allocates whatever sizes a
file declares, fills the gaps in a short row with nulls, and drops or cuts a cell that does not
fit its FIELD.
"""

import io
import math
import re
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

import astropy.units as u

from ..table.headings import is_unknown, stated_unit
from ..table.notes import Notes
from ..table.raw import RawTable
from .base import File, Format, parsing
from .query_status import report_status

#: The deepest nesting of XML elements that is read.
MAX_DEPTH = 100
#: The largest number of cells for which a table's declared sizes may allocate memory.
_MAX_CELLS = 2**30

_INTEGERS = {"unsignedByte": 2**8, "short": 2**15, "int": 2**31, "long": 2**63}
_START_TAG = re.compile(rb"""<[^\s>/]+((?:"[^"]*"|'[^']*'|[^"'>])*?)/?>""")
_ENDS_EARLY = ("no element found", "unclosed token", "unclosed CDATA", "partial character")


@dataclass
class _Field:
    attributes: dict[str, str]
    #: The byte offset of the FIELD tag in the document.
    offset: int
    null: str | None = None
    #: Whether a cell does not fit the declared type, so that the column is read as text.
    as_text: bool = False

    @property
    def size(self) -> int:
        return math.prod(map(int, re.findall(r"\d+", self.attributes.get("arraysize", ""))))

    def fits(self, text: str) -> bool:
        datatype, size = self.attributes.get("datatype"), self.attributes.get("arraysize", "1")
        if datatype in ("char", "unicodeChar"):
            return not size.rstrip("*").isdigit() or len(text) <= int(size.rstrip("*"))
        try:
            if text and size == "1" and datatype in ("float", "double"):
                float(text)
            elif text and size == "1" and datatype in _INTEGERS:
                return abs(int(text, 16 if "x" in text else 10)) <= _INTEGERS[datatype]
        except ValueError:
            return False
        return "_" not in text


class _Inspector:
    """Checks the XML while it is parsed, and raises `ValueError` at the first fault."""

    def __init__(self) -> None:
        self.parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        self.cell: list[str] = []
        parser.CharacterDataHandler, parser.EntityDeclHandler = self.cell.append, self.entity
        #: The fields of each table, in order and by its ID.
        self.tables: list[list[_Field]] = [[]]
        self.by_id: dict[str, list[_Field]] = {}
        self.infos: list[list[str]] = []
        self.open_tags: list[str] = []
        self.row = self.column = self.row_size = self.declared_rows = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].upper()
        self.open_tags.append(tag)
        self.cell.clear()
        if len(self.open_tags) > MAX_DEPTH:
            raise ValueError(f"its XML is nested deeper than the limit of {MAX_DEPTH} levels")
        if self.open_tags[0] != "VOTABLE":
            raise ValueError(f"it is another kind of XML or HTML, starting with <{tag.lower()}>")
        linked = any(key.rpartition(":")[2].lower() == "href" for key in attributes)
        if tag in ("FITS", "PARQUET") or (tag == "STREAM" and linked):
            raise ValueError(
                "it points to outside data (a STREAM href), which is never followed; "
                "save it with the data inline"
            )
        if tag == "TABLE":
            self.tables.append(self.by_id.get(attributes.get("ref", ""), []))
            self.by_id[attributes.get("ID") or attributes.get("name") or " "] = self.tables[-1]
            self.row, self.declared_rows = 0, int(attributes.get("nrows") or 0)
            self.row_size = sum(field.size for field in self.tables[-1])
        elif tag in ("FIELD", "PARAM"):
            field = _Field(attributes, self.parser.CurrentByteIndex)
            self.row_size += field.size
            if tag == "FIELD":
                self.tables[-1].append(field)
        elif tag == "VALUES" and self.open_tags[-2] == "FIELD":
            self.tables[-1][-1].null = attributes.get("null")
        elif tag == "INFO":
            self.infos.append([attributes.get("name", ""), attributes.get("value", ""), ""])
        elif tag == "TR":
            self.row, self.column = self.row + 1, 0
        # astropy allocates rows in blocks of 512.
        if self.row_size * max(self.row, self.declared_rows, 512) > _MAX_CELLS:
            raise ValueError(f"its declared sizes are beyond the limit of {_MAX_CELLS:,} cells")

    def end(self, _: str) -> None:
        tag, fields = self.open_tags.pop(), self.tables[-1]
        if tag == "TD":
            text = "".join(self.cell).strip()
            if self.column < len(fields) and not fields[self.column].fits(text):
                fields[self.column].as_text = True
            self.column += 1
        elif tag == "TR" and self.column != len(fields):
            raise ValueError(f"row {self.row} has {self.column} cells, not {len(fields)}")
        elif tag == "TABLEDATA" and self.declared_rows not in (0, self.row):
            raise ValueError(f"it declares {self.declared_rows} rows but has {self.row}")
        elif tag == "INFO":
            self.infos[-1][2] = "".join(self.cell)

    def entity(self, *_: object) -> None:
        raise ValueError("it declares XML entities, which can point to outside data")

    def inspect(self, content: bytes) -> bytes:
        """Return the document, with the fields whose cells do not fit declared as text."""
        try:
            self.parser.Parse(content, True)
        except expat.ExpatError as error:
            state = "cut off" if str(error).startswith(_ENDS_EARLY) else "damaged"
            raise ValueError(f"it is {state} ({error})") from None
        mended = {f.offset: f for fields in self.tables for f in fields if f.as_text}
        pieces, done = [], 0
        for offset, field in sorted(mended.items()):
            if tag := _START_TAG.match(content, offset):
                attributes = field.attributes | {"datatype": "unicodeChar", "arraysize": "*"}
                written = "".join(f" {key}={quoteattr(text)}" for key, text in attributes.items())
                pieces += [content[done : tag.start(1)], written.encode()]
                done = tag.end(1)
        return b"".join([*pieces, content[done:]])


def _recognise(file: File) -> bool:
    return file.head.startswith("<") and file.head[1:2] not in "0123456789. ="


def _read(file: File) -> list[RawTable]:
    from astropy.io import votable

    # Both parsers get the same UTF-8 bytes, whatever the file's own encoding was.
    body = re.sub(r"^<\?xml[^>]*\?>", "", file.text.lstrip())
    inspector, notes, tables = _Inspector(), Notes(), []
    with parsing("VOTable"):
        content = inspector.inspect(('<?xml version="1.0" encoding="utf-8"?>' + body).encode())
    report_status(inspector.infos, notes)
    with parsing("VOTable"):
        document = votable.parse(io.BytesIO(content), verify="ignore")
        shared = [*document.params, *(p for part in document.resources for p in part.params)]
        for element, fields in zip(document.iter_tables(), inspector.tables[1:], strict=True):
            tables.append(_table(element, fields, file.label))
            tables[-1].constants = _constants([*shared, *element.params])
            tables[-1].notes = notes
    return tables


def _table(element: Any, fields: list[_Field], label: str) -> RawTable:
    table = element.to_table(use_names_over_ids=True)
    if element.nrows not in (None, 0, len(table)):
        raise ValueError(f"it declares {element.nrows} rows but has {len(table)}")
    raw = RawTable.from_table(table, label, cds=True)
    raw.title, raw.decimal = element.name or element.ID or "", "."
    for name, field in zip(table.colnames, fields, strict=False):
        if field.as_text and re.fullmatch(r"-?\d+\.?\d*", field.null or ""):
            raw.nulls[name] = float(field.null or 0)
    return raw


def _constants(params: list[Any]) -> dict[str, Any]:
    constants = {}
    for param in params:
        value, unit = param.value, param.unit
        if getattr(value, "size", 1) == 1 and value is not None:
            # Single precision goes through text, so that 9.3 stays 9.3.
            text = str(value.ravel()[0] if hasattr(value, "ravel") else value)
            unit = stated_unit(unit.name, cds=True) if is_unknown(unit) else unit
            constants[param.name or param.ID] = (text, None if unit == u.one else unit)
    return constants


FORMAT = Format(_recognise, _read, joins_tables=True)

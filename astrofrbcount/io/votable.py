"""Read VOTables with astropy, after a pass that refuses what astropy would not.

astropy follows a STREAM's link to other files and to the network, allocates whatever
sizes a file declares, and fills the gaps in a short row with nulls.
"""

import io
import math
import re
from xml.parsers import expat

from astropy.table import Table

#: The deepest nesting of XML elements that is read.
MAX_DEPTH = 100
#: The most memory that a table's declared sizes may ask for, in cells.
_MAX_CELLS = 2**30

_NUMERIC = {"short", "int", "long", "unsignedByte", "float", "double"}


class _Inspector:
    """Watches the XML go by, and raises at the first fault."""

    def __init__(self) -> None:
        self.depth = 0
        self.fields: list[dict[str, str]] = []
        self.row = self.column = self.row_size = self.declared_rows = 0
        self.cell: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].upper()
        self.depth += 1
        self.cell = []
        if self.depth > MAX_DEPTH:
            raise ValueError(f"its XML is nested deeper than the limit of {MAX_DEPTH} levels")
        if self.depth == 1 and tag != "VOTABLE":
            raise ValueError(f"it is another kind of XML or HTML, starting with <{tag.lower()}>")
        linked = any(key.rpartition(":")[2].lower() == "href" for key in attributes)
        if tag in ("FITS", "PARQUET") or (tag == "STREAM" and linked):
            raise ValueError(
                "it points to outside data (a STREAM href), which is never followed; "
                "save it with the data inline"
            )
        if tag == "TABLE":
            self.fields = self.fields if "ref" in attributes else []
            self.row, self.declared_rows = 0, int(attributes.get("nrows") or 0)
        elif tag in ("FIELD", "PARAM"):
            sizes = re.findall(r"\d+", attributes.get("arraysize", ""))
            self.row_size = self.row_size * bool(self.fields) + math.prod(map(int, sizes))
            if tag == "FIELD":
                self.fields.append(attributes)
        elif tag == "TR":
            self.row, self.column = self.row + 1, 0
        # astropy allocates rows in blocks of 512.
        if self.row_size * max(self.row, self.declared_rows, 512) > _MAX_CELLS:
            raise ValueError("the sizes that it declares are beyond the limit")

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2].upper()
        self.depth -= 1
        if tag == "TD":
            if self.column < len(self.fields):
                self._check_cell(self.fields[self.column], "".join(self.cell).strip())
            self.column += 1
        elif tag == "TR" and self.column != len(self.fields):
            raise ValueError(f"row {self.row} has {self.column} cells, not {len(self.fields)}")
        elif tag == "TABLEDATA" and self.declared_rows not in (0, self.row):
            raise ValueError(f"it declares {self.declared_rows} rows but has {self.row}")

    def _check_cell(self, field: dict[str, str], text: str) -> None:
        datatype, size = field.get("datatype"), field.get("arraysize", "1")
        where = f"row {self.row}, column {field.get('name')!r}: {text[:60]!r}"
        if text and datatype in _NUMERIC and size == "1":
            try:
                float(text) if datatype in ("float", "double") else int(
                    text, 16 if "x" in text else 10
                )
            except ValueError:
                if text.lower() != "nan":
                    raise ValueError(f"{where} is not a number of type {datatype}") from None
        elif datatype in ("char", "unicodeChar") and size.rstrip("*").isdigit():
            if len(text) > int(size.rstrip("*")):
                raise ValueError(f"{where} is longer than its FIELD's arraysize, {size}")

    def characters(self, text: str) -> None:
        self.cell.append(text)

    def entity(self, *_: object) -> None:
        raise ValueError("it declares XML entities, which can point to outside data")


def read_votable(text: str) -> list[Table]:
    """Return the tables of a VOTable."""
    from astropy.io import votable

    # Both parsers get the same UTF-8 bytes, whatever the file's own encoding was.
    body = re.sub(r"^<\?xml[^>]*\?>", "", text.lstrip())
    content = ('<?xml version="1.0" encoding="utf-8"?>' + body).encode()
    inspector, parser = _Inspector(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = inspector.start
    parser.EndElementHandler = inspector.end
    parser.CharacterDataHandler = inspector.characters
    parser.EntityDeclHandler = inspector.entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        raise ValueError(f"it is cut off or damaged ({error})") from None
    tables = []
    for element in votable.parse(io.BytesIO(content), verify="ignore").iter_tables():
        table = element.to_table(use_names_over_ids=True)
        if element.nrows not in (None, 0, len(table)):
            raise ValueError(f"it declares {element.nrows} rows but has {len(table)}")
        tables.append(table)
    return tables

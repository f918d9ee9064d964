"""Get a file's bytes from a path, a stream or standard input, up to a size limit."""

import gzip
import io
import os
import sys
import zlib
from pathlib import Path
from typing import IO, Any

#: The size limit of a file in bytes, both before and after decompression.
MAX_BYTES = 512 * 2**20
#: Tables shrink by a factor of 3 to 20 when compressed. A file that unpacks to more than
#: `_ALWAYS_UNPACKED` bytes may have shrunk by at most this factor.
MAX_PACKING_RATIO = 100
_ALWAYS_UNPACKED = 16 * 2**20

STANDARD_INPUT = "-"

Source = str | os.PathLike[str] | IO[Any]


def label_of(source: Source) -> str:
    """Return the name that messages use for a path or a stream."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == STANDARD_INPUT else os.fspath(source)
    return str(getattr(source, "name", "the file"))


def read_bytes(source: Source) -> bytes:
    if not isinstance(source, str | os.PathLike):
        return _read_stream(source)
    if source == STANDARD_INPUT:
        if sys.stdin is None:
            raise ValueError("the stream is closed")
        return _read_stream(getattr(sys.stdin, "buffer", sys.stdin))
    path = Path(source).expanduser()
    check_size("the file", path.stat().st_size)
    with path.open("rb") as stream:
        return _read_stream(stream)


def _read_stream(stream: IO[Any]) -> bytes:
    if not hasattr(stream, "read"):
        raise ValueError(f"expected a path or a table, not {type(stream).__name__}")
    pieces, size = [], 0
    while piece := stream.read(2**24):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        size += len(piece)
        check_size("the file", size)
    return b"".join(pieces)


def check_size(what: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"{what} is larger than the limit of {MAX_BYTES / 2**20:g} MiB")


def _unpacked_limit(packed: int) -> int:
    return min(MAX_BYTES, max(_ALWAYS_UNPACKED, MAX_PACKING_RATIO * packed))


def check_unpacked_size(size: int, packed: int) -> None:
    """Refuse a compressed file that would take far more memory than its size suggests."""
    check_size("the unpacked file", size)
    if size > _unpacked_limit(packed):
        raise ValueError(
            f"it unpacks to more than {MAX_PACKING_RATIO} times its size, which is the limit; "
            "if it really is a table, save it without compression"
        )


def unpack(content: bytes) -> bytes:
    """Undo gzip's compression, if there is any."""
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        # Measure first, so that an oversized file is refused without being held in memory.
        with gzip.open(io.BytesIO(content)) as stream:
            check_unpacked_size(stream.seek(_unpacked_limit(len(content)) + 1), len(content))
        return gzip.decompress(content)
    except EOFError:
        raise ValueError("the gzip file is cut off") from None
    except (OSError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged ({error})") from None

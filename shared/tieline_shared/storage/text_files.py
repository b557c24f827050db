"""Reading and writing text files, whatever program saved them."""

import codecs
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from tieline_shared.errors import InputError

MAX_FILE_BYTES = 200_000_000
"""Seven times the largest public case, pglib_opf_case78484_epigrids."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # starts with UTF-16's mark, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """The content of a file of at most `limit` bytes, by default `MAX_FILE_BYTES`."""
    limit = limit or MAX_FILE_BYTES
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit // 10**6} MB")
    return data


def read_text(path: Path) -> str:
    """A file's `text_of`."""
    return text_of(read_bytes(path), str(path))


def text_of(data: bytes, source: str) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending in `\\n`."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{source}: is a workbook or an archive; unpack it, or save it as text")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{source}: is damaged {error.encoding} at byte {error.start}") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    if not text or text.isspace():
        raise InputError(f"{source}: is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_unicode(data: bytes) -> bool:
    """Whether `read_text` reads these bytes without guessing their code page."""
    try:
        data.decode(_wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 3 > head[1 - offset :: 2].count(0):
            return encoding
    return None


def _decode(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Byte by byte, so that one pasted character does not garble a file of UTF-8.
        return data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)


def write_text(path: Path, text: str) -> None:
    """`write_bytes` for text, as UTF-8."""
    write_bytes(path, text.encode(errors="replace"))


def write_bytes(path: Path, data: bytes) -> None:
    """Write so that the file holds either all of its old content or all of the new."""
    draft = path.parent / f".{path.name}.{os.getpid()}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_secret(path: Path, content: bytes) -> None:
    """As `write_text`, but readable by this user alone, and on disk when this returns."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(handle)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

"""What is inside a packed file, within limits. Nothing is unpacked to a path that it names."""

import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import BadZipFile, ZipFile

from tieline_shared.errors import InputError
from tieline_shared.storage.text_files import read_bytes

MAX_UNPACKED_BYTES = 2_000_000_000
"""Of a file with all that is packed in it. A large TSO's CGMES model has some 300 MB."""
MAX_MEMBERS = 1000
MAX_DEPTH = 3
"""Archives within archives, as in a zip of zipped profiles."""

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
_DAMAGE = (BadZipFile, EOFError, OSError, ValueError, lzma.LZMAError, zlib.error)
_CHUNK = 2**24


class _Unpacker:
    def __init__(self, path: Path) -> None:
        self._path, self._bytes, self._members = path, MAX_UNPACKED_BYTES, MAX_MEMBERS

    def files(self, name: str, data: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
        if not data.startswith((ZIP, GZIP)):
            yield name, data
        elif depth == MAX_DEPTH:
            raise InputError(f"{self._path}: has archives nested more than {MAX_DEPTH} deep")
        elif data.startswith(GZIP):
            inner = self._read(gzip.GzipFile(fileobj=io.BytesIO(data)))
            yield from self.files(name.removesuffix(".gz"), inner, depth + 1)
        else:
            archive = ZipFile(io.BytesIO(data))
            self._members -= len(archive.infolist())
            if self._members < 0:
                raise InputError(f"{self._path}: holds more than the limit of {MAX_MEMBERS} files")
            self._check(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                own = PurePosixPath(member.filename.replace("\\", "/")).name
                if member.flag_bits & 1:
                    raise InputError(f"{self._path}: is encrypted; pack it without a password")
                if not member.is_dir() and not own.startswith("."):  # macOS adds ._ files
                    yield from self.files(own, self._read(archive.open(member)), depth + 1)

    def _check(self, size: int) -> None:
        if size > self._bytes:
            limit = f"{MAX_UNPACKED_BYTES // 10**6:,} MB"
            raise InputError(f"{self._path}: unpacks to more than the limit of {limit}")

    def _read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        """Counted before it is kept, since an archive may lie about its sizes."""
        size = 0
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            self._check(size)
        self._bytes -= size
        stream.seek(0)
        return stream.read()


def unpacked(path: Path) -> list[tuple[str, bytes]]:
    """The name and content of each file in a zip or gzip archive, or else of the file itself."""
    data = read_bytes(path, MAX_UNPACKED_BYTES)
    try:
        return list(_Unpacker(path).files(path.name, data))
    except NotImplementedError as error:
        raise InputError(f"{path}: cannot be unpacked ({error}); pack it as a plain zip") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: is a damaged archive: {error}") from None

"""Bytes from files, pipes, compressed files, archives and folders. Nothing is unpacked to disk."""

import bz2
import gzip
import io
import lzma
import os
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from online.formats import limits
from online.model import InputError, Origin

Opener = Callable[[], IO[bytes]]

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_TAR_MAGIC = slice(257, 262)


def opener(path: str) -> Opener:
    """Opens a file as often as needed. A pipe can be read once only, so its content is kept."""
    with refusing_damage(path):
        mode = os.stat(path).st_mode
        if stat.S_ISFIFO(mode):
            with open(path, "rb") as pipe:
                return partial(io.BytesIO, _read_whole(pipe, path))
    if not stat.S_ISREG(mode):
        raise InputError("this is not a file. Give the path of one.", Origin(path))
    return lambda: open(path, "rb")


@contextmanager
def unpacked(open_raw: Opener, name: str) -> Iterator[IO[bytes]]:
    """A file's bytes, decompressed if they are compressed."""
    with refusing_damage(name), open_raw() as raw:
        yield _decompressed(raw, _Meter(raw.tell, name))


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) or head[_TAR_MAGIC] == b"ustar"


def archive_members(open_raw: Opener, name: str) -> Iterator[tuple[str, Opener]]:
    """The name and content of each file in a zip or tar archive, one at a time. Hidden files are left out."""
    with refusing_damage(name), open_raw() as raw:
        size = raw.seek(0, os.SEEK_END)
        raw.seek(0)
        zipped = raw.read(2) == b"PK"
        raw.seek(0)
        meter = _Meter((lambda: size) if zipped else raw.tell, name)
        members = _zip_members(raw, meter) if zipped else _tar_members(_decompressed(raw, meter), name)
        for count, (inner, stream) in enumerate(members, 1):
            _check_count(count, name)
            if stream is not None and not _hidden(inner):
                member = f"{name}/{PurePosixPath(inner).as_posix().lstrip('/')}"
                packed = io.BytesIO(_read_whole(stream, member))
                yield member, partial(io.BytesIO, _read_whole(_decompressed(packed, meter), member))


def folder_members(folder: str) -> Iterator[tuple[str, Opener]]:
    """The files in a folder and in the folders under it. Hidden files are left out."""

    def fail(error: OSError) -> None:
        raise error

    count = 0
    with refusing_damage(folder):
        for parent, folders, files in os.walk(folder, onerror=fail):
            folders[:] = sorted(name for name in folders if not _hidden(name))
            count += len(files) + len(folders)
            _check_count(count, folder)
            for path in (os.path.join(parent, name) for name in sorted(files) if not _hidden(name)):
                if os.path.isfile(path) or not os.path.exists(path):  # a dangling link is reported, a socket is not
                    yield path, opener(path)


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn what the system and the decompressors raise into an input error."""
    try:
        yield
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.", Origin(name)) from None
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.strerror:
            problem = f"it cannot be read ({error.strerror}). Check the path and its permissions."
        else:
            problem = f"the compressed data is damaged or cut short ({error}). Copy or download it again."
        raise InputError(problem, Origin(name)) from None


class _Meter:
    """Weighs what has come out of a compressed file against what has gone in."""

    def __init__(self, consumed: Callable[[], int], name: str) -> None:
        self.name = name
        self._consumed = consumed
        self._produced = 0

    def add(self, size: int) -> None:
        self._produced += size
        if self._produced > limits.FREE_EXPANSION + limits.MAX_EXPANSION * self._consumed():
            raise InputError(
                f"it decompresses to more than {limits.MAX_EXPANSION} times its size, which is the limit. "
                "If you trust it, decompress it yourself.",
                Origin(self.name),
            )


class _Metered(io.RawIOBase):
    def __init__(self, stream: IO[bytes], meter: _Meter) -> None:
        self._stream = stream
        self._meter = meter

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(min(len(buffer), 1 << 16))
        self._meter.add(len(data))
        buffer[: len(data)] = data
        return len(data)


def _decompressed(raw: IO[bytes], meter: _Meter) -> IO[bytes]:
    magic = raw.read(10)
    raw.seek(0)
    for start, decompress in _DECOMPRESSORS.items():
        if magic.startswith(start):
            return io.BufferedReader(_Metered(decompress(raw), meter), 1 << 16)
    return raw


def _zip_members(raw: IO[bytes], meter: _Meter) -> Iterator[tuple[str, IO[bytes] | None]]:
    with ExitStack() as stack:
        try:
            archive = stack.enter_context(zipfile.ZipFile(raw))
        except (NotImplementedError, ValueError) as error:
            raise zipfile.BadZipFile(error) from None
        if "xl/workbook.xml" in archive.NameToInfo or "content.xml" in archive.NameToInfo:
            raise InputError("this is a spreadsheet's own file. Save the sheet as CSV.", Origin(meter.name))
        meter.add(sum(info.file_size for info in archive.infolist()))  # zipfile reads no more than is declared
        for info in archive.infolist():
            if info.flag_bits & 1 or info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                problem = "the archive is encrypted, or not compressed by deflate. Unpack it, and give the folder."
                raise InputError(problem, Origin(meter.name))
            try:
                stream = archive.open(info)
            except (NotImplementedError, ValueError, OverflowError) as error:
                raise zipfile.BadZipFile(error) from None
            with stream:
                yield info.filename, None if info.filename.endswith("/") else stream


def _tar_members(stream: IO[bytes], name: str) -> Iterator[tuple[str, IO[bytes] | None]]:
    with tarfile.open(fileobj=stream, mode="r|", tarinfo=_StrictHeader) as archive:
        for info in archive:
            if info.issparse() or info.size < 0:
                raise InputError("the archive holds a sparse file. Unpack it, and give the folder.", Origin(name))
            yield info.name, archive.extractfile(info) if info.isfile() else None
    while stream.read(1 << 16):  # a compressed stream's checksum is at its end
        pass


class _StrictHeader(tarfile.TarInfo):
    """By itself, tarfile takes a damaged or missing header for the end of the archive, and drops the rest."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> "_StrictHeader":
        try:
            return super().frombuf(buf, encoding, errors)
        except tarfile.HeaderError as error:
            if buf == bytes(tarfile.BLOCKSIZE):
                raise
            raise tarfile.ReadError(str(error)) from None


def _read_whole(stream: IO[bytes], name: str) -> bytes:
    whole = io.BytesIO()
    while block := stream.read(1 << 20):
        if whole.write(block) and whole.tell() > limits.MAX_DOCUMENT:
            raise InputError(
                f"it holds more than {limits.MAX_DOCUMENT:,} bytes, the limit for a pipe or a member of an archive. "
                "Save it as a file of its own.",
                Origin(name),
            )
    return whole.getvalue()


def _check_count(count: int, name: str) -> None:
    if count > limits.MAX_MEMBERS:
        raise InputError(f"it holds more than {limits.MAX_MEMBERS:,} files, the limit. Give a part.", Origin(name))


def _hidden(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in parts)

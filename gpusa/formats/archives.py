"""A file's bytes, unpacked if it is gzip, zip, tar or a workbook. The size limit holds for what comes out."""

import gzip
import io
import re
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from gpusa.errors import InputError
from gpusa.formats.workbooks import first_sheet
from gpusa.limits import MAX_FILE_BYTES, MAX_SATELLITES

_MOST_LAYERS = 3
_NOT_DATA = re.compile(
    r"(read_?me|licen[cs]e|copying|notice|manifest|changelog|citation)\b.*|.*\.(md|rst|pdf|png|jpe?g)|thumbs\.db|desktop\.ini",
    re.I,
)
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype"}


class Blob(NamedTuple):
    path: str  # of a member: the archive's path, then its own
    data: bytes
    other_sheets: str = ""  # of a workbook: a remark on those that were passed over


def in_natural_order(text: str) -> list[str]:
    """A key for sorting, by which slice_2 comes before slice_10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", text)]


def is_hidden(name: str) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in PurePosixPath(name).parts if part != "..")


def is_about_the_data(name: str) -> bool:
    return bool(_NOT_DATA.fullmatch(PurePosixPath(name).name))


def read_bytes(path: str, most: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(most)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


class _Unpacker:
    def __init__(self, path: str, notes: list[str]) -> None:
        self._path, self._notes, self._room = path, notes, MAX_FILE_BYTES

    def _too_large(self) -> InputError:
        return InputError(
            f"{self._path} unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB. Unpack it, and split "
            "what is larger."
        )

    def _read(self, file: IO[bytes] | gzip.GzipFile) -> bytes:
        data = file.read(self._room + 1)
        self._room -= len(data)
        if self._room < 0:
            raise self._too_large()
        return data

    def _wanted(self, blob: Blob, names: list[str]) -> list[str]:
        if len(names) > 2 * MAX_SATELLITES:
            raise InputError(f"{blob.path} holds {len(names):,} files, which is more than any network has satellites.")
        names = sorted(name for name in names if not is_hidden(name))
        maps = [name for name in names if name.lower().endswith(".kml")]
        if "doc.kml" in maps or (maps and blob.path.lower().endswith(".kmz")):  # the rest is its icons and models
            main = "doc.kml" if "doc.kml" in maps else maps[0]
            self._notes += [f"{blob.path}/{name} was passed over, for {main}." for name in maps if name != main]
            return [main]
        self._notes += [
            f"{blob.path}/{name} is not data, and was passed over." for name in names if is_about_the_data(name)
        ]
        return [name for name in names if not is_about_the_data(name)]

    def _members(self, blob: Blob) -> list[Blob] | None:
        data = io.BytesIO(blob.data)
        if blob.data.startswith(b"\x1f\x8b"):
            return [Blob(blob.path, self._read(gzip.GzipFile(fileobj=data)))]
        if blob.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = zipfile.ZipFile(data)
            if sum(each.file_size for each in archive.infolist()) > self._room:
                raise self._too_large()
            if "xl/workbook.xml" in archive.namelist():
                return [Blob(blob.path, *first_sheet(blob.path, blob.data))]
            if _OFFICE_PARTS.intersection(archive.namelist()):
                raise InputError(
                    f"{blob.path} is an Office document, and no .xlsx workbook. Save the sheet as CSV or .xlsx."
                )
            names = self._wanted(blob, [each.filename for each in archive.infolist() if not each.is_dir()])
            return [Blob(f"{blob.path}/{name}", self._read(archive.open(name))) for name in names]
        if blob.data[257:262] == b"ustar":
            self._room += len(blob.data) * (self._room < MAX_FILE_BYTES)  # it has been counted once already
            with tarfile.open(fileobj=data, mode="r:") as tar:
                files = {each.name.removeprefix("./"): tar.extractfile(each) for each in tar if each.isfile()}
                return [
                    Blob(f"{blob.path}/{name}", self._read(files[name] or io.BytesIO()))
                    for name in self._wanted(blob, list(files))
                ]
        return None

    def unpacked(self, blob: Blob, layers: int = 0) -> Iterator[Blob]:
        try:
            members = self._members(blob)
        except InputError:
            raise
        except Exception as error:  # a damaged archive raises all sorts
            raise InputError(
                f"{blob.path} is a damaged, cut-off or encrypted archive ({error}). Download it again."
            ) from None
        if members is None:
            yield blob
        elif not members or layers == _MOST_LAYERS:
            raise InputError(
                f"{blob.path} holds {'archives within archives. Unpack it first' if members else 'no data files'}."
            )
        for member in members or ():
            yield from self.unpacked(member, layers + 1)


def read_blobs(path: str, notes: list[str]) -> Iterator[Blob]:
    """The file itself, or the data files that it holds, in order of name."""
    size = Path(path).stat().st_size if Path(path).is_file() else 0
    if (
        size > MAX_FILE_BYTES or len(data := read_bytes(path, size or MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES
    ):  # a pipe has no size
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES // 2**20} MiB for any file but .npy. Split it.")
    return _Unpacker(path, notes).unpacked(Blob(path, data))

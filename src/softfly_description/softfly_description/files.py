"""Reading users' files within limits, and writing files so that nothing is lost."""

import codecs
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from softfly_description.errors import InputError

PathLike = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, max_megabytes: int) -> bytes:
    """Return a file's content, refusing one that is missing, empty or too large."""
    limit = max_megabytes * 2**20
    try:
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size  # which is 0 for a pipe
            too_large = size > limit
            data = b"" if too_large else stream.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {max_megabytes} MB")
    if not data:
        raise InputError(f"{path}: is empty")
    return data


def read_text(path: PathLike, max_megabytes: int) -> str:
    """Return a text file's content with plain newlines, however an editor encoded it."""
    data = read_bytes(path, max_megabytes)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            raise InputError(f"{path}: byte {error.start}: is not valid {encoding}") from None
        # Some code page, which is not guessed: keys and numbers are ASCII in all of them.
        text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    for written, plain in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", "")):
        text = text.replace(written, plain)
    return text.replace("\xa0", " ").replace("\u200b", "").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 3:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 3:
        return "utf-16-be"
    return "utf-8"


def check_output(path: PathLike, overwrite: bool = False) -> Path:
    """Refuse, before any work is done, a path that is taken or cannot be written."""
    target = Path(path)
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target}: already exists; choose another name or pass --force")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{target}: cannot be written: {folder} is not a writable folder")
    if target.is_dir() and not _is_bag(target):
        raise InputError(f"{target}: is a folder of other files, which --force does not replace")
    return target


def _is_bag(folder: Path) -> bool:
    """Tell one bag, finished or not, from a folder of recordings or of anything else."""
    metadata = folder / "metadata.yaml"
    names = {entry.name.removesuffix("-journal") for entry in folder.iterdir() if entry != metadata}
    if not all(map(_is_bag_file, names)):
        return False
    if not metadata.is_file():
        return len(names) <= 1 and all(name.startswith(folder.resolve().name) for name in names)
    listing = metadata.read_bytes()
    return all(os.fsencode(name) in listing or not name.isascii() for name in names)


def check_inputs_survive(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse to overwrite a command's own input, a folder that holds it, or a part of it."""
    if not os.path.exists(output):
        return
    target = Path(output).resolve()
    for source in filter(os.path.exists, inputs):
        place = Path(source).resolve()
        is_part = target.is_relative_to(place) and _is_bag_file(target.name)
        if is_part or place.is_relative_to(target):
            raise InputError(f"{output}: writing it would destroy {source}; choose another name")


def _is_bag_file(name: str) -> bool:
    return name == "metadata.yaml" or name.endswith((".mcap", ".db3", ".zstd"))


@contextmanager
def atomic_output(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path for a file or a bag, and move it to `path` if the block succeeds."""
    target = check_output(path, overwrite)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".softfly-", dir=target.parent))
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    try:
        draft = scratch / target.name
        yield draft
        check_output(target, overwrite)
        if target.is_dir() or (draft.is_dir() and target.exists()):
            target.rename(scratch / f"{target.name}.old")
        draft.replace(target)
    finally:
        shutil.rmtree(scratch)


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    """Write a UTF-8 file atomically."""
    with atomic_output(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8")


def cache_folder(name: str) -> Path:
    """Return the folder for compiled code of one kind. Deleting it only costs time."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("SOFTFLY_CACHE") or home / "softfly").absolute() / name


def check_version(source: PathLike, kind: str, found: object, supported: int) -> None:
    """Refuse a stored format that this release does not know."""
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{source}: format_version: {found!r} is not a version number")
    if found > supported:
        raise InputError(
            f"{source}: format_version: this {kind} has version {found}, newer than the "
            f"{supported} that this release reads; upgrade SoftFly"
        )

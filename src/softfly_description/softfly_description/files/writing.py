"""Writing files so that nothing is lost."""

import mimetypes
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.reading import PathLike


def check_output(
    path: PathLike, overwrite: bool = False, inputs: Iterable[PathLike] = (), holds_bag: bool = True
) -> Path:
    """Refuse, before any work is done, a path that is taken, is an input or cannot be written.

    Without `holds_bag`, the path may be no bag and no part of one either.
    """
    target = Path(path)
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target}: already exists; choose another name, or give softfly --force")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{target}: cannot be written: {folder} is not a writable folder")
    if target.is_dir() and not _is_bag(target):
        raise InputError(f"{target}: is a folder of other files, which --force does not replace")
    _check_inputs_survive(path, inputs)
    if not holds_bag and (target.is_dir() or _is_bag_file(target.name)):
        raise InputError(f"{target}: is a bag or part of one; choose another name")
    return target


def _is_bag(folder: Path) -> bool:
    """Tell one bag, finished or not, from a folder of recordings or of anything else."""
    metadata = folder / "metadata.yaml"
    draft = folder / f"{folder.resolve().name}_0"  # which a killed recorder leaves
    entries = {*folder.iterdir(), *draft.glob("*")} - {metadata, *([draft] * draft.is_dir())}
    names = {entry.name.removesuffix("-journal") for entry in entries}
    if not all(map(_is_bag_file, names)):
        return False
    if not metadata.is_file():
        return len(names) <= 1 and all(name.startswith(folder.resolve().name) for name in names)
    listing = metadata.read_bytes()
    return all(os.fsencode(name) in listing or not name.isascii() for name in names)


def _check_inputs_survive(output: PathLike, inputs: Iterable[PathLike]) -> None:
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
    write_texts({Path(path): text}, overwrite)


def write_texts(texts: Mapping[Path, str], overwrite: bool = False) -> None:
    """Write files that belong together. None is put in its place until all have been written."""
    with ExitStack() as drafts:
        for path, text in texts.items():
            draft = drafts.enter_context(atomic_output(path, overwrite))
            try:
                draft.write_text(text, encoding="utf-8")
            except OSError as error:
                raise SoftFlyError(f"{path}: cannot be written: {error.strerror}") from None


def check_format(path: PathLike, suffix: str) -> None:
    """Refuse a name that promises another format than the one that will be written."""
    known = mimetypes.MimeTypes().types_map[True]
    if known.get(Path(path).suffix.lower(), known[suffix]) != known[suffix]:
        kind = suffix[1:].upper()
        raise InputError(f"{path}: only {kind} can be written here; end the name in {suffix}")

"""An output file, which is checked before the computation and replaced atomically after it."""

import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._base import InputError

Writer = Callable[[Path], None]


class Output:
    """A file that will be written later. The constructor checks that it can be written."""

    def __init__(self, name: str, suffixes: Collection[str], inputs: Collection[str] = ()) -> None:
        self._name, self.path = name, Path(os.path.realpath(os.path.expanduser(name)))
        if Path(name).suffix.lower() not in suffixes:
            raise InputError(
                f"cannot write {name}: that format would not hold the result; use one of {' '.join(suffixes)}"
            )
        with self._draft():
            if self.path.exists():
                if not self.path.is_file() or not os.access(self.path, os.W_OK):
                    raise InputError("it is a folder or is write-protected; choose another name")
                paths = map(os.path.expanduser, inputs)  # as the readers do
                if any(os.path.exists(other) and self.path.samefile(other) for other in paths):
                    raise InputError("that would replace the input; choose another name")

    @contextmanager
    def _draft(self) -> Iterator[Path]:
        """A temporary path on the output's own file system, so that renaming it is atomic."""
        try:
            with tempfile.TemporaryDirectory(prefix=".escprob-", dir=self.path.parent) as folder:
                yield Path(folder, Path(self._name).name)
        except FileNotFoundError:
            raise InputError(f"cannot write {self._name}: its folder does not exist; make it first") from None
        except (OSError, InputError) as error:
            raise InputError(
                f"cannot write {self._name}: {getattr(error, 'strerror', None) or error}"
            ) from None

    def rehearse(self, write: Writer) -> None:
        """Run the writer on a temporary file, to find out early whether the format can hold the result."""
        with self._draft() as draft:
            write(draft)

    def write(self, write: Writer) -> None:
        """Run the writer on a temporary file, and move that into place with the old file's permissions."""
        with self._draft() as draft:
            write(draft)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if self.path.exists():
                shutil.copymode(self.path, draft)
            os.replace(draft, self.path)

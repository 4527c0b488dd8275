"""The files in a run's folder, of which another program may hold some open.

Windows does not let a file be replaced or deleted while Excel has it open. The new file then gets
another name beside it: results.new.xlsx for results.xlsx.
"""

import json
from collections.abc import Callable, Iterator
from pathlib import Path

# How many other names are tried. They may be open too, or be the user's own files.
_MOST_OTHER_NAMES = 20


class RunFolder:
    """Puts one run's files in a folder, in place of those of an earlier run.

    Attributes:
        path: The folder.
        names: The name that each file got, by the name that it should have.
        left_over: Files of an earlier run that are still there, as they could not be deleted.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.names: dict[str, str] = {}
        self.left_over: set[str] = set()
        self._earlier = _listed_files(path)

    def put(self, name: str, write: Callable[[Path], None]) -> str:
        """Have `write` make a file or a folder, and return the name that it got."""
        (self.path / name).parent.mkdir(exist_ok=True)
        refusal = None
        for candidate in self._names_for(name):
            try:
                write(self.path / candidate)
            except (PermissionError, IsADirectoryError) as error:
                refusal = refusal or error
                continue
            self.names[name] = candidate
            self.left_over.discard(candidate)
            return candidate
        assert refusal is not None
        raise refusal

    def delete_earlier_files(self) -> None:
        """Delete what an earlier run wrote and this one has not, lest it pass for this one's."""
        for name in self._earlier - set(self.names.values()):
            try:
                (self.path / name).unlink(missing_ok=True)
            except OSError:
                self.left_over.add(name)

    def notices(self) -> list[str]:
        """A sentence on each file that does not hold what its name promises."""
        renamed = {name: given for name, given in self.names.items() if given != name}
        notices = [
            f"{name} is open in another program, or read-only, and is NOT of this run. "
            f"This run's is {self.path / given}."
            for name, given in renamed.items()
        ]
        notices += [
            f"{name} is open in another program, or read-only, and is NOT of this run. "
            "Close it and delete it."
            for name in sorted(self.left_over - set(renamed))
        ]
        return notices

    def _names_for(self, name: str) -> Iterator[str]:
        """The name itself, and then those beside it that are free or were an earlier run's."""
        yield self.names.get(name, name)
        path = Path(name)
        for number in ["", *range(2, _MOST_OTHER_NAMES + 1)]:
            other = path.with_name(f"{path.stem}.new{number}{path.suffix}").as_posix()
            if other in self._earlier or not (self.path / other).exists():
                yield other


def _listed_files(folder: Path) -> set[str]:
    """The files that an earlier run.json lists. They get deleted, so none is outside `folder`."""
    try:
        record = json.loads((folder / "run.json").read_bytes())
        names = [*record["files"], *record.get("left_over", [])]
        root = folder.resolve()
        return {name for name in names if (folder / name).resolve().is_relative_to(root)}
    except (OSError, ValueError, KeyError, TypeError):
        return set()

"""What a command was asked to do, as a result folder records it."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from epihelm.core.errors import InputError
from epihelm.results.result import plain
from epihelm.wording import listed

Request: TypeAlias = Mapping[str, Any]
"""`command`, the resolved `study`, and the hashes of the `inputs`."""


def make_request(
    command: str | None, study: Mapping[str, Any], data: Iterable[Path] = (), source: Path | None = None
) -> Request:
    """Inputs are hashed now, so that an edit during a long run is not recorded as what was run."""
    files = [*([(source, "study")] if source else []), *((path, "data") for path in data)]
    inputs = [{"name": path.name, "role": role, "sha256": digest_of(path)} for path, role in files]
    return {"command": command, "study": plain(dict(study)), "inputs": inputs}


def digest_of(path: Path) -> str | None:
    """None for a pipe, which cannot be read twice."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_same(folder: Path, earlier: Request, now: Request) -> None:
    """Refuse to go on with other work. The study file itself may be reworded, so long as it means the same."""
    fix = "Repeat the first command exactly, or drop --resume and choose another --out."
    if earlier.get("command") != now["command"]:
        raise InputError(f"{folder} was begun by `epihelm {earlier.get('command')}`. {fix}")
    if changes := list(_differences("", earlier.get("study"), now["study"])):
        raise InputError(f"{folder} is of another study: {listed(changes[:3])}. {fix}")
    if changes := list(_differences("", earlier.get("reading"), now.get("reading"))):
        raise InputError(f"{folder} read its data in another way: {listed(changes[:3])}. {fix}")
    known = [x.get("sha256") for x in earlier.get("inputs", ()) if x.get("role") != "study"]
    data = [x for x in now["inputs"] if x["role"] != "study"]
    if len(known) > len(data):
        raise InputError(f"{folder} was begun with other files, or with --from. {fix}")
    for number, file in enumerate(data):
        if file["sha256"] is None or known[number : number + 1] != [file["sha256"]]:
            raise InputError(f"{file['name']} has changed since {folder} was begun. Restore it, or drop --resume.")


def _differences(key: str, earlier: Any, now: Any) -> Iterator[str]:
    if isinstance(earlier, dict) and isinstance(now, dict):
        # The order of a table's keys matters where it lays out a sweep.
        if earlier == now and list(earlier) != list(now):
            yield f"{key} was in another order"
        for name in earlier | now:
            yield from _differences(f"{key}.{name}".lstrip("."), earlier.get(name), now.get(name))
    elif earlier != now:
        simple = all(len(repr(value)) < 40 for value in (earlier, now))
        yield f"{key} was {earlier!r} and is now {now!r}" if simple else f"{key} has changed"

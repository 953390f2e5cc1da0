"""Study files and the built-in examples."""

import tomllib
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from epihelm.core.errors import InputError, choose
from epihelm.data.decoding import decode, read_bytes
from epihelm.study import overrides
from epihelm.study.overrides import Overrides
from epihelm.study.study import Study, study_from

MAX_BYTES = 5_000_000


def examples() -> dict[str, str]:
    """The text of each built-in study, by name."""
    files = sorted(resources.files("epihelm.study").joinpath("examples").iterdir(), key=lambda file: file.name[:-5])
    return {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files if file.name.endswith(".toml")}


def example(name: str) -> str:
    """The text of one built-in study."""
    known = examples()
    return known[choose("study file or built-in study", name, known)]


def _study_file(source: str | Path) -> Path | None:
    """The file that a STUDY argument names, or None for a built-in study."""
    path = Path(source)
    # A result folder is often named after the example that made it, and must not hide it.
    if path.is_dir():
        return None if str(source) in examples() else path
    return path if path.exists() or path.suffix or len(path.parts) > 1 else None


def load_study(source: str | Path, settings: Overrides = ()) -> Study:
    """Read a study file or a built-in study, with `settings` such as {"model.beta": 0.2} applied."""
    path = _study_file(source)
    text = example(str(source)) if path is None else read_study_text(path, str(path))
    try:
        study = build_study(parse_study(text), settings, Path() if path is None else path.parent)
    except InputError as error:
        raise InputError("\n".join(f"{source}: {line}" for line in str(error).splitlines()), error.fields) from None
    return replace(study, source=path)


def build_study(document: dict[str, Any], settings: Overrides = (), folder: Path | None = None) -> Study:
    """Check a study's contents after applying `settings`."""
    for key, value in overrides.parse(settings).items():
        path = key.split(".")
        # A weight may stand under either table, so setting it under one replaces it under the other.
        twin = document.get({"model": "objective", "objective": "model"}.get(path[0], ""))
        if len(path) == 2 and isinstance(twin, dict) and path[1] != "kind":
            twin.pop(path[1], None)
        overrides.assign(document, path, value)
    return study_from(document, folder)


def read_study_text(path: Path, name: str, limit: int = MAX_BYTES) -> str:
    """A study file's text. Messages call it `name`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a study file, or see `epihelm examples`.")
    if path.exists() and path.stat().st_size > limit:
        raise InputError(f"{name} is over the limit of {limit // 10**6} MB for a study file.")
    content = read_bytes(path)
    try:
        # Text pasted from a web page or a word processor often has no-break spaces.
        return decode(content, str(path), guess=False).replace("\xa0", " ")
    except InputError:
        raise InputError(f"{name} is not text in a known encoding. Save the study as plain text in UTF-8.") from None


def parse_study(text: str) -> dict[str, Any]:
    """A study file's contents, not yet checked."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "Use straight quotes." if set("“”‘’") & set(text) else "See `epihelm examples` for the form."
        raise InputError(f"not valid TOML: {error}. {hint}") from None
    if not document:
        raise InputError("the file is empty. Start from one of `epihelm examples`.")
    return document

"""The result folder: written whole or not at all, and never over an earlier one unasked."""

import hashlib
import io
import json
import re
import shutil
import uuid
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from epihelm.core.errors import InputError
from epihelm.core.policies import policy_from_table
from epihelm.core.result import Result
from epihelm.core.writing import write_durably
from epihelm.report.page import render_report
from epihelm.study.policies import policy_files

FORMAT = 1
MANIFEST = "manifest.json"
REPORT = "report.html"
_ALSO_CSV = ("outcomes", "regression_rows", "sweep")


def choose_folder(out: Path | None, name: str, overwrite: bool) -> Path:
    """Where a result will go, refused now if it could not be written there at the end."""
    if out is None:
        stem = safe_name(name)
        folders = (Path("results", stem if number == 1 else f"{stem}-{number}") for number in count(1))
        out = next(folder for folder in folders if not folder.exists())
    elif out.exists() and (not out.is_dir() or any(out.iterdir())):
        if not (out / MANIFEST).is_file():
            raise InputError(f"{out} exists and is not a result folder. Choose another --out.")
        if not overwrite:
            raise InputError(f"{out} holds an earlier result. Choose another --out, or add --overwrite.")
        _refuse_foreign_files(out)
    parent = next(folder for folder in out.resolve().parents if folder.exists())
    try:
        probe = parent / f".epihelm-{uuid.uuid4().hex}"
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        raise InputError(f"Cannot write in {parent}: {error.strerror}. Choose another --out.") from None
    return out


def save_result(
    result: Result,
    folder: Path,
    study: Mapping[str, Any],
    inputs: Iterable[Path] = (),
    overwrite: bool = False,
) -> None:
    """Build the folder beside its destination, then move it into place."""
    target = folder.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".epihelm-{uuid.uuid4().hex}")
    try:
        _fill(draft, result, study, inputs)
        # The work may have taken a while, and another run may have taken the name since.
        choose_folder(folder, folder.name, overwrite)
        _move_in(draft, target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def load_result(folder: Path) -> Result:
    """Read a result folder, checking every file against the manifest."""
    manifest = _manifest(folder)

    def content(name: str) -> bytes:
        path = folder / name
        if not path.resolve().is_relative_to(folder.resolve()) or not path.is_file():
            raise InputError(f"{path} is missing. Restore it, or run the study again.")
        data = path.read_bytes()
        if hashlib.sha256(data).hexdigest() != manifest["files"].get(name):
            raise InputError(f"{path} is damaged or was edited. Restore it, or run the study again.")
        return data

    tables = {name: pd.read_parquet(io.BytesIO(content(file))) for name, file in manifest["tables"].items()}
    policies = {}
    for name, file in manifest["policies"].items():
        table, weights = json.loads(content(file)), file.removesuffix(".json") + ".safetensors"
        del table["format"]
        if table["kind"] != "function":
            policies[name] = policy_from_table(table, content(weights) if weights in manifest["files"] else None)
    files = {name: content(name) for name in manifest["others"]}
    return Result(json.loads(content("summary.json")), tables, policies, files)


def safe_name(text: str) -> str:
    """Text as a file name that is valid, and means only itself, on every system."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-")[:60] or "unnamed"
    return f"{name}-" if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name, re.IGNORECASE) else name


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which no text can be taken for a spreadsheet formula."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    text = table.select_dtypes(exclude=["number", "bool", "datetime"])
    guarded = table.assign(**{name: text[name].astype(object).map(as_text) for name in text.columns})
    return guarded.to_csv(index=False, lineterminator="\n")


def _json(value: object) -> bytes:
    return (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()


def _fill(draft: Path, result: Result, study: Mapping[str, Any], inputs: Iterable[Path]) -> None:
    hashes: dict[str, str] = {}

    def write(name: str, data: bytes) -> str:
        (draft / name).parent.mkdir(exist_ok=True)
        write_durably(draft / name, data)
        hashes[name] = hashlib.sha256(data).hexdigest()
        return name

    write("summary.json", _json(result.summary))
    tables = {name: write(f"{name}.parquet", table.to_parquet(index=False)) for name, table in result.tables.items()}
    for name in result.tables.keys() & _ALSO_CSV:
        write(f"{name}.csv", to_csv(result.tables[name]).encode())
    policies = {}
    for name, policy in result.policies.items():
        taken = {file.lower() for file in hashes}
        stems = (f"policies/{safe_name(name)}{'' if number == 1 else f'-{number}'}" for number in count(1))
        stem = next(stem for stem in stems if f"{stem.lower()}.json" not in taken)
        policies[name], *_ = [write(stem + suffix, data) for suffix, data in policy_files(policy).items()]
    others = [write(name, data) for name, data in result.files.items()]
    write_durably(draft / REPORT, render_report(result).encode())
    manifest = {
        "format": FORMAT,
        "epihelm": version("epihelm"),
        "study": study,
        "inputs": [{"name": path.name, "sha256": _digest(path)} for path in inputs],
        "tables": tables,
        "policies": policies,
        "others": others,
        "files": dict(sorted(hashes.items())),
    }
    write_durably(draft / MANIFEST, _json(manifest))


def _digest(path: Path) -> str | None:
    """None for a pipe, which cannot be read twice."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _move_in(draft: Path, target: Path) -> None:
    if not target.exists():
        draft.rename(target)
        return
    # The folder itself stays, since it may be someone's working directory. Its manifest leaves first
    # and arrives last, so that a mixture of two results is never read as one.
    earlier = draft.with_name(f"{draft.name}-earlier")
    earlier.mkdir()
    for entry in sorted(target.iterdir(), key=lambda path: path.name != MANIFEST):
        entry.rename(earlier / entry.name)
    for entry in sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST):
        entry.rename(target / entry.name)
    shutil.rmtree(earlier)


def _manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a result folder: it has no {MANIFEST}.")
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        if manifest["format"] > FORMAT:
            raise InputError(
                f"{folder} is in format {manifest['format']}, and this epihelm reads up to {FORMAT}. Upgrade epihelm."
            )
        if not all(isinstance(x, str) for key in ("files", "tables", "policies") for x in manifest[key].values()):
            raise TypeError
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged, or is not epihelm's. Restore it, or choose another folder.") from None
    return manifest


def _refuse_foreign_files(folder: Path) -> None:
    own = {MANIFEST, REPORT, *_manifest(folder)["files"]}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        exported = path.parent.name == "charts" and path.suffix in (".png", ".svg", ".pdf")
        if path.is_file() and name not in own and not exported and path.name not in (".DS_Store", "Thumbs.db"):
            raise InputError(f"{folder} also holds {name}, which --overwrite would delete. Move it out first.")

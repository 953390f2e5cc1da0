"""The study as the Set up page holds it: a starting point, with the form's changes laid over it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from htmltools import Tag
from pydantic.fields import FieldInfo

from epihelm.app import forms
from epihelm.core.model import Model
from epihelm.core.parameters import targets_of, weight_names
from epihelm.study.study import Study
from epihelm.study.tables import StudyTable

_numbers = count()


@dataclass(frozen=True)
class Draft:
    """Each has controls with ids of its own, so that an earlier form's values are never mistaken for its."""

    study: Study
    number: int = field(default_factory=lambda: next(_numbers))

    @property
    def model(self) -> Model:
        return self.study.model

    def controls(self, *groups: str) -> list[Tag]:
        """The controls for these groups of the model's parameters; "study" is the seed and the replicates."""
        return [forms.field_input(self._id(path), path, *entry) for path, entry in self._fields(*groups).items()]

    def document(self, read: Callable[[str, Any], Any], scenarios: list[dict[str, Any]]) -> dict[str, Any]:
        """The contents of a study file. `read` gives a control's content, or the fallback if it has none yet."""
        given, weights = (
            self.model.model_dump(mode="json", exclude_unset=True, exclude_none=True),
            weight_names(type(self.model)),
        )
        document = self.study.table.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        document["model"] = {"kind": self.model.kind} | {x: value for x, value in given.items() if x not in weights}
        document["objective"] = {x: value for x, value in given.items() if x in weights}
        for path, (spec, value) in self._fields("study", "main", "advanced", "objective").items():
            shown = read(self._id(path), forms.as_shown(value))
            if shown == forms.as_shown(value):
                continue
            table, _, name = path.rpartition(".")
            target, kind = document[table] if table else document, type(self.model)
            # A value that is typed in is no longer uncertain.
            for drawn in [
                x for x in document.get("uncertain", ()) if targets_of(kind, [x]) == targets_of(kind, [name])
            ]:
                del document["uncertain"][drawn]
            if shown in (None, "") and spec.default is None:
                target.pop(name, None)
            else:
                target[name] = "" if shown is None else forms.as_given(spec, shown)
        return document | {"scenarios": scenarios}

    def scenarios(self) -> list[dict[str, Any]]:
        """The starting point's scenarios, as a study file has them."""
        tables = [x.model_dump(mode="json", exclude_defaults=True) for x in self.study.table.scenarios]
        return tables or [{"name": "baseline"}]

    def _fields(self, *groups: str) -> Mapping[str, tuple[FieldInfo, Any]]:
        values, found = self.model.model_dump(mode="json"), {}
        for name, spec in forms.fields_in(type(self.model), groups).items():
            found[f"{'objective' if name in weight_names(type(self.model)) else 'model'}.{name}"] = (spec, values[name])
        for name in ("replicates", "seed") if "study" in groups and self.model.stochastic else ():
            found[name] = (StudyTable.model_fields[name], getattr(self.study.table, name))
        return found

    def _id(self, path: str) -> str:
        return f"field{self.number}_{path.replace('.', '_')}"

"""Frozen, validated parameters whose descriptions feed errors, docs and forms."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from epihelm.core.errors import InputError, suggest


def parameter(default: Any, description: str, *, unit: str = "", group: str = "main", **limits: Any) -> Any:
    """Declare a parameter. Give `...` for no default, and limits as `ge`, `gt`, `le` or `lt`.

    `group` is "main", "advanced", "alternative" (another way to give a value), "file" or "objective".
    """
    return Field(default, description=description, json_schema_extra={"unit": unit, "group": group}, **limits)


def weight(default: float | None, description: str, **limits: Any) -> Any:
    """Declare a weight in a model's cost."""
    return parameter(default, description, group="objective", **({"ge": 0, "le": 1e12} | limits))


def trait(field: FieldInfo, name: str) -> str:
    """The `unit` or `group` that `parameter` stored on a field."""
    extra = field.json_schema_extra
    return str(extra.get(name, "")) if isinstance(extra, dict) else ""


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Check an argument that must be an integer within limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError.in_fields({name: f"must be a whole number from {low:,} to {high:,}, not {value!r}."})
    return int(value)


class Parameters(BaseModel):
    """A set of named values, checked when it is made and never changed after."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    displaces: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """For each parameter that stands in for others, those that `replace` must then forget."""

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _explain(type(self), error) from None

    @field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        expected = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (expected, *get_args(expected)):
            raise ValueError(f"is not a switch, so it cannot be {str(value).lower()}.")
        return value

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed, checked afresh."""
        kept = self.model_fields_set.difference(*(self.displaces.get(name, ()) for name in changes))
        return type(self)(**{name: getattr(self, name) for name in kept} | changes)


def _explain(owner: type[Parameters], error: ValidationError) -> InputError:
    fields: dict[str, str] = {}
    for problem in error.errors():
        for name, text in _reword(owner, problem):
            fields.setdefault(name, text)
    return InputError.in_fields(fields)


def _reword(owner: type[Parameters], problem: ErrorDetails) -> Iterator[tuple[str, str]]:
    """Turn one of pydantic's problems into (field, cause and fix)."""
    path = ".".join(str(part) for part in problem["loc"])
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        yield from cause.under(path).fields.items()
    elif cause is not None and problem["type"] == "value_error":
        yield path, str(cause)
    elif problem["type"] == "extra_forbidden":
        yield path, f"is not a known key. {suggest(str(problem['loc'][-1]), owner.model_fields)}"
    else:
        field = owner.model_fields.get(str(problem["loc"][0])) if problem["loc"] else None
        meaning = f" ({field.description.rstrip('.')}.)" if field and field.description else ""
        yield path, _complaint(problem) + meaning


def _complaint(problem: ErrorDetails) -> str:
    if problem["type"] == "missing":
        return "is required."
    if problem["type"] in ("tuple_type", "dict_type", "model_type"):
        rule = "must be a list" if problem["type"] == "tuple_type" else "must be a table"
    else:
        rule = problem["msg"].replace("Input should", "must").split(", unable to")[0].split(", got a")[0]
    given = "a table" if isinstance(problem["input"], Mapping) else repr(problem["input"])[:60]
    return f"{rule}, not {given}."

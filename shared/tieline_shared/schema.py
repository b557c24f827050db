"""Base classes for the models that users write and read."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise
from typing import Any, get_origin

from pydantic import BaseModel, ConfigDict, FailFast, GetJsonSchemaHandler


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """Those below the fields of a module's classes, by class and field."""
    tree, found = ast.parse(inspect.getsource(sys.modules[module])), {}
    for model in (node for node in tree.body if isinstance(node, ast.ClassDef)):
        for pair in pairwise(model.body):
            match pair:
                case ast.AnnAssign(ast.Name(field)), ast.Expr(ast.Constant(str(text))):
                    found[model.name, field] = inspect.cleandoc(text)
    return found


def described(model: type[BaseModel], field: str) -> str | None:
    """The docstring below a field."""
    owners = (base for base in model.__mro__ if issubclass(base, _Model))
    texts = (_docstrings(base.__module__).get((base.__name__, field)) for base in owners)
    return next(filter(None, texts), None)


class _Model(BaseModel):
    """Its fields' docstrings are read when its schema is asked for.

    Pydantic would read them on import, which takes a quarter of a command's start-up.
    """

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        for name, field in handler.resolve_ref_schema(schema).get("properties", {}).items():
            if text := described(cls, name):
                field.setdefault("description", text)
        return schema


class Input(_Model):
    """Something a user writes: an unknown field is a typing error, not something to skip."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Output(_Model):
    """Something Tieline writes: readers skip the fields that later releases add."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        # Nobody mends these by hand, and the faults of a long list could fill the memory.
        for field in cls.model_fields.values():
            if get_origin(field.annotation) in (list, tuple):
                field.metadata.append(FailFast())

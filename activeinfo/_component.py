"""What tasks, policies and covers have in common."""

import abc
import inspect
from typing import Any, Self

import attrs


class Component(abc.ABC):  # noqa: B024
    """Remembers how it was made, so that a journal can make it again without pickling it."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        component = super().__new__(cls)
        if not attrs.has(cls) or "__attrs_attrs__" not in vars(cls):
            vars(component)["_arguments"] = args, kwargs
        return component

    def _parameters(self) -> dict[str, Any]:
        """Keyword arguments that make an equal component."""
        cls = type(self)
        if "_arguments" not in vars(self):
            return {field.alias: getattr(self, field.name) for field in attrs.fields(cls) if field.init}  # type: ignore[arg-type]
        args, kwargs = vars(self)["_arguments"]
        return dict(zip(signature(cls).parameters, args, strict=False)) | kwargs


def signature(cls: type) -> inspect.Signature:
    """The parameters of the constructor, which `__new__` would hide from `inspect`."""
    initializer = cls.__init__  # type: ignore[misc]
    if initializer is object.__init__:
        return inspect.Signature()
    return inspect.Signature(list(inspect.signature(initializer).parameters.values())[1:])

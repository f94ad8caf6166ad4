"""Let compiled code pass a named tuple of arrays by its address.

Numba passes a tuple as all its parts, which for the solver's is some hundreds of words in every
call. That makes it several times slower both to compile and to run.
"""

from __future__ import annotations

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

Tuple = TypeVar("Tuple")


def by_address(value: Tuple) -> Tuple:
    """The same tuple, for reading its attributes until the calling function returns."""
    return value


class _Address(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}*")

    @property
    def key(self) -> Any:
        return self.target

    def part(self, name: str) -> Any:
        """The type of an attribute. Tuples within it are passed by address too."""
        kind = self.target[self.target.fields.index(name)]
        return _Address(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Address)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:  # type: ignore[override]
        return kind.part(name) if name in kind.target.fields else None


@lower_getattr_generic(_Address)
def _attribute(context: Any, builder: Any, kind: _Address, address: Any, name: str) -> Any:
    part = cgutils.gep_inbounds(builder, address, 0, kind.target.fields.index(name))
    return part if isinstance(kind.part(name), _Address) else builder.load(part)


@type_callable(by_address)
def _typed(context: Any) -> Any:
    return lambda value: _Address(value)


@lower_builtin(by_address, types.BaseNamedTuple)
def _on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])

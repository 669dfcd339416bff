"""Passing a named tuple of arrays by reference.

Numba passes a tuple by value, at seven words for each array. For the kernels' tables, that made a
call dearer than an event. A reference has the same attributes, and is one word.
"""

from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"reference_to_{self.target.instance_class.__name__}", ()


class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


class _Attributes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return dict(zip(kind.target.fields, kind.target.types, strict=True)).get(name)


def _load_attribute(_: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


def _place_on_stack(_: Any, builder: Any, __: Any, values: Sequence[Any]) -> Any:
    return cgutils.alloca_once_value(builder, values[0])


def _type_reference(_: Any, value: Any) -> Any:
    return _Reference(value)(value), _place_on_stack


register_model(_Reference)(_Pointer)
infer_getattr(_Attributes)
lower_getattr_generic(_Reference)(_load_attribute)

# Valid until the kernel that called it returns.
reference: Any = intrinsic(_type_reference)

"""Records: C structures that kernels read and write in place, declared as annotated classes."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, get_type_hints

import numpy as np

Instant = float
"""A time on the caller's clock, and no duration. C in single precision counts it from an epoch."""
UInt32 = Annotated[int, np.uint32]
UInt64 = Annotated[int, np.uint64]
Floats2 = Annotated[np.ndarray, np.float64, 2]
Floats3 = Annotated[np.ndarray, np.float64, 3]
Floats4 = Annotated[np.ndarray, np.float64, 4]
Floats6 = Annotated[np.ndarray, np.float64, 6]


class Record:
    """A subclass's annotations are its fields, in order, and make its aligned `dtype`.

    A field is a float, an int, a bool, another record, or `Annotated` with a numpy type and then
    any shape. A kernel is passed one element of an array of that dtype. Python gets the same
    fields from an instance, which is a view of a one-element `array`, or else of new zeros.
    """

    dtype: ClassVar[np.dtype]
    array: np.ndarray
    _parts: ClassVar[dict[str, type["Record"]]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        kinds = {name: kind for name, kind in hints.items() if name not in Record.__annotations__}
        cls.dtype = np.dtype([(name, _dtype(kind)) for name, kind in kinds.items()], align=True)
        cls._parts = {name: kind for name, kind in kinds.items() if _is_record(kind)}

    def __init__(self, array: np.ndarray | None = None) -> None:
        array = np.zeros(1, self.dtype) if array is None else array
        object.__setattr__(self, "array", array)

    def copy(self) -> Self:
        return type(self)(self.array.copy())

    def changed(self, **fields: Any) -> Self:
        """Return a copy with other values in some fields."""
        copy = self.copy()
        for name, value in fields.items():
            setattr(copy, name, value)
        return copy

    def __repr__(self) -> str:
        fields = (f"{name}={getattr(self, name)!r}" for name in self.dtype.names or ())
        return f"{type(self).__name__}({', '.join(fields)})"

    def __deepcopy__(self, _: Any) -> "Record":
        return _restored(*self.__reduce__()[1])

    def __reduce__(self) -> tuple[Any, ...]:
        """A deep copy or a pickle has memory of its own, even if this is a view of a larger one."""
        return _restored, (type(self), self.array.dtype, self.array.tobytes())

    if not TYPE_CHECKING:  # or the checker would take any name for a field

        def __getattr__(self, name: str) -> Any:
            field = self._field(name)
            if name not in self._parts and field.ndim == 1:
                return field.item()
            # Views stay valid, so they are made once.
            self.__dict__[name] = self._parts[name](field) if name in self._parts else field[0]
            return self.__dict__[name]

        def __setattr__(self, name: str, value: Any) -> None:
            self._field(name)[0] = value.array[0] if isinstance(value, Record) else value

    def _field(self, name: str) -> np.ndarray:
        if name not in (self.dtype.fields or ()):
            raise AttributeError(f"{type(self).__name__} has no field {name!r}")
        return self.array[name]


def _restored(kind: type[Record], layout: np.dtype, data: bytes) -> Record:
    return kind(np.frombuffer(bytearray(data), layout))


class Attached:
    """For a class that keeps views of its records, or bound kernels, in order to be quick.

    A copy of either would point at the wrong memory. So they are made in `_attach`, which runs
    again for each deep copy and each pickle. Call `attach` at the end of `__init__`.
    """

    _attached: set[str]

    def _attach(self) -> None:
        raise NotImplementedError

    def attach(self) -> None:
        before = set(vars(self))
        self._attach()
        self._attached = set(vars(self)) - before
        # `vars` leaves a dict that shares its keys, in which Python finds attributes more slowly.
        self.__dict__ = dict(vars(self).items())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._attached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.attach()


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Record)


def _dtype(kind: Any) -> np.dtype:
    if _is_record(kind):
        return kind.dtype
    element, *shape = getattr(kind, "__metadata__", [kind])
    return np.dtype((element, tuple(shape)))

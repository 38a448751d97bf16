"""State that is saved by naming its attributes."""

from typing import Any, ClassVar, TypeVar


class Saved:
    """Each class lists its changing attributes in `saved`; its constructor recomputes the rest.

    A listed attribute holds another `Saved`, or any nesting of scalars, arrays, lists, tuples and dicts.
    """

    saved: ClassVar[tuple[str, ...]] = ()

    def dump(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for cls in type(self).__mro__ for name in vars(cls).get("saved", ())}
        return {name: value.dump() if isinstance(value, Saved) else value for name, value in values.items()}

    def load(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            current = getattr(self, name)
            if isinstance(current, Saved):
                current.load(value)
            else:
                setattr(self, name, value)


KeyT = TypeVar("KeyT")
SavedT = TypeVar("SavedT", bound=Saved)


class Parts(dict[KeyT, SavedT], Saved):
    """Several that the constructor of their owner makes."""

    def dump(self) -> dict[Any, Any]:
        return {key: part.dump() for key, part in self.items()}

    def load(self, state: dict[Any, Any]) -> None:
        for key, part in self.items():
            part.load(state[key])

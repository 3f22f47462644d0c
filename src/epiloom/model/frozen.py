"""A dictionary that cannot change, and unlike a mapping proxy can be copied and sent to another process."""

from typing import Any, NoReturn


class FrozenDict[Key, Value](dict[Key, Value]):
    def _refuse(self, *args: Any, **named: Any) -> NoReturn:
        raise TypeError("a model cannot be changed; `with_values` gives a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def freeze_mappings(record: Any) -> None:
    """Replace each dictionary among a frozen dataclass's fields by a frozen copy."""
    for name, value in list(vars(record).items()):
        if type(value) is dict:
            object.__setattr__(record, name, FrozenDict(value))

"""Says of each [type's name, value] on standard input whether the value is of that type in callbacks.py."""
import json
import sys
import typing

import callbacks


def fits(value, hint):
    if isinstance(hint, typing.ForwardRef):
        return fits(value, getattr(callbacks, hint.__forward_arg__))
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is typing.Any or hint is typing.NoReturn:
        return hint is typing.Any
    if origin is typing.Union:
        return any(fits(value, member) for member in arguments)
    if origin is typing.Literal:
        return any(type(value) is type(listed) and value == listed for listed in arguments)
    if origin is list:
        return type(value) is list and all(fits(item, arguments[0]) for item in value)
    if origin is dict:
        return type(value) is dict and all(fits(item, arguments[1]) for item in value.values())
    if hasattr(hint, "__required_keys__"):
        return (
            type(value) is dict
            and hint.__required_keys__ <= value.keys()
            and all(fits(value[key], member) for key, member in hint.__annotations__.items() if key in value)
        )
    return type(value) in {float: (int, float), None: (type(None),)}.get(hint, (hint,))


json.dump([fits(value, getattr(callbacks, name)) for name, value in json.load(sys.stdin)], sys.stdout)

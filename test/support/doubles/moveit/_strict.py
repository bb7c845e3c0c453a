"""What pybind11 does to a call whose arguments do not fit."""

import functools
import inspect


def typed(function):
    """Checks each annotated argument. None passes only where it is the default."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checked(*arguments, **keywords):
        for name, value in signature.bind(*arguments, **keywords).arguments.items():
            parameter = signature.parameters[name]
            unchecked = parameter.annotation is parameter.empty or value is None is parameter.default
            if not (unchecked or isinstance(value, parameter.annotation)):
                raise TypeError(f"{function.__name__}(): incompatible argument {name}: {value!r}")
        return function(*arguments, **keywords)

    return checked

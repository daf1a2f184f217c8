"""An unknown keyword is reported with the function that the user called, and the nearest option."""

import inspect
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, get_args

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def checks_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a public function. If it takes `**options`, their annotation is `Unpack[a TypedDict]`."""

    @wraps(function)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        check_keywords(function.__qualname__.removesuffix(".__init__"), options, function)
        return function(*arguments, **options)

    return checked


def check_keywords(name: str, given: Iterable[str], function: Callable[..., Any]) -> None:
    """Raise Python's own kind of error, in that `name`, unless the function takes all of them."""
    known = keywords_of(function)
    for keyword in given:
        if keyword not in known:
            hint = suggestion([keyword], known) or f"; it takes {', '.join(known)}"
            raise TypeError(f"{name}() got an unexpected keyword argument {keyword!r}{hint}")


def suggestion(unknown: Iterable[str], known: Collection[str]) -> str:
    """A parenthesis that names the nearest options, or nothing if none is near."""
    nearest = [repr(name) for keyword in unknown if (name := _nearest(keyword, known))]
    return f" (did you mean {' and '.join(nearest)}?)" if nearest else ""


def _nearest(keyword: str, known: Collection[str]) -> str | None:
    """The one that is spelt most alike, or else one that abbreviates it, as tol does tolerance."""
    spelt = {name.lower(): name for name in known}
    near = get_close_matches(keyword.lower(), spelt, n=1, cutoff=0.55)
    near += [name for name in spelt if len(name) > 2 and name in keyword.lower()]
    return spelt[near[0]] if near else None


@cache
def keywords_of(function: Callable[..., Any]) -> tuple[str, ...]:
    names: list[str] = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind == parameter.VAR_KEYWORD:
            names += get_args(parameter.annotation)[0].__annotations__
        elif parameter.name != "self":
            names.append(parameter.name)
    return tuple(names)

"""Arguments in messages, spelt as their user typed them: in Python, or as a command's options."""

from collections.abc import Iterator
from contextlib import contextmanager

# Not a context variable: a command has its process to itself, and dask's threads must see it.
_as_options = False


@contextmanager
def spelt_as_options() -> Iterator[None]:
    global _as_options
    before, _as_options = _as_options, True
    try:
        yield
    finally:
        _as_options = before


def arg(name: str, *value: object) -> str:
    """An argument, with its value if one is given.

    >>> arg("max_gap", 3), arg("fill", True), arg("x")
    ('max_gap=3', 'fill=True', 'x=')
    >>> with spelt_as_options():
    ...     arg("max_gap", 3), arg("fill", True), arg("x"), arg("scale", ["9km", 20])
    ('--max-gap 3', '--fill', '--x', '--scale 9km --scale 20')
    """
    if not _as_options:
        return f"{name}={value[0]!r}" if value else f"{name}="
    option = f"--{name.replace('_', '-')}"
    if not value or value[0] is True:
        return option
    each = value[0] if isinstance(value[0], list) else value
    return " ".join(f"{option} {one}" for one in each)

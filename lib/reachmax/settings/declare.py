"""How an option is declared. One field of a group is a flag, a config key and a typed keyword."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, dataclass_transform

from reachmax.settings import values
from reachmax.settings.values import Checker

Given = TypeVar("Given")
Settled = TypeVar("Settled")
Declared = TypeVar("Declared")


class Flag(NamedTuple):
    metavar: str | None  # None for a switch
    check: Checker
    help: str
    repeats: bool = False  # given again, it adds to a list
    is_bare: bool = False  # it is typed without a flag, like the FILE in `summarize FILE`
    is_place: bool = False  # its value may be the path of a file or a folder


class Parsed(Generic[Given, Settled]):
    """The type of an option that callers give in one form and the code reads in another. Only for type checkers."""

    def __get__(self, group: object, owner: type | None = None) -> Settled:
        raise NotImplementedError

    def __set__(self, group: object, given: Given | None) -> None:
        raise NotImplementedError


class OptionGroup:
    heading: ClassVar[str] = "more"  # in `--help`

    @classmethod
    def of(cls, options: "OptionGroup") -> Self:
        """Picks this group's options out of a command's. An option that the command does not take keeps its default."""
        return cls(**{name: getattr(options, name) for name in flags_of(cls) if hasattr(options, name)})


@dataclass_transform(kw_only_default=True)
def group(declared: type[Declared]) -> type[Declared]:
    return dataclass(frozen=True, kw_only=True)(declared)


@dataclass_transform()
def positional(declared: type[Declared]) -> type[Declared]:
    """A group whose options a Python caller may also give by position."""
    return dataclass(frozen=True)(declared)


def option(metavar: str, check: Checker, meaning: str, default: Any = None, **traits: bool) -> Any:
    shown = meaning if default is None else f"{meaning} (default: {default})"
    return field(default=default, metadata={"flag": Flag(metavar, check, shown, **traits)})


def table(meaning: str, repeats: bool = False) -> Any:
    return option("TABLE", values.table, meaning, is_place=True, repeats=repeats)


def choice(choices: tuple[str, ...], meaning: str, has_default: bool = True) -> Any:
    return option("|".join(choices), values.one_of(*choices), meaning, choices[0] if has_default else None)


def switch(meaning: str) -> Any:
    return field(default=False, metadata={"flag": Flag(None, values.switch, meaning)})


def flags_of(group: Any) -> dict[str, Flag]:
    return {option.name: option.metadata["flag"] for option in fields(group) if "flag" in option.metadata}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")

"""Which of a table's columns plays which role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from reachmax.errors import InputError, shown
from reachmax.notices import Notices
from reachmax.tables.header import Header, given_column, named_column, plain, wide_columns

# In `plain` spelling. The names of sources and targets also count with "id" or "name" after them.
SYNONYMS = {
    "source": "sources src channel site website keyword publisher placement medium media outlet station campaign"
    " from fromnode facility sensor",
    "target": "targets dst user person people customer visitor viewer respondent household cookie deviceid member"
    " client uid to tonode",
    "time": "timestamp datetime date day dt ds ts eventtime eventdate eventtimestamp",
    "outcome": "success converted conversion click clicked response",
    "level": "levels",
    "count": "impressions impression imps impr",
    "impressions": "impression imps impr",
    "cpm": "ecpm netcpm cpmrate costperthousand costpermille",
    "spend": "spent",
    "min_spend": "minimumspend",
    "max_spend": "maximumspend",
    "group": "groups",
    "segment": "segments",
    "value": "values utility benefit",
    "distance": "distances dist",
    "weight": "weights population importance demand",
    "lat": "latitude",
    "lon": "longitude lng long",
    "cost": "costs price unitcost unitprice costperunit priceperunit",
    "capacity": "capacities cap max maximum maxunits maximumunits",
    "minimum": "min minunits minimumunits",
    "probability": "p prob",
    "probabilities": "probs curve",
    "turnover_probabilities": "turnoverprobs",
    "source_exact": "",
    "decay": "decayrate decayfactor",
    "units": "unit quantity qty",
    "x": "xlocation xcoordinate xcoord xposition xpos easting",
    "y": "ylocation ycoordinate ycoord yposition ypos northing",
}
# One row of a wide table is one person, so only a column that cannot be shared between people stands in for the row.
_PERSON = {
    name + end for name in ("respondent", "person", "user", "customer", "response", "") for end in ("", "id")
} - {"", "response"}
_CURVES = {"probability", "probabilities"}
_KNOWN = {
    role: {
        name + end
        for name in (role.replace("_", ""), *names.split())
        for end in (("", "id", "name") if role in ("source", "target") else ("",))
    }
    for role, names in SYNONYMS.items()
}


@dataclass(frozen=True)
class Choice:
    """Each role's column, as a 0-based position or a partition key."""

    roles: Mapping[str, int | str]
    wide: Mapping[str, int] = field(default_factory=dict)

    @property
    def positions(self) -> list[int]:
        return sorted({column for column in (*self.roles.values(), *self.wide.values()) if isinstance(column, int)})


@dataclass(frozen=True)
class Wanted:
    """The roles to look for. `given` holds the user's own choices, and `also` further synonyms."""

    title: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    given: Mapping[str, str | int] = field(default_factory=dict)
    also: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    wide: str | None = None
    is_log: bool = False
    # A window of whole days can be cut along a partition key, which spares whole files.
    prefers_partition: bool = False
    # Set from a table's first file, which its other files must follow.
    first: tuple[Header, Choice] | None = None

    @property
    def roles(self) -> tuple[str, ...]:
        return self.required + self.optional

    @property
    def is_by_position(self) -> bool:
        return any(str(column).isdecimal() for column in self.given.values())

    def following(self, header: Header, choice: Choice) -> "Wanted":
        return replace(self, first=(header, choice))

    def count_named(self, cells: Sequence[str]) -> int:
        """How many roles this row names: the sign of a header."""
        names = {plain(cell) for cell in cells}
        return sum(not names.isdisjoint(spellings) for spellings in self._all_spellings)

    def choose(self, header: Header, notices: Notices) -> Choice:
        if self.first:
            return self._follow(header, *self.first, notices)
        if not header.is_named and not self.is_log and len(header.names) == len(self.required) > 1:
            notices.warn(f"{header.table} has no header: its columns are taken as {', '.join(self.required)}")
            return Choice({role: position for position, role in enumerate(self.required)})
        wide = wide_columns(self.wide, header) if self.wide else {}
        roles = {role: given_column(column, role, header) for role, column in self.given.items()}
        for role in self.roles:
            taken = {*roles.values(), *wide.values()}
            if role not in roles and (found := self._find(role, header, taken)) is not None:
                roles[role] = found
        for role in self.required:
            if role not in roles:
                raise InputError(f"{header.table} has no {role} column: {header.listing()}. {self._remedy(role)}")
        used = [*roles.values(), *wide.values()]
        for column in roles.values():
            if used.count(column) > 1:
                raise InputError(f"{header.table}: the column {shown(header.name(column))} is chosen for two roles")
        self._announce(header, roles, notices)
        self._check_unused(header, roles, set(used), notices)
        return Choice(roles, wide)

    def time_key(self, folders: Header) -> str | None:
        """The partition key that holds the time, where that is sure before any file is opened."""
        if "time" in self.given:
            key = named_column(str(self.given["time"]), folders)
        else:
            key = self._find("time", folders, set()) if self.prefers_partition else None
        return key if isinstance(key, str) else None

    @cached_property
    def _all_spellings(self) -> list[set[str]]:
        return [self._spellings(role) for role in self.roles]

    def _spellings(self, role: str) -> set[str]:
        names = [*self.also.get(role, ()), *([str(self.given[role])] if role in self.given else [])]
        if self.first and self.first[0].is_named and role in self.first[1].roles:
            names.append(self.first[0].name(self.first[1].roles[role]))
        return _KNOWN[role] | {plain(name) for name in names if not name.isdecimal()}

    def _find(self, role: str, header: Header, taken: set[int | str]) -> int | str | None:
        columns: list[tuple[int | str, str]] = list(enumerate(header.names)) if header.is_named else []
        folders: list[tuple[int | str, str]] = [(key, key) for key in header.partition]
        places = (folders, columns) if role == "time" and self.prefers_partition else (columns, folders)
        known = _PERSON if self.wide and role == "target" else _KNOWN[role]
        for place in places:
            for spellings in ({plain(role)}, *({plain(name)} for name in self.also.get(role, ())[:1]), known):
                found = [column for column, name in place if plain(name) in spellings and column not in taken]
                if len(found) > 1:
                    names = " or ".join(shown(header.name(column)) for column in found)
                    raise InputError(f"{header.table}: the {role} could be the column {names}. {self._remedy(role)}")
                if found:
                    return found[0]
        fallbacks = [plain(name) for name in self.also.get(role, ())]
        return next(
            (c for wanted in fallbacks for c, name in columns if plain(name) == wanted and c not in taken), None
        )

    def _remedy(self, role: str) -> str:
        if self.is_log and role in ("source", "target", "time", "outcome", "count"):
            return f"Give its name or position with --{role}-col"
        return f"Head the right column {role!r}"

    def _announce(self, header: Header, roles: Mapping[str, int | str], notices: Notices) -> None:
        choices = []
        for role, column in roles.items():
            name = header.name(column)
            if isinstance(column, int) and not header.is_named:
                choices.append(f"column {column + 1} as the {role}")
            elif plain(name) not in (plain(role), plain(str(self.given.get(role, role)))):
                choices.append(f"{shown(name)} as the {role}")
        if self.wide and "target" not in roles:
            choices.append("each row as a target")
        if choices:
            notices.say(f"{header.table}: using {', '.join(choices)}")

    def _check_unused(
        self, header: Header, roles: Mapping[str, object], used: set[int | str], notices: Notices
    ) -> None:
        """A misspelt optional column would otherwise quietly leave its default in force."""
        missing = {plain(role): role for role in self.optional if role not in (*roles, "target", "source_exact")}
        unused = [name for position, name in enumerate(header.names) if position not in used and header.is_named]
        if not missing or not unused:
            return
        from difflib import SequenceMatcher

        for name in unused:
            likeness, role = max((SequenceMatcher(None, plain(name), key).ratio(), r) for key, r in missing.items())
            if likeness >= 0.85 and not self.is_log:
                raise InputError(f"{header.table}: is the column {shown(name)} meant to be {role!r}? Please rename it")
            words = set(re.findall("[a-z]+", name.casefold()))
            # Beside a curve, a column such as pooled_probability is a note on it.
            if words & _CURVES and _CURVES & set(roles) and "turnover" not in words:
                continue
            for meant in [role] if likeness >= 0.75 else [r for r in missing.values() if r.split("_")[0] in words]:
                notices.warn(f"{header.table}: the column {shown(name)} is ignored; to use it, name it {meant!r}")

    def _follow(self, header: Header, first: Header, chosen: Choice, notices: Notices) -> Choice:
        def same(column: int | str, role: str) -> int | str:
            if isinstance(column, int) and not first.is_named and len(header.names) == len(first.names):
                return column
            for name in (first.name(column), role):
                if (found := named_column(name, header)) is not None:
                    return found
            if role in self.given and header.is_named and str(self.given[role]).isdecimal():
                return given_column(self.given[role], role, header)
            name = shown(first.name(column))
            if (
                role in self.required
                and role not in self.given
                and (found := self._find(role, header, set())) is not None
            ):
                notices.warn(f"{header.table} has no column {name}: using {shown(header.name(found))} as the {role}")
                return found
            raise InputError(f"{header.table} lacks the column {name} that {first.table} has: {header.listing()}")

        def may_lack(role: str) -> bool:
            return role in self.optional and role != "target"

        roles = {role: same(column, role) for role, column in chosen.roles.items() if not may_lack(role)}
        for role in filter(may_lack, self.optional):
            found = named_column(first.name(chosen.roles[role]), header) if role in chosen.roles else None
            if (found := self._find(role, header, set(roles.values())) if found is None else found) is not None:
                roles[role] = found
            elif role in chosen.roles and not header.omits_empty and role != "source_exact":
                notices.warn(f"{header.table} has no {role} column, unlike {first.table}: its rows take the default")
        if len(set(roles.values())) < len(roles):
            raise InputError(f"{header.table} does not have the columns of {first.table}: {header.listing()}")
        return Choice(roles, {name: int(same(column, name)) for name, column in chosen.wide.items()})

"""How a setting is declared: one field of a group, with its type, default, form, help and range.

    class Timing(Settings):
        delay: float = setting(0.0, forms.TIME, "How long a rule takes to reach the switches.", within(0, 3600))

A group is a frozen pydantic dataclass. Its constructor takes values (`delay=0.05`) or text (`delay="50ms"`), and
`read` takes them as a user writes them in a flag or a file. None is the default, or off where a setting can be off.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import wraps
from os import PathLike
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import pydantic

from online.model.errors import InputError, shown, suggest

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Form:
    """How one kind of value is written. `read` takes text or a value of TOML's; `write` gives what reads back.

    A flag of a form that `repeats` may be given many times. A form with no `metavar` has no flag.
    """

    metavar: str | None
    read: Callable[[Any], Any]
    write: Callable[[Any], Any] = lambda value: value
    unit: str = ""
    can_be_off: bool = False
    repeats: bool = False


Check = Callable[[str, Any, Form], None]
"""Given a setting's name, a value that is not None and its form, raises an InputError if the value is not allowed."""


@dataclass(frozen=True)
class Setting:
    """`default_text` words a default that depends on other things. `flags` are given if they are not --the-name."""

    default: Any
    form: Form
    help: str
    check: Check | None = None
    default_text: str | None = None
    flags: tuple[str, ...] = ()

    def written(self, value: object) -> Any:
        """A value as plain data that reads back as itself. None is for a setting that can be left out."""
        if value is None:
            return "off" if self.form.can_be_off and self.default is not None else None
        return self.form.write(value)


def setting(
    default: object,
    form: Form,
    help: str,
    check: Check | None = None,
    *,
    default_text: str | None = None,
    flags: tuple[str, ...] = (),
) -> Any:
    """A field of a group. With `dataclasses.MISSING` as its default, it must be given."""
    return field(default=default, metadata={"setting": Setting(default, form, help, check, default_text, flags)})


def require(holds: Callable[[Any], object], error: str) -> Check:
    """`error` gives the remedy, and quotes the value as {!r}."""

    def check(_name: str, value: object, _form: Form) -> None:
        if not holds(value):
            raise InputError(error.format(value))

    return check


def within(low: float, high: float, error: str = "") -> Check:
    def check(name: str, value: float, form: Form) -> None:
        if not low <= value <= high:
            span = f"{low:,.10g} to {high:,.10g} {form.unit}".rstrip()
            raise InputError(error.format(value) or f"{name} is {value!r}. Give a value from {span}.")

    return check


def among(choices: Collection[str]) -> Check:
    def check(name: str, value: str, _form: Form) -> None:
        if value not in choices:
            listed = ", ".join(choices)
            raise InputError(f"unknown {name} {shown(value)}.{suggest(value, choices)} Choose from {listed}.")

    return check


class SettingError(InputError):
    """A fault in the setting `name`. In a list of tables, it lies in table number `index`, at `key` if known."""

    name: str | None = None
    key: str | None = None

    @classmethod
    def of(cls, name: str, error: InputError) -> "SettingError":
        fault = cls(error.problem, error.origin, error.index)
        fault.name, fault.key = name, getattr(error, "key", None)
        return fault


@dataclass_transform(frozen_default=True)
class Settings:
    """A group of settings, under a `title` in the help and the manual. `check` refuses those that clash."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _declared: ClassVar[dict[str, Setting]]
    title: ClassVar[str] = ""

    def __init_subclass__(cls, kw_only: bool = False) -> None:
        config = pydantic.ConfigDict(extra="forbid")
        pydantic.dataclasses.dataclass(cls, frozen=True, kw_only=kw_only, config=config)
        cls._declared = {field.name: field.metadata["setting"] for field in fields(cls)}
        validate = cls.__init__

        @wraps(validate)
        def construct(self: Settings, *values: object, **named: object) -> None:
            try:
                validate(self, *values, **named)
            except pydantic.ValidationError as errors:
                raise _explained(cls, errors.errors()[0]) from None
            self.check()

        cls.__init__ = construct  # type: ignore[assignment,method-assign]

    def check(self) -> None:
        """Raise an InputError if settings that are each allowed cannot stand together."""

    @classmethod
    def read(cls, written: Mapping[str, object]) -> Self:
        """From flags, keys or keywords. A fault in one of them is a SettingError."""
        values = {}
        for name, value in written.items():
            try:
                values[name] = None if value is None else declared(cls)[name].form.read(value)
            except InputError as error:
                raise SettingError.of(name, error) from None
        return cls(**values)

    @classmethod
    def take(cls, flags: dict[str, Any]) -> Self:
        """Read this group's flags, and take them out of `flags`. An error names its flag."""
        try:
            return cls.read({name: flags.pop(name) for name in declared(cls) if name in flags})
        except SettingError as error:
            raise cls.flagged(error) from None

    @classmethod
    def flagged(cls, error: SettingError) -> InputError:
        flag = flags_of(str(error.name), declared(cls)[str(error.name)])[0]
        return InputError(error.problem if flag in error.problem else f"{flag}: {error}")

    def written(self) -> dict[str, Any]:
        """Plain data that `read` turns into these settings. Defaults are spelled out, in case they ever change."""
        written = {name: setting.written(getattr(self, name)) for name, setting in declared(type(self)).items()}
        return {name: value for name, value in written.items() if value not in (None, [])}

    @pydantic.field_validator("*", mode="wrap")
    @classmethod
    def _validate(cls, value: object, typed: Callable[[object], object], info: pydantic.ValidationInfo) -> object:
        name = str(info.field_name)
        setting = declared(cls)[name]
        try:
            if isinstance(value, str | PathLike):
                value = setting.form.read(value)
            if value is None:
                return None if setting.form.can_be_off else typed(setting.default)
            value = typed(value)
            if setting.check is not None:
                setting.check(name, value, setting.form)
        except InputError as error:
            raise SettingError.of(name, error) from None
        except pydantic.ValidationError as errors:
            problem = f"{name} is {value!r:.60}. {errors.errors()[0]['msg']}."
            raise SettingError.of(name, InputError(problem)) from None
        return value


def declared(group: type[Settings]) -> dict[str, Setting]:
    return group._declared


def form_of(group: type[Settings], name: str) -> Form:
    """A setting's form with its check, for the items of a list of its values."""
    return replace(declared(group)[name].form, read=lambda value: getattr(group.read({name: value}), name))


def flags_of(name: str, setting: Setting) -> tuple[str, ...]:
    return setting.flags or (f"--{name.replace('_', '-')}",)


def keywords(*groups: type[Settings], without: Collection[str] = ()) -> Callable[[_Function], _Function]:
    """Spell out a function's `**settings` in its signature, for `help` and editors, as the settings of these groups."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        derived = [
            inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type)
            for group in groups
            for each in fields(group)
            if each.default is not MISSING and each.name not in (*signature.parameters, *without)
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *derived])
        return function

    return decorate


def _explained(group: type[Settings], error: Mapping[str, Any]) -> Exception:
    """One of pydantic's errors as our own, or as the TypeError of a call that Python itself would refuse."""
    if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        return cause
    name = str(error["loc"][0])
    near = "" if name in declared(group) else suggest(name, declared(group))
    return TypeError(f"{error['msg'].lower()} {name!r}.{near}")

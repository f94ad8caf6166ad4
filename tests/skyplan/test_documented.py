"""``help()`` on any public name says what each argument is."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import skyplan

ROOT = Path(skyplan.__file__).parent


def public_modules():
    """Those that have ``__all__``. Two of the packages are links, which ``**`` does not follow."""
    for path in sorted(path for depth in range(3) for path in ROOT.glob("*/" * depth + "*.py")):
        if re.search("^__all__", path.read_text("utf-8"), re.MULTILINE):
            parts = path.relative_to(ROOT.parent).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


def callables_in(module):
    for name in module.__all__:
        value = getattr(module, name)
        yield name, value
        if inspect.isclass(value):
            for member in dir(value):
                if member == "__call__" or not member.startswith("_"):
                    yield f"{name}.{member}", getattr(value, member)


def faults_of(function):
    # A class may leave the arguments that it inherits to its parent, which help() shows too.
    owners = function.__mro__ if inspect.isclass(function) else [function]
    # A dataclass with no docstring is given its signature as one.
    texts = (inspect.getdoc(owner) or "" for owner in owners if is_ours(owner))
    text = "\n".join(text for text in texts if not re.match(r"\w+\(", text))
    prose = re.sub(r"^\s*(>>>|\.\.\.) .*", "", text, flags=re.MULTILINE)
    for name, parameter in inspect.signature(function).parameters.items():
        if name in ("self", "cls") or name.startswith("_"):
            continue
        if not re.search(rf"\b{name}\b", prose):
            yield f"{name} is not documented"
        # What **options passes on has as many types as it has keys.
        is_any = str(parameter.annotation).removeprefix("typing.") == "Any"
        if is_any and parameter.kind is not parameter.VAR_KEYWORD:
            yield f"{name} is Any"


def is_ours(value):
    return callable(value) and (getattr(value, "__module__", None) or "").startswith("skyplan")


@pytest.mark.parametrize("module", list(public_modules()))
def test_each_public_parameter_is_documented_and_typed(module):
    faults = [
        f"{name}: {fault}"
        for name, value in callables_in(import_module(module))
        if is_ours(value) and not (inspect.isclass(value) and issubclass(value, Warning))
        for fault in faults_of(value)
    ]
    assert not faults, "\n".join(faults)


def test_a_fault_of_each_kind_is_found():
    def slew(angle: "Any", rate: float, roll: float):  # noqa: F821
        """Turn through `angle` at `rate`, after unrolling.

        >>> slew(1, 2, roll=3)  # doctest: +SKIP
        """

    slew.__module__ = "skyplan"
    assert list(faults_of(slew)) == ["angle is Any", "roll is not documented"]
    assert {"skyplan", "skyplan.observers.specs", "skyplan.report"} <= set(public_modules())

"""What programs can use: public Python names with their arguments, and the flags of the command."""

import ast
import dataclasses
import importlib
import inspect
import logging
import math
import pkgutil
from inspect import Parameter
from typing import TypeVar

import typer
from pydantic import BaseModel

import app
from app.cli import cli

NEVER_OFFERED = "app.charging.engine"
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def python_names():
    """One line for each, such as `app.charging.terms:joules(kwh)`."""
    for found in pkgutil.walk_packages(app.__path__, "app."):
        if not found.name.startswith(NEVER_OFFERED) and "._" not in found.name:
            module = importlib.import_module(found.name)
            yield found.name
            for name in _defined_in(module):
                yield from _lines(f"{found.name}:{name}", getattr(module, name))


def break_in(line):
    """What would go wrong today for a program that relied on this line, if anything."""
    name, parenthesis, arguments = line.partition("(")
    try:
        found = _find(name)
    except (ImportError, AttributeError):
        return f"{name} is gone"
    if parenthesis and (fault := refusal(inspect.signature(eval(f"lambda {arguments[:-1]}: 0")), _signature(found))):
        return f"{line}: {fault}"
    return None


def refusal(released, present):
    """Why the present signature does not take every call that the released one did, if it does not."""
    old, new = released.parameters, present.parameters
    for position, was in enumerate(old.values()):
        if was.kind in VARIADIC:
            if not any(it.kind == was.kind for it in new.values()):
                return f"{was} is gone"
        elif was.name not in new:
            return f"{was.name} is gone"
        elif was.kind in POSITIONAL and (new[was.name].kind != was.kind or list(new).index(was.name) != position):
            return f"{was.name} has moved"
        elif was.default is not Parameter.empty and not _keeps_default(was, new[was.name]):
            return f"the default of {was.name} has changed"
    added = [it for it in new.values() if it.name not in old and it.kind not in VARIADIC]
    return next((f"{it.name} needs a default" for it in added if it.default is Parameter.empty), None)


def commands():
    """By command: its arguments in order, what it requires, and its flags."""
    return {name: _command(command) for name, command in typer.main.get_command(cli).commands.items()}


def _command(command):
    options = [it for it in command.params if it.param_type_name == "option"]
    return {
        "arguments": {str(place): it.name for place, it in enumerate(it for it in command.params if it not in options)},
        "required": [it.name for it in command.params if it.required],
        "flags": {flag: _option(it) for it in options for flag in (*it.opts, *it.secondary_opts)},
    }


def _option(option):
    default = option.default if _is_literal(option.default) else None
    return {"takes_a_value": not option.is_flag, "default": default}


def _defined_in(module):
    names = list(getattr(module, "__all__", ()))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = [it for it in ast.walk(node) if isinstance(it, ast.Name) and isinstance(it.ctx, ast.Store)]
            names += [it.id for it in stored if hasattr(module, it.id)]
    public = [name for name in dict.fromkeys(names) if not name.startswith("_")]
    return [name for name in public if not isinstance(getattr(module, name), TypeVar | logging.Logger)]


def _lines(name, thing):
    yield name + (str(_simplified(_signature(thing))) if _has_our_signature(thing) else "")
    if inspect.isclass(thing) and _is_ours(thing):
        for member in _members(thing):
            value = getattr(thing, member, None)
            yield f"{name}.{member}" + (str(_simplified(_signature(value))) if _has_our_signature(value) else "")


def _members(owner):
    """Fields, properties and methods, inherited ones included."""
    names = [name for base in owner.__mro__ if _is_ours(base) for name in (*inspect.get_annotations(base), *vars(base))]
    return [name for name in dict.fromkeys(names) if not name.startswith(("_", "model_"))]


def _find(name):
    module, _, path = name.partition(":")
    found = importlib.import_module(module)
    for part in filter(None, path.split(".")):
        is_bare_field = inspect.isclass(found) and part in _members(found) and not hasattr(found, part)
        found = None if is_bare_field else getattr(found, part)
    return found


def _is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("app.")


def _has_our_signature(thing):
    if not inspect.isclass(thing):
        return inspect.isroutine(inspect.unwrap(thing)) and _is_ours(thing)
    has_fields = dataclasses.is_dataclass(thing) or issubclass(thing, tuple | BaseModel)
    return _is_ours(thing) and (has_fields or _is_ours(thing.__init__))


def _signature(thing):
    signature = inspect.signature(thing)
    # A settings class takes its library's options too, and their names start with an underscore.
    kept = [it for it in signature.parameters.values() if it.name == "_" or not it.name.startswith("_")]
    return signature.replace(parameters=kept)


def _simplified(signature):
    """Without types, and with `Ellipsis` for a default that cannot be written down."""

    def simplified(it):
        default = it.default if it.default is Parameter.empty or _is_literal(it.default) else ...
        return it.replace(annotation=Parameter.empty, default=default)

    return inspect.Signature(list(map(simplified, signature.parameters.values())))


def _keeps_default(was, now):
    return now.default is not Parameter.empty and (was.default is ... or was.default == now.default)


def _is_literal(value):
    return value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))

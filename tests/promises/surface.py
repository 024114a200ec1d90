"""The public surface, as one line for each thing that a user's program may rely on."""

import inspect

import beam_sketches as bs
from beam_sketches import files
from beam_sketches.cli.arguments import make_parsers
from beam_sketches.transforms import yaml

YAML_TRANSFORMS = ["DistinctCount", "HeavyHitters", "SecondMoment", "Quantiles", "CalendarWindows"]


def describe():
    lines = []
    for prefix, module, names in [
        ("bs", bs, bs.__all__),
        ("files", files, files.__all__),
        ("yaml", yaml, YAML_TRANSFORMS),
    ]:
        for name in names:
            lines += _describe(f"{prefix}.{name}", getattr(module, name))
    program, commands = make_parsers()
    for name, parser in {"": program, **commands}.items():
        for action in parser._actions:
            for flag in action.option_strings:
                line = " ".join(filter(None, ["beam-sketches", name, flag]))
                lines += [line, *(f"{line} {choice}" for choice in action.choices or ())]
    return sorted(set(lines))


def _describe(path, value):
    if not inspect.isclass(value):
        return _parameters(path, value)
    if issubclass(value, tuple):
        return [f"{path}[{index}] is {field}" for index, field in enumerate(value._fields)]
    if issubclass(value, Exception):
        return [f"{path} is a {base.__name__}" for base in value.__mro__[1:-3]] + [path]
    lines = [path]
    if inspect.isfunction(value.__init__) and _is_ours(value.__init__):
        lines += _parameters(path, value.__init__)
    if issubclass(value, bs.Sketch):
        lines += [f"{path}.{name}" for name in ("add", "seed", *value._PARAMETERS)]
    for name, member in inspect.getmembers(value, _is_ours):
        # The methods that every sketch inherits are listed once, under Sketch.
        inherited = value is not bs.Sketch and hasattr(bs.Sketch, name)
        if not name.startswith("_") and not inherited and name not in _BEAMS_OWN:
            lines += _describe(f"{path}.{name}", member)
    return lines


_BEAMS_OWN = {
    *("expand", "default_label", "display_data", "get_accumulator_coder", "create_accumulator"),
    *("add_input", "add_inputs", "merge_accumulators", "extract_output"),
    "default_type_hints",
}


def _is_ours(member):
    return callable(member) and (getattr(member, "__module__", "") or "").startswith(
        "beam_sketches"
    )


def _parameters(path, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    lines = [path]
    for index, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        place = "" if parameter.kind == parameter.KEYWORD_ONLY else f"{index}: "
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        lines.append(f"{path}({place}{parameter.name}{default})")
    return lines

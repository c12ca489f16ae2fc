"""``polesmith-fusesoc``: the generator that FuseSoC runs, and where to find its library."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import write_files
from ..records import flag, word
from .core_flags import DECLARED
from .destinations import INPUT_FLAGS
from .main import build_parser
from .status import exit_status

LIBRARY = Path(__file__).with_name("fusesoc_library")
_USAGE = """\
usage: polesmith-fusesoc

Print the folder of polesmith's FuseSoC library, for: fusesoc library add polesmith FOLDER
FuseSoC then runs this program itself, for each filter that a core file states."""
# FuseSoC decides where the files go, and needs a core file of its own naming.
_NOT_FOR_PROJECTS = ("out", "json", "fusesoc", "help")


def main(argv: Sequence[str] | None = None) -> int:
    """FuseSoC gives two arguments: the library's command, which goes unused, and its request."""
    arguments = sys.argv[1:] if argv is None else argv
    if len(arguments) == 2:
        return exit_status(lambda: _generate(Path(arguments[1])))
    print(_USAGE if arguments else LIBRARY)
    return 0 if list(arguments) in ([], ["--help"], ["-h"]) else 2


def _generate(path: Path) -> int:
    import yaml

    from ..hdl.export.fusesoc import core_file

    try:
        request = yaml.safe_load(path.read_bytes())
        parameters, root, vlnv = (
            dict(request["parameters"] or {}),
            request["files_root"],
            request["vlnv"],
        )
    except (yaml.YAMLError, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is no request of FuseSoC's; run it through fusesoc") from None
    if "load" in parameters and parameters.get("reloadable") is False:
        raise InputError("a saved design settles whether it reloads; leave out reloadable, or load")
    parameters.setdefault("name", path.stem.removesuffix("_input"))
    words = [each for item in parameters.items() for each in _words(*item, Path(root))]
    try:
        args = build_parser().parse_args(["generate", *words])
    except SystemExit as refusal:
        return int(refusal.code or 0)
    status = int(args.run(args))
    text = core_file(args.name, args.language or "verilog", "A filter from polesmith", vlnv)
    write_files({Path(f"{args.name}.core"): text})
    return status


def _words(key: object, value: Any, root: Path) -> Iterator[str]:
    name = str(key).replace("-", "_")
    if name in _NOT_FOR_PROJECTS:
        raise InputError(f"the parameter {key} is not for a FuseSoC project; leave it out")
    items = value if isinstance(value, list) else [value]
    if value is None or any(isinstance(each, dict) for each in items):
        raise InputError(f"the parameter {key} has no usable value; give it as its flag takes it")
    if isinstance(value, bool):
        yield from [flag(name)] if value else _off(name)
    elif name in DECLARED and DECLARED[name].reads in ("switch", "toggle"):
        raise InputError(f"the parameter {key} is {value!r}; give true or false, without quotes")
    elif all(isinstance(each, list) for each in items):
        for each in items:
            yield from _words(key, each, root)
    else:
        yield flag(name)
        yield from (str(root / word(each)) if name in INPUT_FLAGS else word(each) for each in items)


def _off(name: str) -> list[str]:
    """The flag that turns an option off, even if a saved design has it. Some need none."""
    option, negated = DECLARED.get(name), DECLARED.get(name.removeprefix("no_"))
    if option and option.undo:
        return [option.undo[0]]
    if option and option.reads == "switch":
        return []
    if not option and negated and negated.reads == "toggle":
        return [flag(name.removeprefix("no_"))]
    return [flag(f"no_{name}")]

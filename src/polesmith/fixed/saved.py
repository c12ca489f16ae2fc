"""The saved design: every integer and format, so that it gives the same bits for good."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

from ..choices import MAX_FACTOR, OPTIMIZATIONS
from ..design.controller import CLEAR, HOLD, Settings
from ..design.design import Design
from ..design.rate.chain import RateChange
from ..errors import InputError, number_between, one_of, whole_number
from ..files import PathLike
from ..hardware import Hardware
from ..records import Record
from ..targets import TARGETS
from ..version import __version__
from .analysis.guarantees import Breach
from .bank import checked_bank
from .coverage import Coverage
from .filter import FixedFilter
from .finishing import Setting
from .formats import MAX_WORD_BITS, Format, input_format
from .graph import (
    CONTROLLER,
    INPUT,
    OUTPUT,
    Graph,
    GraphSection,
    Port,
    Term,
    full_name,
)
from .options import INPUT_BITS, LEAN, MAX_LANES, Goals, Options
from .rate.analysis import FixedStage
from .rate.chain import FixedChain
from .rate.equations import SAMPLE
from .rate.links import Link, single
from .saved_nodes import (
    MOST_BITS,
    checked_section,
    fraction_bits,
    identifier,
    integer,
    node_fields,
    read_node,
)
from .section_matching import POINTS, PinnedGain, SectionMatching
from .shortfalls import with_shortfalls
from .soundness import check_chain, check_links, check_soundness
from .structures import FORMS
from .topology import Topology
from .tuning import checked_settings

FORMAT_VERSION = 3
MAX_BYTES = 16 << 20
# Times and frequencies are worked out from fs, and must stay within a float's range.
_RATES = (1e-100, 1e100)

_AnyRecord = TypeVar("_AnyRecord", bound=Record)

_FORMAT_1_FIELDS = (
    "format_version description fs sos recipe specification quantized_sos input_bits output_bits "
    "latency clocks_per_sample target goals broken hardware sections output"
)
_FORMAT_2_FIELDS = f"{_FORMAT_1_FIELDS} optimize lanes given_sos coverage placement"
_FORMAT_3_FIELDS = f"{_FORMAT_2_FIELDS} options warnings design_warnings controller settings bank"
_FORMAT_3_FIELDS += " rate_change stages"
# The top-level fields that each format's checksum covers.
_CHECKED = {1: _FORMAT_1_FIELDS.split(), 2: _FORMAT_2_FIELDS.split(), 3: _FORMAT_3_FIELDS.split()}


def to_json(
    fixed: FixedFilter,
    hardware: Hardware,
    latency: int,
    clocks_per_sample: int,
    warnings: Sequence[str],
) -> str:
    """The text of a saved design."""
    fields = {
        "format_version": FORMAT_VERSION,
        "generator": f"polesmith {__version__}",
        "latency": latency,
        "clocks_per_sample": clocks_per_sample,
        "hardware": _saved_options(hardware),
        **_filter_fields(fixed),
        "warnings": warnings,
    }
    text = json.dumps(fields | {"checksum": checksum(fields)}, indent=2)
    # A row or a term reads better on one line. Strings hold no raw newline, so none is touched.
    return re.sub(r"([\[{])\n([^\[\]{}]*)\n *([\]}])", _on_one_line, text) + "\n"


def _filter_fields(fixed: FixedFilter) -> dict[str, Any]:
    chain = isinstance(fixed, FixedChain)
    return {
        **fixed.design.to_dict(),
        **({} if chain else {"rate_change": None}),
        "design_warnings": fixed.design.warnings,
        "quantized_sos": None if chain else fixed.quantized_sos.tolist(),
        "input_bits": fixed.input_bits,
        "output_bits": fixed.output_bits,
        "lanes": fixed.lanes,
        "target": fixed.target,
        "optimize": fixed.optimize,
        "goals": asdict(fixed.goals),
        "coverage": fixed.coverage and asdict(fixed.coverage),
        "placement": asdict(fixed.topology.matching),
        "broken": [breach._asdict() for breach in fixed.broken],
        "options": fixed.options and _saved_options(fixed.options),
        "settings": None if fixed.settings == Settings() else fixed.settings._asdict(),
        "bank": [_channel_fields(fixed.channel(k)) for k in range(len(fixed.bank))] or None,
        "stages": list(map(_stage_fields, fixed.stages)) if isinstance(fixed, FixedChain) else None,
        "sections": [
            {
                **_structure_fields(fixed, index),
                "output": section.output.name,
                "nodes": [node_fields(node) for node in section.nodes],
            }
            for index, section in enumerate(() if chain else fixed.graph.sections)
        ],
        "output": None if chain else _output_fields(fixed.graph),
    }


def _stage_fields(stage: FixedStage) -> dict[str, Any]:
    links: list[dict[str, Any]] = []
    for graph, shift, every, spread in stage.links:
        links.append({"shift": shift, "every": every, "spread": spread})
        if stage.filter is None or len(links) > 1:
            names = {word: name for each in graph.sections for name, word in each.names.items()}
            names = names or {INPUT: SAMPLE}
            outputs = (
                replace(n, terms=(Term(names[n.terms[0].source]),)) for n in graph.output_nodes
            )
            links[-1] |= {
                "input": asdict(graph.input),
                "reads": [names[word] for word in graph.input_words],
                "nodes": [node_fields(node) for each in graph.sections for node in each.nodes],
                "outputs": list(map(node_fields, outputs)),
            }
    filter = stage.filter and _filter_fields(stage.filter)
    return {"spare": stage.spare, "filter": filter, "links": links}


def _channel_fields(fixed: FixedFilter) -> dict[str, Any]:
    ((design, words),) = fixed.bank
    return design.to_dict() | {"quantized_sos": fixed.quantized_sos.tolist(), "words": words}


def _saved_options(record: Record) -> dict[str, Any]:
    return record.keywords(lambda option: option.saved)


def _structure_fields(fixed: FixedFilter, index: int) -> dict[str, Any]:
    """A section's structure and, unless it has lanes, what `retune` needs to draw it again."""
    fields: dict[str, Any] = {"structure": fixed.structures[index]}
    if fixed.graph.is_controller:
        section = fixed.graph.sections[index]
        fields |= {"name": section.name, "sources": dict(section.sources)}
    if fixed.lanes == 1 and fields["structure"] != CONTROLLER:
        index -= fixed.structures[:index].count(CONTROLLER)
        form, gain = fixed.topology.forms[index], fixed.topology.gains[index]
        fields |= {"form": asdict(form), "gain": gain}  # type: ignore[call-overload]
    return fields


def _on_one_line(match: re.Match[str]) -> str:
    return match[1] + " ".join(line.strip() for line in match[2].split("\n")) + match[3]


def checksum(fields: dict[str, Any]) -> str:
    """SHA-256 of the fields that matter. Spacing, key order and 1.0 for 1 make no difference."""
    checked = [fields[name] for name in _CHECKED[fields["format_version"]]]
    values = json.loads(json.dumps(checked), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def load(path: PathLike) -> FixedFilter:
    """Read a design that `generate`, `export` or `save` wrote, in this or any earlier release."""
    return load_with_hardware(path)[0]


def load_with_hardware(path: PathLike) -> tuple[FixedFilter, Hardware]:
    """`load`, and the hardware options that were saved with the design."""
    fields = _read(Path(path))
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if type(version) is not int or version < 1:
        raise _no_design(path, "it has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this polesmith reads up to "
            f"{FORMAT_VERSION}; upgrade polesmith"
        )
    try:
        if checksum(fields) != fields["checksum"]:
            raise InputError("its contents do not match its checksum")
        for migrate in (_from_format_1, _from_format_2)[version - 1 :]:
            fields = migrate(fields)
        fixed = _chain(fields) if fields["rate_change"] else _filter(fields, INPUT_BITS[1])
        hardware = _record(Hardware, fields["hardware"])
        return with_shortfalls(fixed), hardware
    except KeyError as error:
        problem = f"the field {error} is missing"
    except InputError as error:
        problem = str(error).partition(";")[0]
    except (TypeError, ValueError, AttributeError, IndexError, RecursionError):
        problem = "a field has the wrong type"
    except ArithmeticError:
        problem = "a number in it is out of range"
    raise _damaged(path, problem)


def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """The same design in format 2. Each that format 1 lacks gets the value it implied."""
    # No goal meant a lean core then, where it now means one that is right to the last bit.
    goals = fields["goals"] if any(fields["goals"].values()) else asdict(LEAN)
    reloading = {"given_sos": None, "coverage": None, "placement": asdict(SectionMatching())}
    return fields | {"goals": goals, "optimize": "area", "lanes": 1} | reloading


def _from_format_2(fields: dict[str, Any]) -> dict[str, Any]:
    """The same design in format 3, as far as it can be known."""
    # With a clock, the schedule may have been chosen for the user, and so must take a frame.
    hardware = fields["hardware"] | {"frame_buffer": fields["hardware"]["clock"] is not None}
    hardware["reset_active_low"] = bool(hardware["reset_active_low"])  # it was saved as given
    lacking = dict.fromkeys(("options", "controller", "settings", "bank", "rate_change"))
    return fields | lacking | {"hardware": hardware, "design_warnings": []}


def _record(kind: type[_AnyRecord], fields: dict[str, Any]) -> _AnyRecord:
    """An option that is missing came after the file's release, and so has its default."""
    for name, value in fields.items():
        option = kind.declared()[one_of("an option", name, _saved_options(kind()))]
        if option.reads in ("switch", "toggle") and not isinstance(value, bool):
            raise InputError(f"{name} is {value!r}")
    return kind.of(fields)


def _no_design(path: PathLike, problem: str) -> InputError:
    return InputError(
        f"{path} is not a saved design: {problem}; give the NAME.json that generate wrote"
    )


def _damaged(path: PathLike, problem: str) -> InputError:
    return InputError(f"{path} is damaged: {problem}; restore the file, or generate it again")


def _read(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES >> 20} MiB, so no saved design; check the path"
        )
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        problem = f"it is not JSON at line {error.lineno}"
    except (ValueError, RecursionError):
        problem = "it is not JSON text"
    if path.suffix.lower() == ".json":
        raise _damaged(path, problem)
    raise _no_design(path, problem)


def _output_fields(graph: Graph) -> dict[str, Any]:
    """One node for all lanes, which reads the last section as that reads the one before."""
    if graph.is_controller:
        return node_fields(graph.output)
    shared = replace(
        graph.output, name=OUTPUT, terms=(graph.output.terms[0]._replace(source=INPUT),)
    )
    if graph.lanes == 1:
        return node_fields(shared)
    offsets = [node.offset for node in graph.output_nodes]
    return node_fields(replace(shared, offset=0)) | {"lane_offsets": offsets}


def _chain(fields: dict[str, Any]) -> FixedChain:
    design = RateChange.from_dict(fields | {"warnings": fields["design_warnings"]})
    number_between("fs", design.fs, *_RATES)
    target = one_of("target", fields["target"], TARGETS)
    optimize = one_of("optimize", fields["optimize"], OPTIMIZATIONS)
    stages = tuple(map(_stage, fields["stages"]))
    check_links(design, stages)
    fixed = FixedChain.of(design, stages, Goals(**fields["goals"]), target, optimize)
    fixed = replace(
        fixed,
        broken=tuple(_breach(**each) for each in fields["broken"]),
        options=_record(Options, fields["options"]),
        settings=_settings(fields["settings"], fixed.graph) if fields["settings"] else Settings(),
    )
    check_chain(fixed)
    return fixed


def _stage(fields: dict[str, Any]) -> FixedStage:
    filter, links = fields["filter"] and _filter(fields["filter"], MAX_WORD_BITS), list[Link]()
    for each in fields["links"]:
        if filter and not links:
            graph = filter.graph
        else:
            reads, nodes = list(map(identifier, each["reads"])), list(map(read_node, each["nodes"]))
            outputs = list(map(read_node, each["outputs"]))
            checked_section(nodes + outputs, outputs[0].name, 1, reads)
            bits = whole_number("bits", each["input"]["bits"], 2, MOST_BITS)
            graph = single(Format(bits, fraction_bits(each["input"])), reads, nodes, outputs)
            _check_words(graph)
        rates = (whole_number(name, each[name], 1, MAX_FACTOR) for name in ("every", "spread"))
        links.append(Link(graph, fraction_bits(each, "shift"), *rates))
    return FixedStage(tuple(links), filter, number_between("spare", fields["spare"], 1, 1e30))


def _check_words(graph: Graph) -> None:
    for name, least in graph.least_bits.items():
        if graph.formats[name].bits < least:
            raise InputError(f"a tile takes bits that {name} does not have")
    for node in graph.nodes:
        if node.grid is not None and node.grid < node.format.fraction:
            raise InputError(f"{node.name} has a grid that is coarser than itself")
        if graph.alignments[node.name].dropped and node.rounding is None:
            raise InputError(f"{node.name} drops bits but has no rounding")


def _filter(fields: dict[str, Any], most_bits: int) -> FixedFilter:
    bits = whole_number("input_bits", fields["input_bits"], 1, most_bits)
    lanes = whole_number("lanes", fields["lanes"], 1, MAX_LANES)
    design = Design.from_dict(fields | {"warnings": fields["design_warnings"]})
    number_between("fs", design.fs, *_RATES)
    source = input_format(bits)
    graph = (
        _linked(fields, source) if design.controller else _cascade(fields, design, source, lanes)
    )
    _check_words(graph)
    drawn = [each for each in fields["sections"] if lanes == 1 and each["structure"] != CONTROLLER]
    forms = (
        FORMS[one_of("structure", each["structure"], FORMS)](
            **{k: tuple(v) if isinstance(v, list) else v for k, v in each["form"].items()}
        )
        for each in drawn
    )
    gains = (None if each["gain"] is None else float(each["gain"]) for each in drawn)
    fixed = FixedFilter(
        design,
        graph,
        Topology(tuple(forms), tuple(gains), _matching(fields["placement"], len(graph.sections))),
        Goals(**fields["goals"]),
        one_of("target", fields["target"], TARGETS),
        tuple(_breach(**each) for each in fields["broken"]),
        one_of("optimize", fields["optimize"], OPTIMIZATIONS),
        None if fields["coverage"] is None else Coverage.from_dict(fields["coverage"]),
        None if fields["options"] is None else _record(Options, fields["options"]),
        settings=Settings() if fields["settings"] is None else _settings(fields["settings"], graph),
        bank=() if fields["bank"] is None else _bank(fields, design, graph),
    )
    for number, each in enumerate(fields["bank"] or [fields]):
        check_soundness(fixed.channel(number), each["quantized_sos"])
    return fixed


def _bank(fields: dict[str, Any], first: Design, graph: Graph) -> tuple[Setting, ...]:
    bank = tuple(
        Setting(Design.from_dict(each), tuple(integer({"word": w}, "word") for w in each["words"]))
        for each in fields["bank"]
    )
    checked_bank([each.design for each in bank], _record(Options, fields["options"]))
    built_in = tuple(term.mantissa for _, term in graph.reloadable())
    if bank[0] != (first, built_in) or any(len(each.words) != len(built_in) for each in bank):
        raise InputError("the words of its channels do not match its arithmetic")
    if not graph.is_controller and any(len(s.design.sos) > len(graph.sections) for s in bank):
        raise InputError("a channel has more sections than its arithmetic")
    return bank


def _linked(fields: dict[str, Any], source: Format) -> Graph:
    """The graph of a controller, whose sections state their sources."""
    sections, words = [], [INPUT, HOLD, CLEAR]
    for each in fields["sections"]:
        sources = {identifier(k): one_of("a source", v, words) for k, v in each["sources"].items()}
        nodes, result = checked_section(
            list(map(read_node, each["nodes"])), each["output"], 1, [*sources]
        )
        name = identifier(each["name"])
        sections.append(GraphSection(name, tuple(sources.items()), tuple(nodes), Port.of(result)))
        words += [full_name(name, node.name) for node in nodes]
    (output,), _ = checked_section([read_node(fields["output"])], OUTPUT, 1, words)
    if output.terms != (Term(sections[-1].results[0]),) or not output.clamp:
        raise InputError("output is not the last section's output alone, within limits")
    graph = Graph.linked(source, sections, [replace(output, section=OUTPUT)])
    if not graph.is_controller:
        raise InputError("it has a controller, but no section for it")
    return graph


def _cascade(fields: dict[str, Any], design: Design, source: Format, lanes: int) -> Graph:
    sections = tuple(
        checked_section([read_node(node) for node in each["nodes"]], each["output"], lanes)
        for each in fields["sections"]
    )
    if len(sections) < len(design.sos):
        raise InputError(f"it has {len(sections)} sections, and its design has {len(design.sos)}")
    (output,), _ = checked_section([read_node(fields["output"])], OUTPUT, 1)
    # The analysis takes that for granted.
    if [(term.source, term.coefficient, term.delay) for term in output.terms] != [(INPUT, 1, 0)]:
        raise InputError("output is not the last section's output alone")
    offsets = tuple(map(int, fields["output"]["lane_offsets"])) if lanes > 1 else ()
    if lanes > 1 and len(offsets) != lanes:
        raise InputError(f"it has {len(offsets)} offsets for {lanes} lanes")
    return Graph.cascade(source, sections, output, offsets)


def _settings(fields: dict[str, Any], graph: Graph) -> Settings:
    low, high, preset = (integer(fields, name) for name in ("low", "high", "preset"))
    setpoint = None if fields["setpoint"] is None else integer(fields, "setpoint")
    options = Options(limits=(low, high), preset=preset, setpoint=setpoint)
    return checked_settings(options, graph.input, graph.output.format)


def _breach(promise: Any, level: Any, problem: Any) -> Breach:
    if not (
        isinstance(promise, str) and isinstance(level, int | float) and isinstance(problem, str)
    ):
        raise InputError("a broken promise is not a name, a level and a problem")
    return Breach(promise, level, problem)


def _matching(fields: dict[str, Any], count: int) -> SectionMatching:
    pins = tuple(
        pin and PinnedGain(one_of("a pin", pin[0], POINTS), float(pin[1])) for pin in fields["pins"]
    )
    if pins and (len(pins), pins.count(None)) != (count, 1):
        raise InputError("the placement's pins do not match the sections")
    leading = whole_number("leading", fields["leading"], 0, count - 1)
    return SectionMatching(bool(fields["tracked"]), pins, leading)

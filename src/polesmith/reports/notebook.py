"""A design, a filter or a simulation as a notebook shows it: a few figures and a plot."""

from collections.abc import Iterable

from matplotlib.figure import Figure

from ..design.design import Design
from ..design.rate.chain import RateChange
from ..design.rate.describe import mask_lines, rates
from ..fixed.describe import main_lines, title
from ..fixed.filter import FixedFilter
from ..simulation.plot import replayed
from ..simulation.simulate import Simulation
from ..wording import counted
from .drawing import image
from .filter_plots import design_response, magnitude
from .html import embedded, render

Facts = Iterable[tuple[str, str]]


def card(heading: str, facts: Facts, figure: Figure | None, caption: str) -> str:
    """A piece of HTML that needs no style sheet, script or other file."""
    picture = figure and embedded(image(figure, "png"), "png")
    values = {"title": heading, "facts": list(facts), "picture": picture, "caption": caption}
    return render("card.html", **values).decode()


def to_html(subject: Design | FixedFilter | Simulation) -> str:
    if isinstance(subject, Simulation):
        return _simulation(subject)
    warnings = [("Warning", text) for text in subject.warnings]
    if isinstance(subject, Design):
        facts = [("Sample rate", rates(subject)), *_shape(subject), *warnings]
        return card(subject.description, facts, design_response(subject), "Gain and phase")
    bits = f"{subject.input_bits} bits in, {subject.output_bits} out, at {rates(subject.design)}"
    facts = [*main_lines(subject), ("Samples", bits), ("Structure", subject.structure), *warnings]
    return card(title(subject), facts, magnitude(subject), "Gain, float and quantized")


def _shape(design: Design) -> Facts:
    if isinstance(design, RateChange):
        return mask_lines(design)
    return [("Order", f"{design.order}, in {counted(len(design.sos), 'section')}")]


def _simulation(result: Simulation) -> str:
    error = result.error
    verdict = f"FAILED: {result.failure}" if result.failure else "equal to the bit-true model"
    facts = [
        ("Result", verdict),
        ("Samples", f"{result.samples:,}, in {result.clocks:,} clocks"),
        ("Error", f"{error.peak:.3f} LSB at most and {error.rms:.3f} RMS, from the float design"),
        (
            "Overflows",
            f"{result.overflows:,}, which the error includes" if result.overflows else "none",
        ),
    ]
    fixed, samples, flags = result.stimulus
    drawn = result.samples >= fixed.design.up
    figure = replayed(fixed, samples, result.output, flags).figure(verdict) if drawn else None
    return card(title(fixed), facts, figure, "The signals and their errors")

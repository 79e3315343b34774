"""The report's page: one HTML file that loads nothing."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from bokeh.core.json_encoder import serialize_json

from softfly_bags.holes import REMEDY
from softfly_cli.calibration import marker_facts, mocap_facts
from softfly_cli.report.charts import SECTIONS, Section
from softfly_cli.report.interactive import VARIABLES, document_of, library_script
from softfly_cli.report.scene import scene_json
from softfly_cli.report.timeline import Timeline
from softfly_control.paths.tasks import TAKEOFF_S
from softfly_control.records import FLAG_FALLBACK, FLAG_FILTERED, CalibrationRecord

_MOST_ENTRIES = 200
_SHADED = {
    "hole": "the bag lacks messages",
    "blind": "no mocap",
    "filtered": "the safety filter acts",
    "event": "a simulated push or fault",
}


def render_page(flight: Timeline) -> str:
    sections = [section for make in SECTIONS.values() if (section := make(flight))]
    document = document_of([chart for section in sections for chart in section.charts], flight)
    return _filled(
        "page.html",
        _playback_legend(flight),
        name=escape(Path(flight.log.source).name or flight.log.source),
        badges=_badges(flight),
        summary=_story(flight) + _errors(flight) + _facts(flight),
        shading=_legend({kind: _SHADED[kind] for kind in flight.spans_s}, "shade"),
        figures="\n".join(map(_section, sections)),
        scene=scene_json(flight),
        charts=serialize_json(document).replace("<", "\\u003c"),
        variables=" ".join(VARIABLES),
        script=_asset("playback.js"),
        library=library_script(),
        charts_script=_asset("charts.js"),
    )


def render_live_page(name: str, scene: str) -> str:
    legend = {"flown": "estimate", "reference": "reference", "lift": "commanded lift"}
    script = _asset("playback.js") + _asset("live.js")
    legend["force"] = "estimated force"
    return _filled("live.html", legend, name=escape(name), scene=scene, script=script)


def _asset(name: str) -> str:
    return (files("softfly_cli.report") / "assets" / name).read_text("utf-8")


def _filled(template: str, legend: dict[str, str], **parts: str) -> str:
    playback = Template(_asset("playback.html")).substitute(legend=_legend(legend))
    page = Template(_asset(template)).substitute(parts, playback=playback, style=_asset("page.css"))
    # A file name need not be valid UTF-8.
    return page.encode("utf-8", "replace").decode("utf-8")


def _badges(flight: Timeline) -> str:
    seen = "the robot's own estimate" if flight.log.is_only_estimated else "from mocap"
    origin = "simulated" if flight.simulated else f"{seen}: no simulator truth in the bag"
    badges = f'<span class="badge">{origin}</span>'
    if score := flight.score:
        style = "good" if score.succeeded else "bad"
        badges += f'<span class="badge {style}">{escape(score.text)}</span>'
    if flight.holes.messages:
        badges += f'<span class="badge bad">{flight.holes.messages} messages missing</span>'
    return badges


def _table(style: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row(cells, "td") for cells in rows)
    return f'<table class="{style}">{row(head, "th") if head else ""}{body}</table>'


def _errors(flight: Timeline) -> str:
    score = flight.score
    if flight.log.is_only_estimated:
        return "<h2>Errors</h2><p>None: no mocap saw this flight.</p>"
    if score is None:
        return "<h2>Errors</h2><p>None: no SoftFly controller is recorded in this bag.</p>"
    if score.rmse_cm is None or score.max_error_cm is None:
        return "<h2>Errors</h2><p>None: the flight ended before the take-off did.</p>"
    errors = {"RMSE": score.rmse_cm, "maximum": score.max_error_cm}
    rows = [[name, *(f"{value:.3f}" for value in values)] for name, values in errors.items()]
    note = f"<p>From t = {TAKEOFF_S:g} s, while following the reference.</p>"
    return "<h2>Errors</h2>" + _table("errors", ["cm", "x", "y", "z"], rows) + note


def _story(flight: Timeline) -> str:
    """List in order what the simulator did, each change of mode, and what went wrong."""
    log, last_s = flight.log, flight.times_s[-1]
    entries = [(each.time_s, f"{each.mode}: {each.cause}") for each in flight.mode_changes]
    for event in log.simulation.events if log.simulation else ():
        lasts = "" if event.at_s + event.duration_s > last_s else f", for {event.duration_s:g} s"
        entries += [(event.at_s, event.text + lasts)] * bool(event.at_s <= last_s)
    if score := flight.score:
        told = {each.cause for each in flight.mode_changes}
        entries += [failure for failure in score.failures if failure.cause not in told]
        entries.append((last_s, f"the record ends; {score.outcome}"))
    rows = [
        [f"{time_s:z.2f} s", text] for time_s, text in sorted(entries, key=lambda e: round(e[0], 4))
    ]
    if not rows:
        return ""
    if (extra := len(rows) - _MOST_ENTRIES) > 0:
        half = _MOST_ENTRIES // 2
        rows[half:-half] = [["", f"and {extra} more"]]
    return f'<h2>What happened</h2><div class="scroll">{_table("modes", (), rows)}</div>'


def _facts(flight: Timeline) -> str:
    log = flight.log
    facts = {"bag": log.source}
    if simulation := log.simulation:
        facts["task"] = simulation.task or "commands, as they came"
        facts["world"] = f"{simulation.world}, seed {simulation.seed}"
    if configuration := log.configuration:
        policy = f"policy {configuration.policy}" if configuration.policy else "the shipped policy"
        pilots = {"policy": policy, "expert": "the expert", "own": configuration.policy}
        facts["flown by"] = pilots[configuration.controller]
        facts["robot"] = f"{flight.robot.name}, {1000 * flight.robot.mass_kg:.3g} g"
    else:
        facts["robot"] = "unknown; drawn as the built-in one"
    event = "take-off" if log.references else "first pose"
    facts["t = 0"] = f"{event}, at {flight.origin_s:.3f} s in the bag"
    if flight.holes.messages:
        facts["holes"] = f"{flight.holes.text}. {REMEDY}."
    if log.shaped:
        facts["shaped"] = log.shaped
    # The expert has no plan yet on its first tick.
    if (fallbacks := log.ticks_with(FLAG_FALLBACK)) > bool(log.plans):
        facts["fallback"] = f"the bounded law flew {fallbacks} ticks"
    if flight.score and flight.score.clearance_cm is not None:
        facts["least clearance"] = f"{flight.score.clearance_cm:z.2f} cm"
    if filtered := log.ticks_with(FLAG_FILTERED):
        facts["safety filter"] = f"acted on {filtered} ticks"
    if failures := sum(bool(plan.failure) for plan in log.plans):
        facts["failed solves"] = f"{failures} of {len(log.plans)}"
    if len(log.estimates):
        last = log.estimates[-1]
        facts["readings rejected"] = (
            f"{last['rejected_ranges']} ranges, {last['rejected_flows']} flows"
        )
    if len(log.calibrations) and len(log.frames):
        found = CalibrationRecord(log.calibrations[-1:])
        facts |= mocap_facts(found) | (marker_facts(found) if len(log.tunings) else {})
    return "<h2>Flight</h2>" + _table("facts", (), list(facts.items()))


def _playback_legend(flight: Timeline) -> dict[str, str]:
    log = flight.log
    entries = (
        ("flown", "flown", True),
        ("reference", "reference", log.references),
        ("tube", "tube", flight.tube),
        ("obstacle", "scene", flight.scene),
        (
            "lift",
            "lift of modules 1 to 4" if log.simulation else "commanded lift",
            log.configuration,
        ),
        ("force", "estimated force", len(log.wrenches)),
    )
    return {style: name for style, name, shown in entries if shown}


def _legend(names: dict[str, str], kind: str = "line") -> str:
    keys = (
        f'<span><i class="{kind} {style}" style="color: var(--{style})"></i>{escape(name)}</span>'
        for style, name in names.items()
    )
    return f'<div class="legend">{"".join(keys)}</div>'


def _section(section: Section) -> str:
    charts = "".join(
        f'<div class="chart {"map" if chart.x_label else "timed"}" role="img" '
        f'aria-label="{escape(chart.title)}"></div>'
        for chart in section.charts
    )
    return (
        f'<section><div class="heading"><h2>{section.title}</h2><p>{escape(section.note)}</p>'
        f'</div><div class="charts">{charts}</div></section>'
    )

"""What stands round every page: state and gauges above; alert, next step and keys below."""

from borewave.tui.control.guide import next_step
from borewave.tui.control.keys import hints
from borewave.tui.draw.canvas import Canvas
from borewave.tui.draw.looks import Ink
from borewave.tui.panels.gauges import gauges
from borewave.tui.state.scene import PAGES, Scene
from borewave.tui.state.wording import SEVERITIES, duration

_STATE_INKS = {"logging": Ink.GOOD, "paused": Ink.WARNING, "calibrating": Ink.ACCENT}


def is_large(canvas: Canvas) -> bool:
    return canvas.width >= 120 and canvas.height >= 36


def draw_frame(canvas: Canvas, scene: Scene) -> Canvas:
    """Gives the room that is left for the page."""
    large = is_large(canvas)
    inner = canvas.part(x=1, width=canvas.width - 2) if large else canvas
    _title_bar(inner.part(height=1), scene)
    top = 1
    if not scene.status.closed:
        top = 7 if large else 4
        if scene.contact == "live":
            gauges(inner.part(y=1 + large, height=5 if large else 3), scene)
        else:
            _lost_banner(canvas.part(y=1, height=top - 1), scene)
    bottom = canvas.height - 3 - large
    if large:
        for y in (top, bottom):
            inner.text(0, y, "─" * inner.width, Ink.RULE)
    _alert_line(inner.part(y=canvas.height - 3, height=1), scene)
    _next_line(inner.part(y=canvas.height - 2, height=1), scene)
    _key_line(inner.part(y=canvas.height - 1), scene)
    return inner.part(y=top + large, height=bottom - top - large)


def _state(scene: Scene) -> tuple[str, Ink]:
    status = scene.status
    if status.closed:
        if status.failure:
            return "NOT SAVED", Ink.ERROR
        return ("VIEW" if status.source == "view" else "SAVED"), Ink.GOOD
    if scene.contact != "live":
        return scene.contact.upper(), Ink.ERROR
    if status.state == "finished":
        return "SAVING", Ink.WARNING
    if status.pace and status.pace.held:
        return "HELD", Ink.WARNING
    return status.state.upper(), _STATE_INKS.get(status.state, Ink.TEXT)


def _title_bar(canvas: Canvas, scene: Scene) -> None:
    roomy = canvas.width >= 110
    tabs = {
        page: f"{number} {name}" if roomy or page == scene.page else f"{number} {name[:3]}"
        for number, (page, name) in enumerate(PAGES.items(), 1)
    }
    x = start = canvas.width - sum(len(tab) + 2 for tab in tabs.values())
    for page, tab in tabs.items():
        if page == scene.page:
            x = canvas.text(x, 0, f"[{tab}]", Ink.PAPER, Ink.ACCENT)
        else:
            x = canvas.text(x, 0, f" {tab} ", Ink.DIM)
    left, status, survey = canvas.part(width=start - 1), scene.status, scene.picture.survey
    x = left.badge(0, 0, *_state(scene)) + 1
    if status.pace and scene.is_open:
        speed = f"{status.pace.speed:g}x" if status.pace.speed else "max"
        x = left.text(x, 0, f"{status.source} {speed} ", Ink.ACCENT)
    if status.fixed_depth_m is not None and scene.is_open and not roomy:
        x = left.text(x, 0, f"tx {status.fixed_depth_m:.2f} m ", Ink.STRONG)
    kind = "Crosshole" if survey.kind == "crosshole" else survey.kind.upper()
    left.text(x, 0, " · ".join(filter(None, (kind, survey.name))))


def _lost_banner(canvas: Canvas, scene: Scene) -> None:
    """In place of the gauges, since a frozen depth would pass for a true one."""
    canvas.fill(Ink.ERROR if scene.contact == "lost" else Ink.WARNING)
    headline = "DAEMON LOST" if scene.contact == "lost" else "DAEMON NOT ANSWERING"
    lines = (
        f"!!!  {headline}  !!!",
        f"Silent for {duration(scene.silent_s)}. What is shown below is old. Still trying.",
        f"{scene.status.stored:,} traces were safe on disk at the last word.",
    )
    for y, line in enumerate(lines, (canvas.height - len(lines)) // 2):
        canvas.text(max((canvas.width - len(line)) // 2, 0), y, line, Ink.PAPER)


def _alert_line(canvas: Canvas, scene: Scene) -> None:
    active = scene.picture.active_alerts()
    if scene.message:
        ink = Ink.ERROR if scene.message_is_error else Ink.GOOD
        end = canvas.badge(0, 0, "NO" if scene.message_is_error else "OK", ink)
        canvas.text(end + 1, 0, scene.message, Ink.STRONG)
        return
    grave = [a for a in scene.picture.results.alerts.values() if a.severity != "info"]
    tally = f" {len(grave)} on page 6" if grave else ""
    canvas.right(0, tally, Ink.DIM)
    room = canvas.part(width=canvas.width - len(tally))
    if active:
        label, ink = SEVERITIES[active[0].severity]
        end = room.badge(0, 0, label, ink)
        room.text(room.text(end + 1, 0, active[0].message, ink) + 1, 0, active[0].remedy)
    else:
        room.text(0, 0, "No fault at present." if grave else "No alerts.", Ink.DIM)


def _next_line(canvas: Canvas, scene: Scene) -> None:
    step = next_step(scene)
    action = f"Space: {step.label}" if step.label else ""
    start = canvas.badge(0, 0, "NEXT", Ink.ACCENT) + 1
    end = canvas.part(width=canvas.width - len(action) - 1).text(start, 0, step.text, Ink.STRONG)
    canvas.text(end + 1, 0, action, Ink.ACCENT)


def _key_line(canvas: Canvas, scene: Scene) -> None:
    always = [("?", "help"), ("q", "leave")]
    room = canvas.width - sum(len(key) + len(word) + 3 for key, word in always) + 2
    shown = []
    for key, word in hints(scene):
        room -= len(key) + len(word) + 3
        if room < 0:
            break
        shown.append((key, word))
    x = 0
    for key, word in shown + always:
        x = canvas.text(canvas.text(x, 0, key, Ink.STRONG) + 1, 0, word, Ink.DIM) + 2

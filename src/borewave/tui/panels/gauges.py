"""Depth, speed, progress, counts and health: what is read from the wellhead."""

from borewave.tui.draw.canvas import Canvas
from borewave.tui.draw.digits import big_number
from borewave.tui.draw.looks import Ink
from borewave.tui.state.progress import progress
from borewave.tui.state.scene import Scene
from borewave.tui.state.wording import duration

_LIMIT_AT = 0.75
"""How far along the speed gauge the fastest safe speed stands."""


def gauges(canvas: Canvas, scene: Scene) -> None:
    large = canvas.height >= 5
    digits_width = 44 if large else 21
    _depth(canvas.part(width=digits_width + 2), scene)
    motion, counts = canvas.part(x=digits_width + (7 if large else 4)).columns(
        5, 4, gap=5 if large else 2
    )
    if large:
        _speed(motion.part(height=2), scene)
        _progress(motion.part(y=3), scene)
    else:
        _speed(motion.part(height=2), scene)
        _progress(motion.part(y=2), scene)
    _counts(counts, scene)


def _depth(canvas: Canvas, scene: Scene) -> None:
    depth_m = scene.status.depth_m
    digits = canvas.part(width=canvas.width - 2)
    if depth_m is None:
        big_number(digits, "--.--", Ink.DIM)
    else:
        big_number(digits, f"{round(depth_m, 2) + 0.0:.2f}", Ink.STRONG)
    canvas.right(canvas.height - 1, "m", Ink.DIM)


def _bar(canvas: Canvas, fraction: float, ink: Ink) -> None:
    filled = round(min(max(fraction, 0.0), 1.0) * canvas.width)
    canvas.text(0, 0, "░" * canvas.width, Ink.RULE)
    canvas.text(0, 0, "█" * filled, ink)


def _speed(canvas: Canvas, scene: Scene) -> None:
    status = scene.status
    speed_m_s, safe_m_s = abs(status.speed_m_s), status.safe_speed_m_s
    arrow = "·" if speed_m_s < 0.005 else "↓" if status.speed_m_s > 0 else "↑"
    end = canvas.text(0, 0, f"{arrow} {speed_m_s:.2f} m/s", Ink.STRONG)
    bar = canvas.part(y=1)
    if not safe_m_s:
        _bar(bar, speed_m_s, Ink.ACCENT)
        return
    too_fast = speed_m_s > safe_m_s and status.state == "logging"
    if too_fast:
        canvas.badge(end + 1, 0, "SLOW", Ink.ERROR)
    canvas.right(0, f"safe {safe_m_s:.2f}", Ink.DIM)
    near = speed_m_s > 0.8 * safe_m_s
    ink = Ink.ERROR if too_fast else Ink.WARNING if near else Ink.GOOD
    _bar(bar, _LIMIT_AT * speed_m_s / safe_m_s, ink)
    bar.text(round(_LIMIT_AT * bar.width), 0, "│", Ink.STRONG)


def _progress(canvas: Canvas, scene: Scene) -> None:
    done, status = progress(scene.picture), scene.status
    if done is None:
        canvas.text(0, 0, f"{duration(status.elapsed_s)} into the session", Ink.DIM)
        return
    text = f"{done.fraction:.0%} to {done.target_m:g} m"
    if done.sweeps_left:
        text = f"{done.fraction:.0%} +{done.sweeps_left} sweeps"
    end = canvas.text(0, 0, text)
    if done.left_s is not None and (done.sweeps_left or not done.done):
        canvas.part(x=end + 1).right(0, f"{duration(done.left_s)} left")
    _bar(canvas.part(y=1), done.fraction, Ink.ACCENT)


def _counts(canvas: Canvas, scene: Scene) -> None:
    status, large = scene.status, canvas.height >= 5
    counts = f"{status.stored:,} of {status.acquired:,}"
    canvas.text(0, 0, f"Stored {counts}" + " traces" * large)
    if status.missed:
        canvas.badge(0, 1, f"{status.missed:,} MISSED", Ink.ERROR)
    elif status.backlog > 500:
        canvas.text(0, 1, f"QC is {status.backlog:,} behind", Ink.WARNING)
    else:
        fixed = "" if status.fixed_depth_m is None else f" · tx {status.fixed_depth_m:.2f} m"
        canvas.text(0, 1, f"{len(scene.picture.table):,} stations" + fixed * large, Ink.DIM)
    failed = [part.name for part in status.parts if not part.ok]
    battery_v = status.health.battery_v
    battery = "" if battery_v is None else f" · {battery_v:.1f} V"
    if large:
        x = 0
        for part in status.parts:
            if part.ok:
                x = canvas.text(canvas.text(x, 3, f"{part.name} ", Ink.DIM), 3, "ok ", Ink.GOOD)
    if failed:
        canvas.badge(0, canvas.height - 1, f"FAIL {' '.join(failed)}", Ink.ERROR)
    elif status.parts:
        end = canvas.text(0, canvas.height - 1, "All ok", Ink.GOOD)
        canvas.text(end, canvas.height - 1, battery, Ink.DIM)

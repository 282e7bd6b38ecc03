"""Forms and questions, over the page and under the gauges."""

from collections.abc import Callable
from typing import ClassVar

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Label

from borewave.survey.commands import Command
from borewave.survey.errors import InputError
from borewave.survey.limits import MAX_NOTE_CHARACTERS
from borewave.tui.control.forms import Form
from borewave.tui.draw.canvas import printable


def _label(text: str, classes: str = "") -> Label:
    return Label(printable(text), markup=False, classes=classes)


class _Entry(Input):
    def replace(self, text: str, start: int, end: int) -> None:
        super().replace(printable(text), start, end)


class Dialog(ModalScreen[None]):
    """Stays open until the daemon accepts, so that a refusal loses nothing that was typed."""

    AUTO_FOCUS = "Input"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "dismiss"),
        Binding("enter", "accept", priority=True),
        Binding("down", "app.focus_next", priority=True),
        Binding("up", "app.focus_previous", priority=True),
    ]
    DEFAULT_CSS = """
    Dialog, Dialog:ansi { align: center middle; background: transparent; padding-top: 4; }
    Dialog > VerticalScroll {
        width: 72; max-width: 100%; height: auto; max-height: 100%; padding: 1 2;
        border: double $primary; background: $background; color: $foreground;
        border-title-style: bold; border-title-color: $foreground;
    }
    Dialog Label { width: 100%; }
    Dialog Horizontal { height: 1; }
    Dialog .first, Dialog .keys { margin-top: 1; }
    Dialog Horizontal > Label { width: auto; min-width: 14; padding-right: 1; }
    Dialog Horizontal:focus-within > Label { text-style: bold reverse; }
    Dialog Horizontal > Input, Dialog Horizontal > Input:focus, Dialog Horizontal > Input:ansi {
        width: 1fr; height: 1; border: none; padding: 0 1;
        background: $background; background-tint: transparent; color: $foreground;
    }
    Dialog .keys { color: $primary; }
    Dialog .refusal { color: $error; text-style: bold; margin-top: 1; display: none; }
    """

    def __init__(self, form: Form, submit: Callable[[Command | None], None]) -> None:
        super().__init__()
        self.form = form
        self._submit = submit
        self._entries = {
            field.name: _Entry(field.shown, max_length=MAX_NOTE_CHARACTERS) for field in form.fields
        }
        self._refusal = _label("", "refusal")
        self.refusal = ""

    def compose(self) -> ComposeResult:
        form = self.form
        width = max((len(field.label) for field in form.fields), default=0)
        with VerticalScroll(can_focus=False) as box:
            box.border_title = form.title
            yield from map(_label, form.lines)
            for number, field in enumerate(form.fields):
                self._entries[field.name].cursor_blink = False
                with Horizontal(classes="first" if form.lines and not number else ""):
                    yield _label(field.label.ljust(width))
                    yield self._entries[field.name]
            yield self._refusal
            more = "   ↑↓: field" if len(form.fields) > 1 else ""
            yield _label(f"Enter: {form.accept}   Esc: go back{more}", "keys")

    def on_key(self, event: events.Key) -> None:
        if self.form.fields:
            return
        if event.key.lower() == "y":
            self.action_accept()
        elif event.key.lower() == "n" and self.is_active:
            self.dismiss()

    def action_accept(self) -> None:
        try:
            answers = {name: entry.value for name, entry in self._entries.items()}
            self._submit(self.form.command(answers))
        except InputError as error:
            self.refuse(str(error))

    def refuse(self, reason: str) -> None:
        self.refusal = reason
        self._refusal.update(printable(reason))
        self._refusal.display = True

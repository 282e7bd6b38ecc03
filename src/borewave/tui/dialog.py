"""Forms and questions, over the page and under the gauges."""

from collections.abc import Callable

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Label

from borewave.survey.commands import Command
from borewave.survey.errors import InputError
from borewave.tui.control.forms import Form
from borewave.tui.draw.canvas import printable

_MOVES = {"down": 1, "tab": 1, "up": -1, "shift+tab": -1}
_EDITS = {
    "backspace": "delete_left",
    "delete": "delete_right",
    "left": "cursor_left",
    "right": "cursor_right",
    "home": "home",
    "end": "end",
    "ctrl+u": "delete_left_all",
    "ctrl+w": "delete_left_word",
}


def _label(text: str, classes: str = "") -> Label:
    return Label(printable(text), markup=False, classes=classes)


class _Entry(Input):
    def replace(self, text: str, start: int, end: int) -> None:
        super().replace(printable(text), start, end)


class Dialog(ModalScreen[None]):
    """Stays open until the daemon accepts, so that a refusal loses nothing that was typed."""

    DEFAULT_CSS = """
    Dialog, Dialog:ansi { align: center middle; background: transparent; }
    Dialog > VerticalScroll {
        width: 72; max-width: 100%; height: auto; max-height: 100%; padding: 1 2;
        border: double $primary; background: $background; color: $foreground;
        border-title-style: bold; border-title-color: $foreground;
    }
    Dialog Label { width: 100%; }
    Dialog Horizontal { height: 1; }
    Dialog .first, Dialog .keys { margin-top: 1; }
    Dialog Horizontal > Label { width: auto; min-width: 14; padding-right: 1; }
    Dialog Horizontal.current > Label { text-style: bold reverse; }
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
            field.name: _Entry(field.shown, select_on_focus=False) for field in form.fields
        }
        self._refusal = _label("", "refusal")
        self.refusal = ""
        self._place = 0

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

    def on_mount(self) -> None:
        self._go_to(0)

    async def take_key(self, event: events.Key) -> None:
        """Done with one key before the next comes, however fast they are typed."""
        key, entries = event.key.lower(), list(self._entries.values())
        if key == "enter" or (key == "y" and not entries):
            self.accept()
        elif key == "escape" or (key == "n" and not entries):
            self.dismiss()
        elif key in _MOVES:
            self._go_to(self._place + _MOVES[key])
        elif entries and event.is_printable and event.character:
            entries[self._place].replace(event.character, *sorted(entries[self._place].selection))
        elif entries and key in _EDITS:
            await entries[self._place].run_action(_EDITS[key])

    def _go_to(self, place: int) -> None:
        """What a field holds is selected, so that typing replaces it."""
        if entries := list(self._entries.values()):
            self._place = place % len(entries)
            self.set_focus(entries[self._place])
            for number, row in enumerate(self.query(Horizontal)):
                row.set_class(number == self._place, "current")
            entries[self._place].select_all()

    def accept(self) -> None:
        try:
            answers = {name: entry.value for name, entry in self._entries.items()}
            self._submit(self.form.command(answers))
        except InputError as error:
            self.refuse(str(error))

    def refuse(self, reason: str) -> None:
        self.refusal = reason
        self._refusal.update(printable(reason))
        self._refusal.display = True

"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SurveyFile = Annotated[Path, Argument(metavar="SURVEY", help="The survey file.")]
SessionFile = Annotated[Path, Argument(metavar="SESSION", help="The session's .h5 file.")]
Out = Annotated[Path, Option(metavar="S.h5", help="The session to write. Never overwritten.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object a line.")]
Headless = Annotated[bool, Option("--headless", help="Print progress, with no console.")]
Speed = Annotated[str, Option(metavar="N|max", help="A multiple of real time, or max.")]
RadarAddress = Annotated[
    str | None, Option("--radar", metavar="HOST[:PORT]", help="In place of the survey file's.")
]
EncoderPort = Annotated[
    str | None, Option("--encoder", metavar="PORT", help="In place of the survey file's.")
]
Port = Annotated[
    int, Option(min=0, max=65_535, metavar="N", help="The daemon's port on loopback; 0 for any.")
]
Listen = Annotated[
    str | None, Option(metavar="HOST:PORT", help="Also serve other computers. Needs --keys.")
]
Keys = Annotated[Path | None, Option(metavar="FOLDER", help="From `borewave keys`.")]
Address = Annotated[
    str | None, Option(metavar="HOST:PORT", help="The daemon, if not the only one running here.")
]
Session = Annotated[Path | None, Option(metavar="S.h5", help="The daemon that logs this session.")]
Key = Annotated[
    Path | None, Option(metavar="FILE", help="A .key_secret file, for another computer's daemon.")
]

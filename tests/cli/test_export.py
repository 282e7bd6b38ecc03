import json

import numpy as np
from support import radar_files as files
from typer.testing import CliRunner

from borewave.cli.app import app


def export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)], catch_exceptions=False)


def test_a_corrected_collar_reaches_the_file(tmp_path):
    survey, out = files.write_panel(tmp_path), tmp_path / "picks.dat"
    moved = "boreholes.B.collar=[101.8, 202.4, 51.0]"
    result = export(survey, "--format", "BHTOMO", "--out", out, "--set", moved, "--json")
    assert json.loads(result.stdout) == {"event": "exported", "files": [str(out)], "notes": []}
    assert np.loadtxt(out)[0, 5] == 49.5


def test_times_without_a_calibration_come_with_a_warning(tmp_path):
    files.write_panel(tmp_path)
    survey = files.write_survey(tmp_path, files.CROSSHOLE, '[[runs]]\nfile = "panel.rd3"')
    result = export(survey, "--format", "sgt", "--out", tmp_path / "a")
    assert "warning: the survey has no usable calibration" in result.stderr
    assert result.stdout == f"wrote {tmp_path / 'a.sgt'}\n"

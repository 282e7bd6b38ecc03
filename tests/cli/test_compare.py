import numpy as np
import pytest
from support.office import column, ground, rows, run, summary, write_session, zop_survey

from borewave.simulators.recording import simulate_facts

TOPS_M = np.array([0.0, 1.6, 3.4, 5.3, 6.8])
DRY = np.array([0.09, 0.14, 0.08, 0.08, 0.15])
WET = np.array([0.27, 0.29, 0.26, 0.08, 0.15])
ADDED_M = np.diff(TOPS_M) @ (WET - DRY)[:-1]


def test_compare_brackets_an_infiltration_and_passes_over_a_bad_session(tmp_path, capsys):
    before, after = (
        write_session(
            tmp_path / f"{name}.h5",
            simulate_facts(zop_survey(), seed=seed, earth=ground(TOPS_M, waters)).facts,
        )
        for seed, (name, waters) in enumerate((("before", DRY), ("=after", WET)))
    )
    (tmp_path / "cut.h5").write_bytes(after.read_bytes()[:5000])
    out = tmp_path / "out"
    words = ("--out", out, "--stored-water", "0:6", "--processes", 1, "--no-report", "--json")
    done = run(capsys, "compare", before, tmp_path / "cut.h5", after, *words)

    (change,) = summary(out)["changes"]
    (stored,) = change["stored_water"]
    assert stored["change_low_m"] < ADDED_M < stored["change_high_m"]
    assert stored["change_high_m"] - stored["change_low_m"] < 0.4 * ADDED_M
    assert column(out / "stored_water.csv", "change_m") == pytest.approx([stored["change_m"]])
    top_m, significant = (column(out / "change.csv", name) for name in ("top_m", "significant"))
    assert significant[top_m < 5].mean() > 0.8
    assert significant[top_m > 5.6].mean() < 0.2
    assert np.median(column(out / "change.csv", "velocity_change_m_ns")[top_m < 5]) < -0.03
    assert {row["survey"] for row in rows(out / "change.csv")} == {"'=after"}

    assert done.status == 2
    assert [event["event"] for event in done.events[-2:]] == ["comparison", "error"]
    assert [bool(survey["error"]) for survey in summary(out)["surveys"]] == [False, True, False]
    assert rows(out / "before" / "profile.csv")


def test_one_source_is_refused(tmp_path, capsys):
    done = run(capsys, "compare", "a.h5", "--out", tmp_path)
    assert (done.status, "two or more" in done.err) == (2, True)

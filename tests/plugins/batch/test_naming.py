import json
from pathlib import Path

import pytest

from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.plugins.batch.naming import expand_paths, folder_names
from oscitrack.plugins.batch.planning import plan_jobs
from oscitrack.processing.errors import InputError, InputWarning


@pytest.fixture
def made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def made(*names, text=""):
        paths = [Path(name).absolute() for name in names]
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return paths

    return made


def test_wildcards_are_expanded_in_numeric_order(made):
    ten, two, own = made("s [1]/r10.csv", "s [1]/r2.csv", "r[1].csv")
    made("r1.csv", "s [1]/out/cohort.csv")
    output = Path("s [1]/out")
    assert expand_paths(["s [1]/*", "s [1]/../s [1]/r2.csv"], output) == [two, ten]
    assert expand_paths(["s [1]/**/*.csv"], output) == [two, ten]
    assert expand_paths(["r[1].csv"], output) == [own]
    assert [path.name for path in expand_paths(["r[12].csv", "no*"], output)] == ["r1.csv", "no*"]


def test_recordings_of_one_name_are_told_apart(made):
    paths = made("rat1/day1.csv", "rat2/Day1.csv", "rat2/day2.csv.gz", "a.csv", "a.txt")
    names = folder_names(paths, Path("out"))
    assert names == ["rat1_day1", "rat2_Day1", "day2", "a.csv", "a.txt"]


def test_names_are_safe_on_every_system(tmp_path):
    given = ["CON", "aux.1", "=1+1", "a:b", "a?b", "...", "x" * 200, "cohort.csv", "-rf", "鼠 1"]
    names = folder_names([Path(tmp_path.anchor, name) for name in given], tmp_path)
    assert names[:6] == ["_CON", "_aux.1", "1_1", "a_b", "a_b_2", "recording"]
    assert names[6:] == ["x" * 60, "cohort.csv_2", "rf", "鼠_1"]


def test_folders_keep_their_owners(made):
    first, second, third = made("rat1/day1.csv", "rat2/day1.csv", "rat2/notes.csv")
    made("out/day1/batch.json", text=json.dumps({"recording": str(first)}))
    made("out/notes/mine.txt")
    names = folder_names([second, third, first], Path("out"))
    assert names == ["rat2_day1", "rat2_notes", "day1"]


def test_the_files_of_one_recording_make_one_job(shared, tmp_path):
    paths = sorted((shared / "data/vendor/spikeglx").rglob("*.ap.*"))[:2]
    with pytest.warns(InputWarning, match="same recording"):
        assert list(plan_jobs(paths, tmp_path, Settings(), {}).values()) == [None]


def test_each_recording_has_its_own_epochs_and_sorting(made, tmp_path):
    paths = made("a/one.csv", "b/two.csv")
    (epochs,) = made("a/one_epochs.csv")
    settings = Settings(epochs_file=str(Path("{folder}/{name}_epochs.csv").absolute()))
    (job, ready), (_, failed) = plan_jobs(paths, tmp_path / "out", settings, {}).items()
    assert ready is None
    assert Path(job.settings.epochs_file) == epochs
    assert len(job.files) == 2
    assert "two_epochs.csv" in failed.message
    with pytest.raises(InputError, match="belongs to one recording"):
        plan_jobs(paths, tmp_path / "out", Settings(), {"sorting": "kilosort"})

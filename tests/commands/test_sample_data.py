import re
import shlex
import shutil

from geosar_cli.main import geosar as command_line
from tests.support import ROOT, SAMPLES

NOTE = (SAMPLES / "README.md").read_text()


def test_every_stage_can_be_tried_on_the_samples(geosar, tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("out"))
    (tmp_path / "out/inbox").mkdir(parents=True)
    for path in SAMPLES.glob("echoes?.nc"):
        shutil.copy(path, tmp_path / "out/inbox")
    said = {}
    for line in re.findall(r"(?m)(?:^|&& )geosar (.*)", NOTE):
        words = [
            name
            for word in shlex.split(line)
            for name in sorted(p.name for p in tmp_path.glob(word) if re.search("[*?]", word)) or [word]
        ]
        said[words[0]] = geosar(shlex.join(words)).stderr
    assert set(command_line.list_commands(None)) - set(said) == {"import", "init"}
    assert "2 passes and 1 pairs" in said["daily"]


def test_each_sample_has_its_note_and_all_are_small():
    files = [path for path in SAMPLES.iterdir() if path.suffix in (".nc", ".tif", ".csv", ".toml")]
    assert [path.name for path in files if f"`{path.name}`" not in NOTE] == []
    assert sum(path.stat().st_size for path in files) < 3e6
    assert (SAMPLES / "terrain.tif").read_bytes() == (ROOT / "recipes/height/terrain.tif").read_bytes()

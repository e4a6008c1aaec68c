"""This tree, against the record of each release in testdata."""

import json
import shutil

import pytest
from allowances import allowance
from compare import Allowance, differences
from flags import ask_help, listed_flags
from programs import HERE, PROGRAMS, go
from runs import run, saved_by

ROOT = HERE.parent.parent
BINARY = ROOT / "bin" / "gpucal"
RELEASES = sorted(path for path in (HERE / "testdata").iterdir() if path.is_dir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded_runs():
    for release in RELEASES:
        for text in (release / "runs.jsonl").read_text().splitlines():
            recorded = json.loads(text)
            command = recorded["line"].removeprefix("regress ").split()[0]
            yield pytest.param(release, recorded, id=f"{release.name}-{recorded['case']}-{command}")


def recorded_commands():
    for release in RELEASES:
        for command, flags in json.loads((release / "flags.json").read_text()).items():
            yield pytest.param(command, flags, id=f"{release.name}-gpucal {command}".strip())


def assert_kept(old, new, allowed, note=""):
    broken = list(differences(old, new, allowed))
    assert not broken, "\n".join([note, *broken[:20]])


@pytest.fixture(scope="session")
def copies(tmp_path_factory):
    """A scratch folder for each release, with its inputs, calibrators and parts."""
    folders = {}
    for release in RELEASES:
        folders[release] = tmp_path_factory.mktemp(release.name)
        shutil.copytree(release / "inputs", folders[release], dirs_exist_ok=True)
        shutil.copytree(release / "saved", folders[release] / "saved")
    return folders


@pytest.mark.parametrize(("release", "recorded"), list(recorded_runs()))
def test_a_command_gives_the_releases_result(release, recorded, copies, tmp_path):
    line, saved = recorded["line"], saved_by(recorded["line"])
    allowed = allowance(release.name, recorded["case"], line)
    if saved:
        # The release's own file stays in place, for the commands that open it.
        again = tmp_path / saved.removeprefix("saved/")
        line = line.replace(f"-o {saved}", f"-o '{again}'")
    result, messages = run(BINARY, line, copies[release])
    assert_kept(recorded["result"], result, allowed, f"gpucal {line}\n{messages}")
    if saved and not allowed.other_bytes:
        assert again.read_bytes() == (release / saved).read_bytes()


@pytest.mark.parametrize(("command", "flags"), list(recorded_commands()))
def test_flags_keep_their_shorthands_defaults_and_types(command, flags):
    values = [f"--{name}={value}" for name, flag in flags.items() for value in flag["takes"]]
    done = ask_help(BINARY, command, *values)
    assert done.returncode == 0, done.stderr
    # A command that is gone gets the help of its parent.
    assert f"  gpucal {command}" in done.stdout.partition("Usage:")[2]
    listed = {name: {k: v for k, v in flag.items() if k != "takes"} for name, flag in flags.items()}
    assert_kept(listed, listed_flags(done.stdout), Allowance())


@each_release
@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_prints_what_it_did(release, program, copies):
    recorded = json.loads((release / f"{program}.json").read_text())
    assert_kept(recorded, PROGRAMS[program](ROOT, copies[release]), Allowance())


@each_release
def test_every_use_of_the_go_api_compiles(release):
    assert go(ROOT, "build", release / "api.go") == ""

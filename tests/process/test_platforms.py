"""What can be checked here of the builds for other platforms."""

import runpy
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from problems import ROOT

from gofar import _core


@pytest.mark.parametrize(
    ("platform", "build"),
    [
        ("linux", "cp312-manylinux_aarch64"),
        ("macos", "cp312-macosx_arm64"),
        ("windows", "cp312-win_amd64"),
    ],
)
def test_cibuildwheel_reads_the_configuration(platform, build):
    options = pytest.importorskip("cibuildwheel.options")
    arguments = replace(options.CommandLineArguments.defaults(), package_dir=ROOT)
    read = options.Options(platform, arguments, env={}).build_options(build)
    environment = read.environment.as_dictionary({})
    assert "omp" not in f"{environment} {read.before_all}".lower()
    assert "check_threaded.py" in read.test_command


def test_the_wheels_check_passes_here(capsys):
    runpy.run_path(str(ROOT / "tests" / "process" / "check_threaded.py"))
    assert capsys.readouterr().out == "3 threads ran at once\n"


def needs(*programs):
    absent = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(absent), reason=f"needs {' and '.join(absent)}")


@needs("clang++", "lld-link")
def test_the_choice_of_a_level_links_for_windows_without_a_runtime_library(tmp_path):
    source, compiled = ROOT / "csrc" / "simd" / "processor.cpp", tmp_path / "processor.obj"
    target = ["--target=x86_64-pc-windows-msvc", "-O2", f"-I{ROOT / 'csrc'}"]
    subprocess.run(["clang++", *target, "-c", source, "-o", compiled], check=True)
    link = ["lld-link", "/dll", "/noentry", "/nodefaultlib", "/opt:noref", compiled]
    subprocess.run(link, cwd=tmp_path, check=True)
    assert (tmp_path / "processor.dll").exists()


def test_every_kernel_of_every_level_agrees_with_the_scalar_one():
    if not (program := shutil.which("check_kernels", path=Path(_core.__file__).parent)):
        pytest.skip("needs a build with GOFAR_CHECKS, as scripts/setup makes")
    done = subprocess.run([program], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    lines = dict(line.split(maxsplit=1) for line in done.stdout.splitlines())
    for level in _core.supported_levels()[1:]:
        assert lines[level].endswith("with byte products") == level.startswith("avx")


@needs("bash")
@pytest.mark.parametrize("status", [0, 1])
def test_setup_keeps_its_build_and_shows_its_progress(status, tmp_path, monkeypatch):
    """With a stand-in for pip, which prints its arguments and two lines of a build."""
    monkeypatch.delenv("VENV", raising=False)
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    python = tmp_path / ".venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.write_text(
        '#!/bin/sh\necho "$@"\ncase "$*" in *--verbose*)\n'
        f'echo "  [1/2] Building a.o"; echo "the compiler spoke"; exit {status};; esac\n'
    )
    python.chmod(0o755)
    done = subprocess.run([tmp_path / "scripts" / "setup"], capture_output=True, text=True)
    assert done.returncode == status
    assert "[1/2] Building" in done.stderr
    assert ("the compiler spoke" in done.stderr) == bool(status)
    log = (tmp_path / "build" / "setup.log").read_text()
    assert "--no-build-isolation --config-settings build-dir=build/" in log
    assert "GOFAR_CHECKS=ON" in log
    assert "pybind11" in (tmp_path / "build" / "requirements.txt").read_text()

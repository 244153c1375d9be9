"""Check that what is distributed installs and runs outside the checkout.

Run by ``make check-packages``, on the last commit. Each check has a fresh environment.
The wheel and the sdist are left in dist/.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
# An older SciPy with the BLAS interface from before 1.18, for Python 3.12 and later.
SCIPY_BEFORE_BLAS_INT = "scipy<1.18"


def run(*command: object, folder: Path) -> None:
    print("$", *command, flush=True)
    environment = {**os.environ, "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
    # Or every process would compile every module again.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    subprocess.run(list(map(str, command)), cwd=folder, env=environment, check=True)


def install_and_demo(*requirements: object, tests: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = folder / "env" / "bin" / "python"
        run(sys.executable, "-m", "venv", "--without-pip", "env", folder=folder)
        pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet"]
        run(*pip, "--no-compile", *requirements, folder=folder)
        run(python.with_name("clvar"), "demo", folder=folder)
        if tests:
            run(python, "-m", "pytest", "-q", "-nauto", tests, folder=folder)


def oldest_versions() -> list[str]:
    """Each declared floor, at its last bug-fix release."""
    extras = PROJECT["project"]["optional-dependencies"].values()
    declared = PROJECT["project"]["dependencies"] + [r for each in extras for r in each]
    return [f"{each.replace('>=', '==')}.*" for each in declared if ">=" in each]


def check_contents(wheel: Path, source: Path) -> None:
    """The wheel has every module, stub, kernel and asset, and nothing else."""
    expected = {"clvar/py.typed"}
    for path in (source / "src").rglob("*"):
        name = path.relative_to(source / "src")
        if path.suffix in (".py", ".html", ".css", ".js"):
            expected.add(name.as_posix())
        elif path.suffix == ".pyx":
            expected |= {name.with_suffix(end).as_posix() for end in (".pyi", ".so")}
    with zipfile.ZipFile(wheel) as archive:
        found = {
            name.partition(".")[0] + ".so" if name.endswith(".so") else name
            for name in archive.namelist()
            if ".dist-info/" not in name and not name.endswith("/")
        }
    if found != expected:
        sys.exit(f"The wheel lacks {expected - found} and has stray {found - expected}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = folder / "source"
        run("git", "clone", "--quiet", ROOT, source, folder=folder)
        run(sys.executable, "-m", "build", "--outdir", folder, source, folder=folder)
        (wheel,), (sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
        check_contents(wheel, source)
        run(sys.executable, "-m", "auditwheel", "show", wheel, folder=folder)
        (ROOT / "dist").mkdir(exist_ok=True)
        for package in (wheel, sdist):
            shutil.copy(package, ROOT / "dist")
        install_and_demo(wheel)
        if sys.version_info < (3, 12):
            group = f"--group={source / 'pyproject.toml'}:test"
            install_and_demo(wheel, group, *oldest_versions(), tests=source / "tests")
        else:
            install_and_demo(wheel, SCIPY_BEFORE_BLAS_INT)
        install_and_demo(sdist)
        install_and_demo(f"git+{source.as_uri()}")
    print("The wheel, the sdist and the git URL all install and run.")


if __name__ == "__main__":
    main()

"""``clvar report``: one HTML file to explore."""

from argparse import Namespace
from pathlib import Path

from clvar._cli.data import read_series
from clvar._cli.estimators import make_estimators
from clvar._cli.exog import InputFiles
from clvar._cli.messages import WARNING, in_commands, in_options, tell, transcript
from clvar._cli.output import check_destinations
from clvar._estimators.base import result_of
from clvar._messages import listed
from clvar._report import Origin, import_plotly, write_report

_PACKED = ".gz", ".bz2", ".xz", ".zip", ".zst"


def run(arguments: Namespace) -> None:
    output = arguments.output or _default_name(arguments.files[0])
    check_destinations([output], arguments)
    import_plotly()  # Fail before the fit, if the extra is missing.
    with transcript() as told:
        frame = read_series(arguments)
        inputs = InputFiles(arguments, frame)
        model = make_estimators(arguments, frame)[0].fit(frame, inputs.past())
    warned = [
        in_commands(t.removeprefix(WARNING)) for t in told if t.startswith(WARNING)
    ]
    origin = Origin(
        title=listed([Path(name).name for name in arguments.files], str, 3),
        warnings=warned,
        notes=[line for line in told if not line.startswith(WARNING)],
        reword=lambda text: in_commands(in_options(text)),
    )
    fit, steps, level = result_of(model), arguments.steps, arguments.level
    exog = inputs.future(steps)
    shown = write_report(
        fit, output, steps=steps, level=level, exog=exog, origin=origin
    )
    for warning in shown:
        if warning not in warned:
            tell(WARNING + warning)
    tell(f"Wrote {output}.")


def _default_name(source: str) -> str:
    """In the current folder, since that of the data may be shared or read-only."""
    path = Path(source)
    if path.suffix.lower() in _PACKED:
        path = Path(path.stem)
    return f"{path.stem if path.stem.strip('-') else 'report'}.html"

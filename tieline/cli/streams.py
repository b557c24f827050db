"""Plain text on the standard streams. Light to import, so that start-up does not wait for it."""

import io
import logging
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieline_shared.results import Iteration


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def amount(value: float | None) -> str:
    """Two decimals, with more for the small figures of a feeder, and never minus zero."""
    if value is None:
        return "-"
    if abs(value) >= 1e12:
        return f"{value:.3e}"
    return f"{value:z,.4f}" if 5e-5 <= abs(value) < 0.1 else f"{value:z,.2f}"


def tell(message: str) -> None:
    """Print a message on standard error, which keeps standard output for results."""
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr, flush=True)


def note(message: str) -> None:
    """Tell the user something that is worth knowing and stops nothing."""
    tell(f"note: {message}")


def emit(document: str) -> None:
    """Print JSON or CSV on standard output, as UTF-8 whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(document.encode() + (b"" if document.endswith("\n") else b"\n"))
    sys.stdout.buffer.flush()


class Progress:
    """Prints a line for each iteration as it arrives."""

    _LINE = "{:>9}  {:<10}  {:>16}  {:>9}  {:>9}  {:>9}  {:>7}"
    _NAMES = ("iteration", "method", "objective", "consensus", "primal", "dual", "seconds")
    _FLOW_LINE = "{0:>9}  {3:>16}  {4:>16}  {6:>7}"
    _FLOW_NAMES = ("iteration", "", "", "mismatch at ties", "mismatch inside", "", "seconds")

    def __init__(self, *, to_stderr: bool) -> None:
        self._stream = sys.stderr if to_stderr else sys.stdout
        self._started = False

    def __call__(self, step: "Iteration") -> None:
        flows = step.method == "flow"
        form, names = (self._FLOW_LINE, self._FLOW_NAMES) if flows else (self._LINE, self._NAMES)
        if not self._started:
            self._started = True
            print(form.format(*names), file=self._stream)
        residuals = (step.consensus_violation, step.primal_residual, step.dual_residual)
        line = form.format(
            step.iteration,
            printable(step.method),
            amount(step.objective),
            *(f"{residual:.1e}" for residual in residuals),
            f"{step.seconds:.3f}",
        )
        print(line, file=self._stream, flush=True)


class _Teller(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (note if record.levelno > logging.INFO else tell)(record.getMessage())


def set_up() -> None:
    """Show what the library logs, and let no name be too foreign for the terminal's encoding."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("tieline")
    logger.handlers = [_Teller()]
    logger.setLevel(logging.INFO)
    logger.propagate = False

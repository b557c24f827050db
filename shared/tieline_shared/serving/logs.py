"""Structured logs on standard error, one event a line."""

import logging
import sys

import structlog
from structlog.stdlib import BoundLogger, ProcessorFormatter

from tieline_shared.serving.settings import ServiceSettings

log: BoundLogger = structlog.wrap_logger(
    logging.getLogger("tieline"),
    processors=[structlog.stdlib.filter_by_level, ProcessorFormatter.wrap_for_formatter],
    wrapper_class=BoundLogger,
    cache_logger_on_first_use=True,
)


def configure_logs(settings: ServiceSettings) -> None:
    """Give Tieline's events and uvicorn's warnings one format."""
    text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    # Plain tracebacks only: the richer kinds print local variables, and so tokens.
    renderer: structlog.typing.Processor = (
        structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
        )
        if text
        else structlog.processors.JSONRenderer()
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        ProcessorFormatter(
            processors=[
                ProcessorFormatter.remove_processors_meta,
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper(fmt="iso"),
                structlog.processors.format_exc_info,
                renderer,
            ]
        )
    )
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    for name, least in (("tieline", level), ("uvicorn", max(level, logging.WARNING))):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(least)

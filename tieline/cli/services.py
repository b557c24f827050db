"""`tieline agent` and `tieline coordinator`.

Each option is a field of the service's settings, which hold the defaults and read the
`TIELINE_*` variables. An option of None was not given.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from tieline_shared.options import Share

_SECURITY, _LIMITS, _JOINING, _CHILDREN = "Security", "Limits", "Joining", "Children"

File = Path | None


def _option(help: str, panel: str | None = None, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=help, rich_help_panel=panel, metavar=metavar, show_default=False)


@dataclass(frozen=True)
class ServiceFlags:
    """The settings that both services have."""

    host: Annotated[str | None, _option("The address to listen on. Default: 127.0.0.1.")] = None
    port: Annotated[int | None, _option("Default: 8000.")] = None
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"] | None, _option("Default: info.")
    ] = None
    log_format: Annotated[
        Literal["auto", "json", "text"] | None, _option("Default: text on a terminal, else JSON.")
    ] = None
    token_file: Annotated[File, _option("Holds the token that callers present.", _SECURITY)] = None
    allow_tokenless: Annotated[
        bool | None,
        _option("Start without a token beyond loopback.", _SECURITY, "--allow-tokenless"),
    ] = None
    allowed_hosts: Annotated[
        list[str] | None,
        _option("A name that a tokenless service answers to.", _SECURITY, "--allowed-host"),
    ] = None
    tls_cert_file: Annotated[File, _option("Turns on HTTPS.", _SECURITY)] = None
    tls_key_file: Annotated[File, _option("The certificate's key.", _SECURITY)] = None
    tls_client_ca_file: Annotated[
        File, _option("Callers need a certificate from this authority.", _SECURITY)
    ] = None
    create_certificate: Annotated[
        bool | None,
        _option(
            "Serve HTTPS with a certificate of its own making.", _SECURITY, "--create-certificate"
        ),
    ] = None
    allow_plain_join: Annotated[
        bool | None,
        _option("Let an agent join without TLS beyond loopback.", _SECURITY, "--allow-plain-join"),
    ] = None
    max_body_bytes: Annotated[int | None, _option("Of a request.", _LIMITS)] = None
    agent_timeout_seconds: Annotated[
        float | None, _option("Of an agent's silence, before a request is sent again.", _LIMITS)
    ] = None
    step_deadline_seconds: Annotated[
        float | None, _option("Of an agent's step, before the run fails.", _LIMITS)
    ] = None
    max_reply_bytes: Annotated[int | None, _option("Of an agent's reply.", _LIMITS)] = None


@dataclass(frozen=True)
class AgentFlags:
    """The agent's own settings."""

    region_file: Annotated[
        File, Argument(metavar="REGION_FILE", help="From `tieline split` or `tieline extract`.")
    ] = None
    more_regions: Annotated[
        list[Path] | None,
        Argument(metavar="[MORE]...", help="Further region files to host, or folders of them."),
    ] = None
    share: Annotated[Share | None, _option("What to give away. Default: sparse.")] = None
    state_dir: Annotated[File, _option("Keeps the owner's changes and the results.")] = None
    prefer_file: Annotated[
        bool | None,
        _option("Let an edited region file replace the owner's changes.", None, "--prefer-file"),
    ] = None
    join: Annotated[
        str | None,
        _option(
            "Dial this coordinator or parent, and open no step routes.", _JOINING, metavar="URL"
        ),
    ] = None
    invite: Annotated[
        str | None, _option("From `tieline invite`, for the first start.", _JOINING, metavar="CODE")
    ] = None
    join_ca_file: Annotated[
        File, _option("Vouches for the coordinator, in place of the code's pin.", _JOINING)
    ] = None
    join_cert_file: Annotated[File, _option("To present to the coordinator.", _JOINING)] = None
    join_key_file: Annotated[File, _option("That certificate's key.", _JOINING)] = None
    poll_seconds: Annotated[float | None, _option("Of an idle poll. Default: 25.", _JOINING)] = None
    children: Annotated[
        list[str] | None,
        _option(
            "A child to dial. Others can join.",
            _CHILDREN,
            "--child",
            "--agent",
            metavar="[NAME=]URL",
        ),
    ] = None
    child_token_files: Annotated[
        list[str] | None,
        _option(
            "NAME=FILE or URL=FILE for a child; or a FILE for each --child, in the same order.",
            _CHILDREN,
            "--child-token-file",
            "--agent-token-file",
            metavar="[NAME=]FILE",
        ),
    ] = None
    child_ca_file: Annotated[File, _option("Vouches for the children.", _CHILDREN)] = None
    child_cert_file: Annotated[File, _option("To present to the children.", _CHILDREN)] = None
    child_key_file: Annotated[File, _option("That certificate's key.", _CHILDREN)] = None
    owner_token_file: Annotated[File, _option("Holds the owner's token.", _SECURITY)] = None
    max_runs: Annotated[int | None, _option("Runs in memory at once.", _LIMITS)] = None
    run_idle_seconds: Annotated[float | None, _option("Then a run is dropped.", _LIMITS)] = None
    keep_results: Annotated[int | None, _option("For the owner and warm starts.", _LIMITS)] = None


@dataclass(frozen=True)
class CoordinatorFlags:
    """The coordinator's own settings."""

    agents: Annotated[
        list[str] | None,
        _option("An agent to dial. Others can join.", None, "--agent", metavar="[NAME=]URL"),
    ] = None
    data_dir: Annotated[File, _option("Keeps the runs, their results and the members.")] = None
    agent_token_files: Annotated[
        list[str] | None,
        _option(
            "NAME=FILE or URL=FILE for an agent; or a FILE for each --agent, in the same order.",
            _SECURITY,
            "--agent-token-file",
            metavar="[NAME=]FILE",
        ),
    ] = None
    agent_ca_file: Annotated[File, _option("Vouches for the agents.", _SECURITY)] = None
    agent_cert_file: Annotated[File, _option("To present to the agents.", _SECURITY)] = None
    agent_key_file: Annotated[File, _option("That certificate's key.", _SECURITY)] = None
    agent_deadline_seconds: Annotated[
        float | None, _option("Out of reach, before the run fails.", _LIMITS)
    ] = None
    concurrent_runs: Annotated[int | None, _option("Runs at once.", _LIMITS)] = None
    max_queued_runs: Annotated[int | None, _option("Runs that may wait.", _LIMITS)] = None
    keep_runs: Annotated[
        int | None, _option("Keep the N runs that ended last. Default: all.", _LIMITS, metavar="N")
    ] = None
    keep_days: Annotated[
        float | None,
        _option("Delete a run D days after its end. Default: never.", _LIMITS, metavar="D"),
    ] = None


CreateTokens = Annotated[
    bool,
    Option(
        "--create-tokens",
        envvar="TIELINE_CREATE_TOKENS",
        show_envvar=False,
        help="Fill this service's own token files with random tokens, if they do not exist.",
        rich_help_panel=_SECURITY,
    ),
]


def agent(own: AgentFlags, common: ServiceFlags, create_tokens: CreateTokens = False) -> None:
    """Serve one region, or several, and be the parent of other agents.

    Each option is also a variable: --state-dir is TIELINE_STATE_DIR.
    Lists take commas: TIELINE_MORE_REGIONS, TIELINE_CHILDREN, TIELINE_CHILD_TOKEN_FILES.
    """
    from tieline.deploy.tokens import create_missing
    from tieline_agent.api.service import serve
    from tieline_agent.api.settings import AgentSettings

    settings = AgentSettings.load(**asdict(own), **asdict(common))
    if create_tokens:
        create_missing(settings.token_file, settings.owner_token_file)
    serve(settings)


def coordinator(
    own: CoordinatorFlags, common: ServiceFlags, create_tokens: CreateTokens = False
) -> None:
    """Serve the operator API, and run the methods over the agents.

    Each option is also a variable: --data-dir is TIELINE_DATA_DIR.
    Lists take commas: TIELINE_AGENTS, TIELINE_AGENT_TOKEN_FILES.
    """
    from tieline.deploy.tokens import create_missing
    from tieline_coordinator.api.service import serve
    from tieline_coordinator.settings import CoordinatorSettings

    settings = CoordinatorSettings.load(**asdict(own), **asdict(common))
    if create_tokens:
        create_missing(settings.token_file)
    serve(settings)

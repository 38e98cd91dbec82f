"""The `pfdgen` command. It imports only the subcommand in use, and reports errors plainly."""

import atexit
import difflib
import gc
import importlib
from typing import Any

import click

from pfdgen.runtime.errors import InputError, SetupError
from pfdgen.runtime.host.signals import INTERRUPTED
from pfdgen.runtime.printing import protect_streams

_COMMANDS = {
    "init": "Write a starter spec or a bundled example.",
    "show": "Print the problem and the equations derived from it.",
    "build": "Compile specs into solvers.",
    "run": "Build a spec if needed, then solve it.",
    "verify": "Measure the error and the order of convergence.",
    "scale": "Measure speed-up over ranks and threads.",
    "plot": "Draw a result.",
    "export": "Write the matrix and the right-hand side.",
    "report": "Write a whole study as one HTML page.",
}
_HELP = {"help_option_names": ["-h", "--help"], "show_default": True}


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        protect_streams()
        gc.set_threshold(1_000_000)  # importing sympy makes many objects and no garbage
        atexit.register(gc.freeze)
        return super().main(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _COMMANDS:
            command: click.Command = importlib.import_module(f"pfdgen.cli.{cmd_name}").command
            return command
        if not ctx.resilient_parsing:
            for guess in difflib.get_close_matches(cmd_name, _COMMANDS, n=1):
                ctx.fail(f"No such command {cmd_name!r}. Did you mean {guess!r}?")
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, SetupError, OSError) as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            click.echo("\ninterrupted", err=True)
            ctx.exit(INTERRUPTED)


@click.group("pfdgen", cls=_Commands, context_settings=_HELP)
@click.version_option(package_name="pfdgen", message="pfdgen %(version)s")
def main() -> None:
    """Compile a diffusion problem, steady or in time, into a fast MPI + OpenMP solver.

    \b
    Start with:
      pfdgen init
      pfdgen run starter.yaml
    """


if __name__ == "__main__":
    main()

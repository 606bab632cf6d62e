"""What `reliamc --help` shows: the commands, grouped by job."""

from typing import Any

from typer.core import TyperGroup

JOBS = {
    "Answer a reliability question": ("run", "study", "sequences", "uncertainty", "fit-life"),
    "Look into a model": ("validate", "cutsets", "importance", "signature"),
    "Choose a method yourself (`run` does it for you)": (
        *("exact", "mc", "mlmc", "mlqmc", "rare"),
        *("timevar", "pdmp", "fit-lambda", "compare"),
    ),
    "Make and convert files": ("examples", "convert", "generate", "schema"),
}

_TO_START = (
    "reliamc examples",
    "reliamc run systems/firealarm.yaml",
    "reliamc study systems/pumps.yaml --report pumps.html",
    "reliamc study --help",
)


class Overview(TyperGroup):
    """The list of commands, each with the whole first line of its help.

    Click's types are `Any` here, because their module differs between versions of typer.
    """

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, names in JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), self._summary(name)) for name in names])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("To start"):
            for example in _TO_START:
                formatter.write(f"  {example}\n")

    def _summary(self, name: str) -> str:
        return (self.commands[name].help or "").partition("\n")[0]

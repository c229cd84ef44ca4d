"""The commands that save the service's data to a file, and bring it back."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from trustwalk.cli._settings import current_settings


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write the backup.")],
) -> None:
    """Save every graph, score and key to one file, while the service runs.

    Example: `trustwalk backup trustwalk.dump`
    """
    from trustwalk.cli._archive import write_backup

    write_backup(current_settings().required("database_url"), file)
    print(f"Wrote {file} ({file.stat().st_size:,} bytes).", file=sys.stderr)


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file made by `backup`.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Discard the data that the database holds now.")
    ] = False,
) -> None:
    """Load a backup, all or nothing.

    Example: `trustwalk restore trustwalk.dump`
    """
    from trustwalk import migrations
    from trustwalk.cli._archive import restore_backup

    settings = current_settings()
    for remark in restore_backup(settings.required("database_url"), file, replace=replace):
        print(f"Skipped some privileges: {remark}. See `trustwalk grant`.", file=sys.stderr)
    migrations.migrate(settings)
    print(f"Restored {file}.", file=sys.stderr)

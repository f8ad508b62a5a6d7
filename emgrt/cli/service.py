from pathlib import Path

import click

from emgrt.runtime import install as installer


@click.group()
def service() -> None:
    """Install or remove the systemd units. Settings, calibration and recordings are always kept."""


@service.command()
@click.option("--root", type=click.Path(file_okay=False, path_type=Path), help="Only copy the files, into an image.")
def install(root: Path | None) -> None:
    """Install and start the service, or upgrade it. The motor driver is never enabled."""
    if root:
        installer.copy_files(root)
        return
    installer.install()
    click.echo(f"Installed. {installer.next_steps()}", err=True)


@service.command()
def uninstall() -> None:
    """Stop and remove the units."""
    installer.uninstall()
    click.echo("Removed. /etc/emgrt, /var/lib/emgrt* and the user emgrt are kept.", err=True)

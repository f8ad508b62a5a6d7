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
    click.echo(
        "Installed. Choose the device under Set up at http://127.0.0.1:8556/, or in /etc/emgrt/emgrt.toml.\n"
        "To see its state: systemctl status emgrt\n"
        "To let a user calibrate and change settings: sudo adduser NAME emgrt",
        err=True,
    )


@service.command()
def uninstall() -> None:
    """Stop and remove the units."""
    installer.uninstall()
    click.echo("Removed. /etc/emgrt, /var/lib/emgrt* and the user emgrt are kept.", err=True)

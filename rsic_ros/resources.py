"""Finds the files that ship beside the code: models/, config/ and launch/."""

from pathlib import Path

from rsic_ros.errors import RsicError


def share() -> Path:
    """Return the checkout's root, or share/rsic_ros of the prefix that we are installed in."""
    package = Path(__file__).resolve().parent
    if (package.parent / 'package.xml').is_file():
        return package.parent
    for prefix in package.parents:
        if (prefix / 'share' / 'rsic_ros' / 'package.xml').is_file():
            return prefix / 'share' / 'rsic_ros'
    raise RsicError(f'No share/rsic_ros folder was found above {package}. Reinstall rsic_ros.')


def shipped_models() -> dict[str, Path]:
    """Return the shipped model folders by name."""
    manifests = sorted((share() / 'models').glob('*/manifest.json'))
    return {manifest.parent.name: manifest.parent for manifest in manifests}

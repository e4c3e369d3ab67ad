"""Where the geometries and examples that ship with the package are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """Find `meshes` or `examples`, inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder

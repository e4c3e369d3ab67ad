"""The script that starts Gmsh's process, whose code is in the folder `gmsh_child`.

The arguments are a JSON request and the .npz file to write.
"""

import importlib.util
import os
import sys

PACKAGE = "gmsh_child"


def load_package() -> None:
    """Make the folder beside this script importable as a package of its own.

    Importing it through `disk_dolfinx.geometry` would load MPI. Putting this script's folder on
    the path would let the other modules there hide those of Python and NumPy.
    """
    file = os.path.join(os.path.dirname(__file__), PACKAGE, "__init__.py")
    spec = importlib.util.spec_from_file_location(PACKAGE, file)
    assert spec is not None and spec.loader is not None  # as for any name that ends in .py
    sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[PACKAGE])


if __name__ == "__main__":
    load_package()
    importlib.import_module(f"{PACKAGE}.main").main(sys.argv[1], sys.argv[2])

"""Build the API reference from the docstrings, into the folder that is named."""

import sys
from pathlib import Path

import pdoc
import pdoc.render

pdoc.render.configure(docformat="numpy", show_source=False)
pdoc.pdoc("isometry", output_directory=Path(sys.argv[1]))
print(f"Open {sys.argv[1]}/index.html")

"""Lists the benchmarks, or runs one: `python -m benchmarks [NAME [ARGUMENT ...]]`, from the root of a clone.

A benchmark is any script in this folder that has a `__main__` block. The first sentence of its docstring is its line in
the list, and the rest says how to call it.
"""

import ast
import re
import subprocess
import sys
from pathlib import Path

from grimmsim.errors import suggestion

FOLDER = Path(__file__).parent


def docstrings() -> dict[str, str]:
    """Of each benchmark, by its name. The scripts are read and not imported, so the list needs no extra."""
    sources = {path.stem: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("[!_]*.py"))}
    return {
        name: ast.get_docstring(ast.parse(source)) or ""
        for name, source in sources.items()
        if 'if __name__ == "__main__":' in source
    }


def main(arguments: list[str]) -> int:
    known = docstrings()
    if arguments in ([], ["-h"], ["--help"]):
        print("Run one with `python -m benchmarks NAME`. Add --help for what it measures, and its arguments.\n")
        for name, docstring in known.items():
            sentence = re.split(r"(?<=\.)\s|\n\n", docstring)[0]
            print(f"{name:{max(map(len, known))}}  {' '.join(sentence.split())}")
        return 0
    name, *rest = arguments
    if name not in known:
        print(f"Error: there is no benchmark '{name}'; {suggestion(name, known)}", file=sys.stderr)
        return 2
    if {"-h", "--help"} & set(rest):  # not every script parses options, and some would run for minutes
        print(known[name])
        return 0
    return subprocess.call([sys.executable, FOLDER / f"{name}.py", *rest])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Reruns the experiments of the five papers: prints markdown tables, and draws the figures.

python benches/papers/run.py [--quick] [--figures FOLDER] [PAPER ...]
"""

import argparse
import importlib
from pathlib import Path

from bench import Bench

PAPERS = ["hughes2011", "hughes2005", "lara2013", "brown2005", "wickramasinghe2009"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=", ".join(PAPERS))
    parser.add_argument("--quick", action="store_true", help="few repeats, not the papers' own")
    parser.add_argument("--figures", type=Path, default=Path("target/papers"), metavar="FOLDER")
    arguments = parser.parse_args()
    for unknown in set(arguments.papers) - set(PAPERS):
        parser.error(f"there is no paper {unknown!r}; there are {', '.join(PAPERS)}")
    arguments.figures.mkdir(parents=True, exist_ok=True)
    for name in arguments.papers or PAPERS:
        paper = importlib.import_module(name)
        print(f"## {paper.__doc__}\n")
        paper.reproduce(Bench(arguments.quick, arguments.figures))
    print(f"The figures are in {arguments.figures}.")


if __name__ == "__main__":
    main()

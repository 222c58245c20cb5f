"""Rewrites refusals.inc, the fair requests of property.c that may be refused, from runs on 1 and 2 ranks.

    python3 tests/refusals.py build/real build/complex

Each build renews the lines for its kind of scalars. A seed leaves the list when it is answered with room to spare. The list is meant
to shrink, so a seed enters it only with --grow, which is for a change to the trials themselves.
"""
import argparse
import collections
import pathlib
import re
import tempfile

from support.launch import ROOT, Build

LIST = ROOT / "tests/promise/refusals.inc"
HEADER = "/* The fair requests of property.c that are refused, or nearly so, by seed. Written by refusals.py. */\n"


def recorded(build):
    seeds = collections.defaultdict(set)
    for ranks in (1, 2):
        output = build.output("tests/property", "-record", ranks=ranks)
        for scalars, configuration, seed in re.findall(r"(?m)^record (\S+) (\S+) (\d+)$", output):
            seeds[scalars, configuration].add(int(seed))
    return seeds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("directories", metavar="BUILD_DIR", nargs="+", type=lambda name: pathlib.Path(name).resolve())
    parser.add_argument("--grow", action="store_true", help="also add seeds")
    options = parser.parse_args()
    listed = {(scalars, configuration): set(map(int, seeds.split()))
              for scalars, configuration, seeds in re.findall(r'\{"(.*)", "(.*)", "(.*)"\}', LIST.read_text())}
    for directory in options.directories:
        with tempfile.TemporaryDirectory() as scratch:
            build = Build(directory, pathlib.Path(scratch), None, False)
            found, scalars = recorded(build), "complex" if build.has("USE_COMPLEX") else "real"
        for key in {key for key in [*listed, *found] if key[0] == scalars}:
            listed[key] = found[key] if options.grow else found[key] & listed.get(key, set())
    LIST.write_text(HEADER + "".join(f'{{"{scalars}", "{configuration}", " {" ".join(map(str, sorted(seeds)))} "}},\n'
                                     for (scalars, configuration), seeds in sorted(listed.items()) if seeds))


if __name__ == "__main__":
    main()

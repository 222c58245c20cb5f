"""The includes of the core run down the layers of docs/architecture.md."""
import graphlib
import os
import re

from support.flavors import only_once
from support.launch import ROOT

SOURCES = ROOT / "src"
LAYERS = [("ts", "driven"), ("mfn", "fn"), ("resolvent",), ("driver",), ("method",), ("spectrum",), ("krylov",), ("operator",),
          ("inner",), ("direct", "iterative"), ("product",), ("projected",), ("mat",), ("sys",)]
DEPTH = {folder: depth for depth, folders in enumerate(LAYERS) for folder in folders}


def includes():
    """Pairs of a file and what it includes, relative to src."""
    for source in sorted(SOURCES.glob("*/**/*.[ch]")):
        for name in re.findall(r'^ *#include "(.*)"', source.read_text(), re.MULTILINE):
            target = source.parent / name if (source.parent / name).exists() else SOURCES / name
            yield source.relative_to(SOURCES).parts, tuple(os.path.relpath(target, SOURCES).split(os.sep))


def test_includes_run_downwards(build):
    only_once(build)
    pairs = [(source, target) for source, target in includes() if source[0] in DEPTH and target[0] in DEPTH]
    assert len(pairs) > 100
    assert [(source, target) for source, target in pairs if DEPTH[target[0]] < DEPTH[source[0]]] == []


def test_the_driver_knows_no_method(build):
    only_once(build)
    assert {target for source, target in includes() if source[0] == "driver" and target[0] == "method"} == {("method", "method.h")}


def test_the_files_of_the_driver_call_each_other_in_no_circle(build):
    only_once(build)
    texts = {source.name: source.read_text() for source in (SOURCES / "driver").glob("*.c")}
    owners = {function: name for name, text in texts.items() for function in re.findall(r"(?m)^(?!static)\w+ \*?(\w+)\(", text)}
    calls = {name: {owners[word] for word in re.findall(r"\w+", text) if word in owners} - {name} for name, text in texts.items()}
    assert list(graphlib.TopologicalSorter(calls).static_order())[-1] == "driver.c"

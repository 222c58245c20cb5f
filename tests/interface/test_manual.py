"""The manual against -help and the header."""
import re

from support.launch import ROOT

OPTIONS_PAGE = (ROOT / "docs" / "options.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
HEADER = (ROOT / "include" / "mfnres.h").read_text()
FUNCTIONS = set(re.findall(r"PETSC_EXTERN PetscErrorCode (\w+)", HEADER))


def test_options_page_matches_help(build):
    offered = set()
    for mfn_type in re.findall(r'#define MFN[A-Z]+ +"(\w+)"', HEADER):
        output = build.output("tests/single_solve", "-mfn_type", mfn_type, "-mfn_tol", 1e-4, "-help", ranks=1)
        offered |= {option for option, function in re.findall(r"^ *(-mfn_\w+).*\((\w+)\)", output, re.MULTILINE) if function in FUNCTIONS}
        offered |= set(re.findall(r"^ *(-mfn_monitor_residual)", output, re.MULTILINE))
    table = OPTIONS_PAGE.split("## Options of MFNRes")[1].split("##")[0]
    assert set(re.findall(r"^\| `(-mfn_\w+)`", table, re.MULTILINE)) == offered


def test_every_function_is_in_the_manual(build):
    named = set(re.findall(r"\w+", " ".join(page.read_text() for page in PAGES)))
    assert {function for function in FUNCTIONS if not {function, function.replace("Get", "Set")} & named} == set()
    assert {word for word in named if re.match(r"(MFNRes\w*(Set|Get|Solve)|TSExponential)[A-Z]", word)} - FUNCTIONS <= {"MFNResInnerSetUp"}


def test_links_lead_somewhere(build):
    links = [(page, target) for page in PAGES for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert links
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []


def test_every_constant_of_the_core_has_its_origin(build):
    table = (ROOT / "docs" / "mathematics.md").read_text()
    listed = {(file, name) for file, row in re.findall(r"(?m)^\| `(\S+\.[ch])` (.*)", table) for name in re.findall(r"`(\w+)`", row)}
    assert listed == {(source.relative_to(ROOT / "src").as_posix(), name) for folder in ("driver", "method", "spectrum", "krylov")
                      for source in (ROOT / "src" / folder).rglob("*.[ch]")
                      for name in re.findall(r"(?m)^#define (\w+) +[-(]?\d", source.read_text())}

"""mfnres-solve on M y' = A y + B u(t) with outputs C y, and the ways in which spreadsheets save u."""
import gzip

import numpy
import scipy.linalg
import scipy.sparse

from support.flavors import only_once
from support.matrix_files import market
from support.solve_program import TOLERANCE, assert_refused, run, save, solve


def modal_solution(stiffness, mass, inputs, table, times, initial, is_linear=True):
    """Of M y' = -K y + B u, with a row for each time. The times ascend."""
    rates, modes = scipy.linalg.eigh(stiffness, mass)
    loads, weights, now, states = table[:, 1:] @ (modes.T @ inputs).T, modes.T @ mass @ initial, table[0, 0], []
    for time in times:
        while now < time:
            row = numpy.searchsorted(table[:, 0], now, "right") - 1
            end = min(time, table[row + 1, 0]) if row + 1 < len(table) else time
            slope = (loads[row + 1] - loads[row]) / (table[row + 1, 0] - table[row, 0]) if is_linear else 0
            steady = (loads[row] + slope * (now - table[row, 0]) - slope / rates) / rates
            weights = steady + slope * (end - now) / rates + numpy.exp(-rates * (end - now)) * (weights - steady)
            now = end
        states.append(modes @ weights)
    return numpy.array(states)


def read_results(build, name):
    numbers = numpy.loadtxt(build.scratch / name, delimiter=",", skiprows=1, ndmin=2)
    assert (build.scratch / name).read_text().split("\n")[0].count(",") + 1 == numbers.shape[1]
    return numbers[:, 0], numbers[:, 1::2] + 1j * numbers[:, 2::2] if build.has("USE_COMPLEX") else numbers[:, 1:]


def test_finite_elements(build):
    """Heat in a rod on a graded mesh, with 7 inputs, and 200 outputs at 200 times."""
    random = numpy.random.default_rng(7)
    widths = numpy.linspace(1, 3, 401) / 802
    stiffness = scipy.sparse.diags([-1 / widths[1:-1], 1 / widths[:-1] + 1 / widths[1:], -1 / widths[1:-1]], [-1, 0, 1]).toarray()
    mass = scipy.sparse.diags([widths[1:-1] / 6, (widths[:-1] + widths[1:]) / 3, widths[1:-1] / 6], [-1, 0, 1]).toarray()
    inputs, outputs = mass @ (numpy.arange(400)[:, None] // 58 == numpy.arange(7)), numpy.eye(400)[::2]
    table = numpy.column_stack([numpy.linspace(2, 3, 31), random.normal(size=(31, 7))])
    numpy.savetxt(build.scratch / "u.csv", table, delimiter=",", header="time,a,b,c,d,e,f,g", comments="")
    files = [word for name, matrix in {"A": -stiffness, "M": mass, "B": inputs, "C": outputs}.items()
             for word in (f"-{name}", save(build, name, market(matrix)))]
    outcome = run(build, *files, "-u", "u.csv", "-steps", 200, "-o", "y", ranks=2)
    assert not outcome.status and "Inner set-ups: 1\n" in outcome.output
    times, results = read_results(build, "y")
    assert numpy.allclose(times, numpy.linspace(2, 3, 201)[1:], rtol=1e-15, atol=0)
    exact = modal_solution(stiffness, mass, inputs, table, times, numpy.zeros(400))
    assert numpy.linalg.norm(results - exact @ outputs.T, axis=1).max() <= 1e-8 * numpy.linalg.norm(exact, axis=1).max()


STIFFNESS = numpy.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
INPUTS = numpy.array([[1.0, 0], [0, 0], [0.5, 2]])
CLEAN = "t,u1,u2\n0,1.5,-2\n0.5,0.25,1000\n2,1.125,0\n"
TABLE = numpy.array([[0, 1.5, -2], [0.5, 0.25, 1000], [2, 1.125, 0]])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "no header": CLEAN[8:],
    "title lines": "2024 test run, bench 3\nExported,2024-03-01\n\n" + CLEAN + "# the end",
    "numbered columns": CLEAN.replace("t,u1,u2", ",0,1"),
    "semicolons and decimal commas": "sep=;\r\n" + GERMAN.replace("\n", "\r\n"),
    "tabs in UTF-16": GERMAN.replace(";", "\t").encode("utf-16"),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()).encode("utf-8-sig"),
    "aligned": CLEAN.replace(",", "   "),
    "blank rows and columns": "".join(f",{line.replace(',', ', ')},,\n,,,,\n" for line in CLEAN.splitlines()),
    "gzip": gzip.compress(CLEAN.encode()),
}

# The content, the line, and words of the cause
BROKEN = [
    ("t,u1,u2\n", ":1", "no line has 3 plain numbers"),
    ("t,u\n0,1\n1,2\n", ":2", "expected 3 numbers (the time, then an input for each column of B) and found 2"),
    (GERMAN.replace(";", ","), ":2", "separate columns by semicolons"),
    (CLEAN.replace("\n0,", "\nO,"), ":2", '"O" in column 1'),
    (CLEAN.replace("\n0,", "\nabout 0,"), ":2", '"about 0" in column 1'),
    (CLEAN.replace("\n0.5,", "\n#DIV/0!,"), ":3", '"#DIV/0!" in column 1'),
    (CLEAN.replace("\n0,", "\n,"), ":2", "found 2"),
    (CLEAN.replace("-2", "NaN"), ":2", '"NaN" in column 3'),
    (CLEAN.replace("0.25", ""), ":3", "column 2 is empty"),
    (CLEAN.replace("0.25", "25%"), ":3", "without units"),
    (CLEAN.replace("\n2,", "\n0.1,"), ":4", "the time 0.1 comes after 0.5"),
    (CLEAN + "Total,2.875,998\n", ":5", '"Total" in column 1'),
    (CLEAN.replace("1000", '"1,000"'), ":3", "use one decimal mark"),
    (GERMAN.replace("1000", "1.000"), ":2", "use one decimal mark"),
    ("0;1;2\n1;1,000;3\n", ":2", "a decimal comma or a thousands separator"),
    (market(TABLE, "array"), "", "give a CSV table"),
]


def system(build, table=CLEAN):
    return "-A", save(build, "A", market(-STIFFNESS)), "-B", save(build, "B", market(INPUTS)), "-u", save(build, "u", table)


def assert_states(results, times, initial=numpy.zeros(3), is_linear=True):
    exact = modal_solution(STIFFNESS, numpy.eye(3), INPUTS, TABLE, sorted({*times, *TABLE[:, 0]}), initial, is_linear)
    wanted = exact[[sorted({*times, *TABLE[:, 0]}).index(time) for time in times]]
    assert numpy.linalg.norm(results.T - wanted, axis=1).max() <= TOLERANCE * numpy.linalg.norm(exact, axis=1).max()


def test_steps_from_a_state(build):
    results = solve(build, *system(build), "-u_interpolation", "step", "-b", save(build, "b", "100\n0\n-300\n"), "-t", "5,0,0.7", ranks=3)
    assert_states(results, [5, 0, 0.7], numpy.array([100, 0, -300]), is_linear=False)
    assert_refused(run(build, *system(build), "-t", 5), "the time 5 comes after the table")
    assert_refused(run(build, *system(build), "-t", -1), "the time -1 comes before the table")


def test_outputs_without_inputs(build):
    arguments = "-A", save(build, "A", market(-STIFFNESS)), "-C", save(build, "C", "1\n2\n3\n"), "-t", "2,1", "-mfn_tol", TOLERANCE
    assert not run(build, *arguments, "-o", "y.csv", ranks=2).status
    times, results = read_results(build, "y.csv")
    exact = [[numpy.array([1, 2, 3]) @ scipy.linalg.expm(-time * STIFFNESS).sum(axis=1)] for time in (2, 1)]
    assert list(times) == [2, 1] and abs(results - exact).max() <= TOLERANCE * numpy.sqrt(14 * 3)


def test_ways_of_saving(build):
    only_once(build)
    clean = solve(build, *system(build))
    assert_states(clean, TABLE[:, 0])
    for name, content in SAVED.items():
        assert (solve(build, *system(build, content)) == clean).all(), name


LOGGED = 'Bench 3\nstate,Valve 2,t,note,heater\nidle,-2,0,"cold, dry",1.5\nrun,1000,0.5,,0.25\nstop,0,2,7 bar,1.125\n'


def test_picked_columns(build):
    only_once(build)
    clean = solve(build, *system(build))
    for content, picks in [(LOGGED, "t,heater,Valve 2"), (LOGGED, "3,5,2"), (LOGGED, "T,5,valve 2"), (GERMAN, "t,u1,u2"),
                           (LOGGED.replace("cold, dry", 'cold,\n""dry""\n'), "t,heater,2"),
                           ("# " + CLEAN.replace(",", " "), "t,u1,u2"), (LOGGED.replace(",", "\t").encode("utf-16"), "t,heater,2")]:
        assert (solve(build, *system(build, content), "-u_columns", picks) == clean).all(), picks
    for content, picks, cause in [(LOGGED, "t,cooler,2", '"cooler"'), (LOGGED, "t,heater", "-u_columns"),
                                  (LOGGED, "t,heater,note", "column 4"), (LOGGED, "0,5,2", "from 1"),
                                  (LOGGED.replace("note", "heater"), "t,heater,2", "pick one by its number"),
                                  (LOGGED.replace("run,", "run,fast,"), "t,heater,2", ""),
                                  (LOGGED.replace('dry"', "dry"), "3,5,2", "not closed"),
                                  (LOGGED + "Total,998,2.5,,2.875\n", "3,5,2", "a line of totals")]:
        assert_refused(run(build, *system(build, content), "-u_columns", picks), "u", cause)
    assert_refused(run(build, *system(build, LOGGED)), "u", "-u_columns")


def test_broken_tables(build):
    only_once(build)
    for content, line, cause in BROKEN:
        assert_refused(run(build, *system(build, content)), f"u{line}: ", cause)

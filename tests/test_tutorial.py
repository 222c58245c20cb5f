"""The convection-diffusion tutorial solves the paper's problem on any number of ranks."""
import re


def test_paper_problem(build, ranks):
    output = build.output("tutorials/convection_diffusion", "-mesh", 102, "-peclet", 100, "-t", 1, "-mfn_tol", 1e-8, ranks=ranks)
    norm = float(re.search(r"norm\D*(\d\.\d+)", output, re.IGNORECASE)[1])
    assert abs(norm - 0.9801954675) <= 1e-8 + 1e-10  # both numbers are rounded to ten decimals


test_paper_problem.cases = [1, 3]

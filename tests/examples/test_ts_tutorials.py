"""The time-stepping tutorials print what closed forms and an independent integration give."""
import math
import re
import unittest


def number(label, output):
    return float(re.search(rf"{label}: (\S+)", output)[1])


def test_time_loop(build, ranks):
    output = build.output("tutorials/time_loop", "-mesh", 14, *(["-steps", 10, "-t", 0.1] if ranks > 1 else []), ranks=ranks)
    assert number("Error", output) <= 1e-8
    assert number("Set-ups of the inner solver", output) == 1


test_time_loop.cases = [1, 2]


def mean_temperature(elements, time):
    """Sines diagonalize both matrices of the bilinear elements."""
    h = 1 / elements
    modes = []
    for k in range(1, elements):
        angle = math.pi * k * h
        mass, stiffness = h * (2 + math.cos(angle)) / 3, (2 - 2 * math.cos(angle)) / h
        load = h * math.sqrt(2 * h) * sum(math.sin(angle * i) for i in range(1, elements))
        modes.append((load**2 / mass, stiffness / mass))
    return sum(a * b * -math.expm1(-(p + q) * time) / (p + q) for a, p in modes for b, q in modes)


def test_finite_element_heat(build, ranks):
    output = build.output("tutorials/finite_element_heat", "-elements", 16, ranks=ranks)
    lines = re.findall(r"t = (\S+): mean temperature (\S+)", output)
    assert len(lines) == 10
    assert all(math.isclose(float(mean), mean_temperature(16, float(time)), rel_tol=2e-8) for time, mean in lines)


test_finite_element_heat.cases = [1, 2]


def allen_cahn(cells, time, steps):
    """The classical Runge-Kutta scheme, on the equation of tutorials/common/allen_cahn.h."""
    grid = [(i, j) for i in range(cells) for j in range(cells)]
    neighbors = [[k for k, (p, q) in enumerate(grid) if abs(p - i) + abs(q - j) == 1] for i, j in grid]
    conductance, h = 0.01 * (cells / 2)**2, time / steps

    def slope(u):
        return [conductance * sum(u[k] - own for k in near) + own - own**3 for own, near in zip(u, neighbors)]

    def wave(k, index):
        return math.cos(k * math.pi * (index + 0.5) / cells)

    u = [0.02 + 0.2 * wave(2, i) * wave(3, j) + 0.1 * wave(5, i) * wave(1, j) for i, j in grid]
    for _ in range(steps):
        slopes = [slope(u)]
        for fraction in (0.5, 0.5, 1):
            slopes.append(slope([own + fraction * h * rate for own, rate in zip(u, slopes[-1])]))
        u = [own + h * (a + 2 * b + 2 * c + d) / 6 for own, a, b, c, d in zip(u, *slopes)]
    return u


def test_reaction_diffusion(build, ranks):
    output = build.output("tutorials/reaction_diffusion", "-cells", 12, ranks=ranks)
    u = allen_cahn(12, 5, 125)
    assert abs(number("Mean", output) - sum(u) / len(u)) <= 2e-6
    assert abs(number("Root mean square", output) - math.sqrt(sum(own**2 for own in u) / len(u))) <= 2e-6


test_reaction_diffusion.cases = [1, 2]


def test_recover_diffusivity(build, ranks):
    """TAO compares each gradient with central differences."""
    if build.has("USE_COMPLEX"):
        raise unittest.SkipTest("TAO needs real scalars")
    output = build.output("tutorials/recover_diffusivity", "-elements", 20, "-diffusivity", 0.7, "-tao_test_gradient", ranks=ranks)
    assert abs(number("Diffusivity", output) - 0.7) <= 1e-6
    assert float(re.search(r"2-norm \|\|G - Gfd\|\|/\|\|G\|\| = (\S+),", output)[1]) <= 1e-5


test_recover_diffusivity.cases = [1, 2]


def test_geometric_multigrid(build, ranks):
    problem = ["tutorials/convection_diffusion", "-physical", "-t", 2e-3, "-mesh", 35]
    output = build.output(*problem, "-multigrid", 3, "-mfn_view", ranks=ranks)
    expected = build.output(*problem, "-mfn_type", "krylov", "-mfn_tol", 1e-11, "-mfn_max_it", 1000, ranks=1)
    assert "levels=3" in output
    assert abs(number("Solution norm", output) - number("Solution norm", expected)) <= 1e-8


test_geometric_multigrid.cases = [1, 2]

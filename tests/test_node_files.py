"""Reading files of nodes, as other tools write them and as people and their editors save them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayescub as bc

VECTOR = [1, 275, 421]
LATTICE = "# lattice\n# by Zoë\n3 # dimensions\n1024 # 2^10\n# the vector\n1\n275\n421\n"
MATRICES = [[8, 4, 2, 1], [8, 12, 10, 15]]
DNET = "# dnet\n# by Zoë\n2 # base\n2 # dimensions\n4 # columns\n4 # digits\n8 4 2 1\n8 12 10 15\n"

SAVED_AS = {
    "clean": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "UTF-16 little-endian, no mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "blank lines": lambda text: text.replace("\n", "  \n\n  ").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "no title": lambda text: text.partition("\n")[2].encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "nodes.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def same_points(one, other, d):
    return np.array_equal(one.points(16, d, rng=1), other.points(16, d, rng=1))


@pytest.mark.parametrize("style", SAVED_AS)
def test_every_way_of_saving_reads_the_same(saved, style):
    lattice = bc.Lattice(vector=saved(SAVED_AS[style](LATTICE)))
    assert same_points(lattice, bc.Lattice(vector=VECTOR), 3)
    net = bc.Sobol(matrices=str(saved(SAVED_AS[style](DNET))))
    assert same_points(net, bc.Sobol(matrices=MATRICES), 2)


@pytest.mark.parametrize(
    "text", ["1\n275\n421\n", "1 275 421", "# lattice\n1\n275\n421\n", "3 1024\n1 275 421"]
)
def test_a_vector_needs_no_header_and_no_layout(saved, text):
    assert same_points(bc.Lattice(vector=saved(text)), bc.Lattice(vector=VECTOR), 3)


def test_a_lattice_has_the_points_of_its_vector(saved):
    points = bc.Lattice(vector=saved(LATTICE)).points(1024, 3, rng=2)
    found = np.rint((points - points[0]) * 1024).astype(int) % 1024
    assert set(map(tuple, found)) == set(map(tuple, np.outer(range(1024), VECTOR) % 1024))


@pytest.mark.parametrize("size", [4, 16])
@pytest.mark.parametrize("digits", [4, 32, 64])
def test_columns_or_points_and_any_digit_count_give_the_first_two_sobol_matrices(
    saved, size, digits
):
    rows = "\n".join(" ".join(str(column << digits - 4) for column in row) for row in MATRICES)
    net = bc.Sobol(matrices=saved(f"2 2 {size} {digits}\n{rows}"))
    assert same_points(net, bc.Sobol(), 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "line 1: the file holds no numbers"),
        (DNET, "line 1: this is a dnet file"),
        ("# lattice\n3\n1024\n", "line 3: the file ends before the generating vector"),
        (LATTICE.replace("275", "27.5"), "line 7: expected a whole number, but found '27.5'"),
        (LATTICE.replace("275", "-275"), "line 7: expected a whole number"),
        (LATTICE.replace("275", "276"), "line 7: the entry 276 is even"),
        (LATTICE.replace("1024", "1000"), "line 4: .*1000, is not a power of two"),
        (LATTICE.replace("1024", "1021"), "line 4: .*1021, is not a power of two"),
        ("3\n1021\n1\n275\n421\n", "line 2: .*1021, is not a power of two"),
        (LATTICE.replace("421\n", ""), "line 7: the header gives 3 dimensions, but there are 2"),
        (LATTICE + "5\n7\n", "line 9: the header gives 3 dimensions, but there are 5"),
    ],
)
def test_a_broken_lattice_file_gets_its_line_and_cause(saved, text, cause):
    with pytest.raises(ValueError, match=f"nodes.txt, {cause}"):
        bc.Lattice(vector=saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LATTICE, "line 1: this is a lattice file"),
        ("2\n2\n", "line 2: expected a header of four numbers"),
        ("2 2 4 4\n", "line 1: the file ends before the first matrix"),
        (DNET.replace("2 # base", "3"), "line 3: only base 2"),
        (DNET.replace("4 # digits", "0"), "line 6: the digit count"),
        (DNET.replace(" 15", ""), "line 8: expected 4 columns, but found 3"),
        (DNET.replace("15", "16"), "line 8: 16 has more than 4 binary digits"),
        (DNET + "8 4 2 1\n", "line 9: the header gives 2 dimensions, but there are 3"),
    ],
)
def test_a_broken_dnet_file_gets_its_line_and_cause(saved, text, cause):
    with pytest.raises(ValueError, match=f"nodes.txt, {cause}"):
        bc.Sobol(matrices=saved(text))


def test_asking_for_more_than_a_file_supports_is_refused(saved):
    for method, n, d in (
        (bc.Lattice(vector=saved(LATTICE)), 1024, 3),
        (bc.Sobol(matrices=saved(DNET)), 16, 2),
    ):
        with pytest.raises(ValueError, match=f"have {n:,} points"):
            method.points(2 * n, d)
        with pytest.raises(ValueError, match=f"{d} dimensions, but {d + 1} were asked for"):
            method.points(n, d + 1)


def test_a_run_stops_at_the_files_last_point(saved):
    method = bc.Lattice(vector=saved(LATTICE))
    with pytest.warns(bc.ConvergenceWarning, match="no more points"):
        result = bc.integrate(
            lambda x: abs(x.sum(1) - 1), [0] * 3, 1, atol=1e-9, method=method, rng=3
        )
    assert result.n == 1024


ROWS = "8 4 2 1\n8 12 10 15\n"
TITLE = "# Merit: 0.5\n# Parameters for a digital net in base 2\n"
LATNET = f"{TITLE}2    # 2 dimensions\n4   # k = 4\n4   # r = 4\n# Columns\n{ROWS}"
INTERLACED = f"{TITLE}1\n2    # Interlacing factor\n2    # components\n4\n4\n{ROWS}"
JOE_KUO = "d       s       a       m_i\n2 1 0 1\n3 2 1 1 3\n4 3 1 1 3 1\n5 3 2 1 1 1\n"


@pytest.mark.parametrize("style", SAVED_AS)
def test_other_tools_formats_give_the_same_points(saved, style):
    for text, equal, d in (
        (LATNET, bc.Sobol(matrices=MATRICES), 2),
        ("#\n" + LATNET.removeprefix(TITLE), bc.Sobol(matrices=MATRICES), 2),
        (LATNET.replace(ROWS, "1 2 4 8\n" * 4 + ROWS), bc.Sobol(matrices=MATRICES), 2),
        (TITLE + DNET.removeprefix("# dnet"), bc.Sobol(matrices=MATRICES), 2),
        ("# Sobol\n" + DNET, bc.Sobol(matrices=MATRICES), 2),
        (INTERLACED, bc.Sobol(matrices=MATRICES, interlacing=2), 1),
        (JOE_KUO, bc.Sobol(), 5),
        ("# soboljk\n# " + JOE_KUO, bc.Sobol(), 5),
    ):
        assert same_points(bc.Sobol(matrices=saved(SAVED_AS[style](text))), equal, d)


def test_direction_numbers_give_the_matrices_of_scipy(saved):
    with np.load(Path(stats.__file__).parent / "_sobol_direction_numbers.npz") as table:
        polynomials, initial = table["poly"].tolist(), table["vinit"].tolist()
    lines = ["d s a m_i"]
    for j in range(1, 300):
        degree = polynomials[j].bit_length() - 1
        inner = polynomials[j] >> 1 & (1 << degree - 1) - 1
        lines.append(" ".join(map(str, [j + 1, degree, inner, *initial[j][:degree]])))
    net = bc.Sobol(matrices=saved("\n".join(lines)))
    np.testing.assert_array_equal(net._columns, stats.qmc.Sobol(300, scramble=False, bits=32)._sv)


def test_an_interlaced_file_keeps_its_factor(saved, tmp_path):
    net = bc.Sobol(matrices=saved(INTERLACED))
    assert net == bc.Sobol(matrices=saved(INTERLACED), interlacing=2)
    with pytest.raises(ValueError, match="is for interlacing=2, not 3"):
        bc.Sobol(matrices=saved(INTERLACED), interlacing=3)
    integrator = bc.Integrator(bc.Box(0, 1), method=net, n_init=16)
    integrator.save(tmp_path / "run")
    np.testing.assert_array_equal(bc.Integrator.load(tmp_path / "run").ask(), integrator.ask())


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (LATNET, "LatNet Builder"),
        (INTERLACED.removeprefix(TITLE), "LatNet Builder"),
        (JOE_KUO, "Joe and Kuo"),
        (JOE_KUO.partition("\n")[2], "Joe and Kuo"),
        ("# sobol\n1\n1 3\n1 3 1\n", "`sobol` file"),
        ("# Parameters m_{j,c} for Sobol points\n1\n", "`sobol` file"),
        ("1\n1 3\n1 3 1\n", "`sobol` file"),
        ("# plattice\n2\n2\n4\n19\n1\n7\n", "polynomial lattice"),
    ],
)
def test_another_format_is_not_taken_for_a_lattice(saved, text, name):
    with pytest.raises(ValueError, match=f"this is .*{name}.*not a lattice file"):
        bc.Lattice(vector=saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LATNET + "8 4 2 1\n", "line 9: the header gives 2 dimensions, but there are 3"),
        (LATNET.replace(" 15", ""), "line 8: expected 4 columns"),
        (TITLE + "2\n4\n4\n", "line 5: expected a line each"),
        (INTERLACED.replace("2    # comp", "3 #"), "line 5: 3 components are not 2 for each of 1"),
        (INTERLACED.replace("2    # Inter", "4 #"), "line 4: the interlacing must be"),
        (JOE_KUO.replace("3 2 1 1 3\n", ""), "line 3: expected dimension 3, but found 4"),
        (JOE_KUO.replace("3 2 1 1 3", "3 2 1 1"), "line 3: expected 2 direction numbers"),
        (JOE_KUO.replace("3 2 1 1 3", "3 2 1 1 5"), "line 3: m_2 must be odd and below 4"),
        (JOE_KUO.replace("3 2 1 1 3", "3 2 7 1 3"), "line 3: s = 2 and a = 7 give no polynomial"),
        (JOE_KUO + "6", "line 6: s = 0"),
        ("# sobol\n1\n1 3\n", "line 1: this is a `sobol` file.*--output-style net"),
    ],
)
def test_a_broken_file_of_another_tool_gets_its_line_and_cause(saved, text, cause):
    with pytest.raises(ValueError, match=f"nodes.txt, {cause}"):
        bc.Sobol(matrices=saved(text))


def test_latnet_builder_s_direction_numbers_begin_with_their_count(saved):
    title = "# Parameters for Sobol points, in JK format\n5    # 5 dimensions\n# "
    assert same_points(bc.Sobol(matrices=saved(title + JOE_KUO)), bc.Sobol(), 5)
    with pytest.raises(ValueError, match="header gives 6 dimensions, but there are 5"):
        bc.Sobol(matrices=saved(title.replace("5 ", "6 ") + JOE_KUO))


# Its first coordinate is i/n, as in a polynomial lattice, so a part of it stays near 0.
HAMMERSLEY = [[1 << k for k in range(12)], [1 << 11 - k for k in range(12)]]


@pytest.mark.parametrize(
    ("method", "n", "widest"),
    [(bc.Sobol(matrices=HAMMERSLEY), 4096, 1e-3), (bc.Lattice(vector=[1, 1537]), 1024, 0.1)],
)
def test_nodes_made_for_one_size_start_where_they_are_sound(method, n, widest):
    def f(x):
        return x[:, 0] + (x[:, 0] - x[:, 1]) ** 2

    options = {"method": method, "rtol": 0.2, "rng": 1}
    result = bc.integrate(f, [0, 0], 1, **options)
    assert result.history[0].n == n
    assert result.converged
    assert abs(result.estimate - 2 / 3) <= result.error < widest
    with pytest.raises(ValueError, match=f"below {n:,} points; raise n_max"):
        bc.integrate(f, [0, 0], 1, n_max=512, **options)


def test_nodes_that_are_never_sound_are_refused():
    for method in bc.Lattice(vector=[1, 75, 75]), bc.Sobol(matrices=[*MATRICES, MATRICES[0]]):
        with pytest.raises(ValueError, match="move together, at any size"):
            bc.Integrator(bc.Box([0] * 3, 1), method=method)

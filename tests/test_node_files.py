"""Reading `lattice` and `dnet` files, as people and their editors save them."""

import numpy as np
import pytest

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

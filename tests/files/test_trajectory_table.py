import csv
import io

import numpy as np

from dmoc_casadi.files.results.result_folder import trajectory_csv

NODES = np.array([0.0, 1.0, 2.0])


def test_a_row_a_node_in_full_precision():
    matrices = np.random.default_rng(0).normal(size=(3, 2, 2))
    data = trajectory_csv(
        {
            "time.nodes": NODES,
            "time.controls": NODES,
            "state.θ": NODES / 3,
            "state.R": matrices,
            "control.u": -NODES[:, None],
            "multiplier.lambda1": np.zeros((2, 1)),
        }
    )
    header, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig")))
    assert header == ["t", "θ", "R[0][0]", "R[0][1]", "R[1][0]", "R[1][1]", "u[0]"]
    expected = np.column_stack([NODES, NODES / 3, matrices.reshape(3, 4), -NODES])
    assert np.array_equal(np.array(rows, dtype=float), expected)


def test_controls_between_nodes_get_rows_of_their_own():
    arrays = {"time.nodes": NODES, "time.controls": np.array([0.5, 1.5]), "state.x": 2 * NODES}
    assert trajectory_csv(arrays) == b"t,x\n0.0,0.0\n1.0,2.0\n2.0,4.0\n"
    with_control = trajectory_csv(arrays | {"control.u": np.array([7.0, 8.0])})
    assert with_control == b"t,x,u\n0.0,0.0,\n0.5,,7.0\n1.0,2.0,\n1.5,,8.0\n2.0,4.0,\n"


def test_extreme_and_undefined_numbers_read_back():
    for values in ([5e-324, -1.7976931348623157e308, -0.0], [np.nan, np.inf, 1e-7]):
        data = trajectory_csv(
            {"time.nodes": NODES, "time.controls": NODES, "state.x": np.array(values)}
        )
        cells = [row[1] for row in csv.reader(io.StringIO(data.decode()))][1:]
        assert [repr(float(cell)) for cell in cells] == list(map(repr, values))

"""Reports show a dynamic fault tree as it was written."""

from xml.etree import ElementTree

from oracles import exponential, model
from reliamc.report.html.drawings import draw_structure
from reliamc.report.html.inputs import input_tables
from reliamc.report.outcomes import Valid


def pumps():
    return model(
        components={name: {"life": exponential(1)} for name in "ABCD"}
        | {"S": {"life": exponential(1), "dormant": 0.25}},
        gates={"left": {"spare": ["A", "S"]}, "right": {"spare": ["B", "S"]}},
        fault_tree={"pand": ["left", {"por": ["D", "C"]}]},
        dependencies=[
            {"induces": {"cause": "right", "fails": ["C"], "probability": 0.5}},
            {"sequence": {"members": ["A", "D"]}},
            {"mutex": {"members": ["B", "D"]}},
        ],
    )


def words_of(picture):
    return [each.text for each in ElementTree.fromstring(picture.svg).iter("text") if each.text != "1"]


def test_gates_keep_their_names_and_the_order_of_their_inputs():
    assert list(map(words_of, draw_structure(pumps()))) == [
        ["system fails", "PAND", "left", "SPARE", "A", "S", "POR", "D", "C"],
        ["right", "SPARE", "B", "S"],
        ["△ right", "PDEP 0.5", "C", "SEQ →", "A", "D", "MUTEX", "B", "D"],
    ]


def test_the_inputs_are_those_of_the_file():
    system = pumps()
    tables = {each.title: each.rows for each in input_tables(system)}
    assert {row[0]: row[-1] for row in tables["Components"]} == dict.fromkeys("ABCD", "") | {"S": "dormant 0.25"}
    assert [row[0] for row in tables["Dependencies"]] == ["induces", "sequence", "mutex"]
    assert Valid.of(system).components == 5


def test_a_deep_tree_is_drawn_in_bounded_pieces():
    gates = {f"g{n}": {"pand": [f"X{n}", f"g{n + 1}" if n < 299 else "last"]} for n in range(300)}
    components = {name: {"life": exponential(1)} for name in ("last", *(f"X{n}" for n in range(300)))}
    top, rest = draw_structure(model(components=components, gates=gates, fault_tree="g0"))
    assert (words_of(top)[-1], words_of(rest)[0]) == ("△ g8", "g8")
    assert len(words_of(rest)) < 500
    assert "Dashed" in rest.caption

import pytest

from helpers import SEIR, model_from
from lyssafit import InputError, load_model


def test_a_typo_gets_its_line_and_the_nearest_name():
    with pytest.raises(InputError) as caught:
        model_from(SEIR.replace("sigma * E", "sigm * E"))
    assert str(caught.value) == (
        'model.yaml:16: flow "onset" uses "sigm", which is not a parameter or compartment. Did you mean "sigma"?\n'
        "  16 |   onset: {from: E, to: I, rate: sigm * E}"
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma: 0.9", "gamma: -0.9", r":9: .*cannot be negative"),
        ("gamma: 0.9", "gamma: 0,9", "decimal point"),
        ("gamma: 0.9", "gamma: 0.9\n  gamma: 1", "already given on line 9"),
        ("gamma * I", "-gamma * I", "negative rate"),
        ("gamma * I", "min(gamma, 1) * I", "in quotes"),
        ("gamma * I", "\"open('x', 'w')\"", "not a known function"),
        ("to: R", "to: Q", "not a compartment"),
        ("infected:", "infectd:", 'Did you mean "infected"'),
        ("week\n", "wek\n", 'Did you mean "week"'),
        ("N: 5000", "N: 2", "would start at -2"),
        ("N: 5000", "N: !!python/object/apply:os.getcwd []", "YAML tag"),
        ("force: beta", "force: force * beta", "circular"),
        ("sigma: 0.31", "sigma: 0.31\n  S: 1", "both `compartments` and `parameters`"),
        (", role: infection", "", "role: infection"),
        ("mild: {beta", "mild: {bta", 'Did you mean "beta"'),
        ("  N: 5000", "\tN: 5000", "not tabs"),
        ("name: seir", "format: 2", "Upgrade"),
    ],
)
def test_a_bad_model_file_is_refused_with_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        model_from(SEIR.replace(old, new))


def test_yaml_1_2_numbers_and_names():
    model = model_from("""
        time_unit: day
        compartments: {no: 1, on: 0}
        parameters: {y: 1e-5, third: 1/3, shift: {value: -1, bounds: [-.inf, .inf]}}
        derived: {late: early * 2, early: y}
        flows: {move: {from: no, to: on, rate: late * no}}
    """)
    assert model.parameters == {"y": 1e-5, "third": 1 / 3, "shift": -1}
    assert model.compartments == ["no", "on"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_model_saved_on_windows_loads(tmp_path, encoding):
    text = SEIR.replace("Transmission rate", "Contacts réussis").replace("\n", "\r\n")
    (tmp_path / "m.yaml").write_bytes(text.encode(encoding))
    assert load_model(tmp_path / "m.yaml").definition.parameters["beta"].description == "Contacts réussis"

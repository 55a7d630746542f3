import pytest

import multirate_id as mid
from multirate_id.cli.config import read_config


@pytest.mark.parametrize(
    "head",
    [
        "",
        "ros__parameters:\n",
        "/**:\n ros__parameters:\n",
        "robot:\n multirate_id:\n  ros__parameters:\n",
    ],
)
def test_a_config_with_or_without_the_nodes_name(head, tmp_path):
    (tmp_path / "p.yaml").write_text(head + "    order: 3\n    use_sim_time: true\n")
    assert read_config(tmp_path / "p.yaml") == {"order": 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ordr: 3", "Did you mean 'order'"),
        ("basis: alinged", "Did you mean 'aligned'"),
        ("order: 2.5", "a whole number"),
        ("order: 1\norder: 2", "given twice"),
        ("/**:\n  ros_parameters:\n    order: 2", "Did you mean 'ros__parameters'"),
        ("order: [", "not valid YAML"),
        ("/**:\n\tros__parameters: {}", "line 2 is indented with a tab"),
        ("window: 9\norder:\xa03\ndelay: 0", "line 2 has a no-break space"),
        ("```yaml\norder: 3\n```", "line 1 is the fence"),
        ("- order", "holds no settings"),
    ],
)
def test_a_wrong_config_is_explained(text, words, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(mid.MultirateIdError, match=words):
        read_config(tmp_path / "p.yaml")


@pytest.mark.parametrize("name", ["turtlebot3", "demo", "diff_drive", "ros2_control", "car"])
def test_shipped_configs_open(name, root):
    assert len(read_config(root / f"config/{name}.yaml")["outputs"]) == 2

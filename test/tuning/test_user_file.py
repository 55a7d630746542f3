import re

import pytest

from multirate_id.tuning.sections import entries_of, sections_of
from test.tuning.models import base

NAV2 = """\
# my robot, 25 °C
/**/controller_server:
    ros__parameters:
        Fast:
            plugin: "nav2_mppi_controller::MPPIController"
            vx_max: 0.9   # was 0.4
            critics: [A,
                      B]

# the smoother
velocity_smoother:
    ros__parameters:
        max_velocity: [1, 0, 3]
        min_velocity:
        - -1.0
        - 0.0
        - -1.0
"""


def test_a_copy_keeps_comments_and_order_and_a_second_run_changes_nothing(tune):
    outcome = tune(base(), "nav2", file=NAV2)
    text = outcome.text
    kept = [line for line in NAV2.splitlines() if not re.search("max|-1.0", line)]
    assert [line for line in text.splitlines() if line in kept] == kept
    assert "vx_max: 0.6   # was 0.4  # multirate_id: " in text
    assert "max_velocity: [0.6, 0.0, 2.0]" in text  # rcl refuses a whole number among them
    assert outcome["velocity_smoother"]["min_velocity"] == [-0.4, 0, -1]
    assert text.index("open_loop") < text.index("# the smoother")
    assert "-            vx_max: 0.9 " in outcome.said
    assert tune(base(), "nav2", file=text).text == text


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text,
        lambda text: text.replace("plugin: ", "plugin:\t"),
        lambda text: text.rstrip(),
    ],
    ids=["line ends", "byte order mark", "tab", "no last line end"],
)
def test_a_copy_is_saved_as_its_file_was(saved, tune):
    plain = tune(base(), "nav2", file=NAV2).text
    assert tune(base(), "nav2", file=saved(NAV2)).text == saved(plain)


def test_of_a_key_that_is_given_twice_the_last_counts(tune):
    text = NAV2.replace("vx_max: 0.9", "vx_max: 0.2\n            vx_max: 0.9")
    text += "/**/controller_server:\n  ros__parameters:\n    Fast.wz_max: 5.0\n"
    values = tune(base(), "nav2", file=text)["/**/controller_server"]
    assert (values["Fast.vx_max"], values["Fast.wz_max"]) == (0.6, 2)


def test_a_wildcards_limit_counts_for_its_nodes(tune):
    file = {"/**": {"linear.x.max_velocity": 0.3}, "base": {"wheel_separation": 0.3}}
    assert tune(base(), "diff_drive", file=file)["base"]["linear.x.max_velocity"] == 0.3


def test_values_have_the_types_that_rcl_gives_them():
    text = "a:\n  b:\n    ros__parameters: {n: 1e-3, t: On, s: '1', x: $(var x), i: -.INF}"
    (node,) = sections_of(entries_of(text))
    assert node.node == "a/b"
    assert list(map(node.get, "ntsxi")) == [0.001, True, "1", "$(var x)", float("-inf")]


def test_a_key_is_added_to_a_mapping_on_one_line(tune):
    text = 'base: {ros__parameters: {"wheel_separation": 0.3, linear: {x: {max_velocity: 2.0}}}}'
    values = tune(base(), "diff_drive", file=text)["base"]
    assert (values["linear.x.min_velocity"], values["angular.z.max_velocity"]) == (-0.4, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("amcl:\n  ros__parameters: {a: 1}\n", "does not configure MPPI"),
        (NAV2.replace("0.9 ", "&top 0.9 "), "anchor"),
        (NAV2.replace("Fast:", "Fast: &fast") + "        other: *fast\n", "anchor"),
        (NAV2.replace("1, 0, ", ""), "is not 3 plain"),
        ("a: [", "not valid YAML"),
        (NAV2.replace("    ", "\t"), "line 3 is indented with a tab"),
        ("", "is empty"),
    ],
)
def test_a_file_that_cannot_be_changed_is_explained(text, words, tune):
    outcome = tune(base(), "nav2", file=text)
    assert outcome.status == 2 and words in outcome.said and not outcome.copy.exists()


def test_the_owners_file_is_never_overwritten(cli, tmp_path):
    base().save(model := tmp_path / "model.json")
    (own := tmp_path / "own.yaml").write_text(NAV2)
    (link := tmp_path / "link.yaml").symlink_to(own)
    assert cli("tune", model, "--for", "nav2", "--params", own, "--out", link)[0] == 2
    assert own.read_text() == NAV2

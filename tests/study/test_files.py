import pytest

import epihelm as eh
from epihelm.study.files import example, examples
from epihelm.study.study import study_from


@pytest.mark.parametrize("name", examples())
def test_examples_load_and_survive_being_resolved(name):
    study = eh.load_study(name)
    assert study_from(study.to_dict()).to_dict() == study.to_dict()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_bytes(example("india").replace("hold", "gelé").replace("\n", "\r\n").encode(encoding))
    study = eh.load_study(path)
    assert study.model == eh.load_study("india").model
    assert list(study.scenarios) == ["gelé"]


def test_set_reaches_every_part():
    policy = 'scenarios.hold.policy={kind="constant", levers={stringency=40}}'
    study = eh.load_study("india", ["seed=7", "model.beta=0.2", "model.gdp_weight=1", "objective.gdp_power=2", policy])
    assert (study.table.seed, study.model.beta, study.model.gdp_weight, study.model.gdp_power) == (7, 0.2, 1, 2)
    assert study.scenarios["hold"] == (study.model, eh.Constant(stringency=40))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("replicate=3", "Did you mean 'replicates'"),
        ("model.kind=nationl", "Did you mean 'national'"),
        ("objective.beta=1", r"belongs under \[model\]"),
        ("objective.gdp_weight=-1", "objective.gdp_weight: must be greater"),
        ("optimize.resolutoin=2", "optimize.resolutoin: .* Did you mean 'resolution'"),
        ("model.beta", "KEY=VALUE"),
        ("model.beta.x=1", "not a table"),
        ("model=3", "must be a table"),
        ("model.initial_infected=2e9", "must not exceed the population"),
        ("scenarios.held.model.beta=1", "Did you mean 'hold'"),
        ("scenarios.hold.model.gdp_weight=1", "same in every scenario"),
        ('scenarios.hold.policy={kind="constant", lever={stringency=1}}', "Did you mean 'levers'"),
        ('scenarios.hold.policy={kind="constant", levers={stringency=101}}', "hold.policy.stringency: .* 0 to 100"),
        ('scenarios=[{name="a"}, {name="a"}]', "two scenarios"),
    ],
)
def test_mistakes_are_named(setting, message):
    with pytest.raises(eh.InputError, match=message):
        eh.load_study("india", [setting])


@pytest.mark.parametrize("title", ["尺案摧陡尺案摧陡".encode("gbk"), "Färö ".encode() + b"\xeb"])
def test_an_encoding_that_could_be_misread_is_refused(tmp_path, title):
    (tmp_path / "mine.toml").write_bytes(b'title = "' + title + b'"\n[model]\nkind = "national"')
    with pytest.raises(eh.InputError, match="UTF-8"):
        eh.load_study(tmp_path / "mine.toml")


def test_no_break_spaces_and_letter_case_are_forgiven(tmp_path):
    (tmp_path / "mine.toml").write_text('[model]\nkind\xa0=\xa0"National"', "utf-8")
    assert eh.load_study(tmp_path / "mine.toml").model == eh.National()

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_the_model_in_the_manual_gets_everything():
    model, use = blocks("extending.md", "python")
    assert len(model.splitlines()) < 60
    names = {"__name__": "manual"}
    exec(model + use, names)
    assert names["comparison"].differences.loc[("half", "infections"), "ci_high"] < 0
    names["env"].reset(seed=1)
    assert names["env"].step(4)[1] == -3
    assert names["best"].result().summary["search"]["beats_best_constant"]

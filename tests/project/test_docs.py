"""The README and docs/: their examples run, and what they list is what there is."""

import argparse
import json
import os
import re
import shlex
import shutil
from urllib.parse import unquote

import pytest
from conftest import ROOT, python, write_notebook

import tofu_lite
from tofu_lite import lab
from tofu_lite.evidence.parameters import RULES
from tofu_lite.running import catalog, cli
from tofu_lite.running.execute import checks_of
from tofu_lite.running.grid import read_grid
from tofu_lite.running.summary import with_claims_table
from tofu_lite.running.sweep import plan_points

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def read(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.S)


def test_the_table_of_claims_is_that_of_the_committed_notebooks():
    assert with_claims_table(read("docs/claims.md")) == read("docs/claims.md"), "run `make refresh`"


def findings():
    """The README's findings, as the site has them: without the figure, or links to the README itself and to docs/."""
    text = read("README.md").partition("\n## Findings\n\n")[2].partition("\n## ")[0]
    return re.sub(r"\[([^][]*)\]\((?:#|docs/).*?\)", r"\1", re.sub(r"<img .*\n\n", "", text)).replace(
        "(notebooks/", "("
    )


def committed(number, name):
    (check,) = (check for check in checks_of("", catalog.find(number).node) if check["name"] == name)
    assert check["verdict"] == ("refuted" if check["control"] else "holds")
    return check


# What a finding says, the committed check that backs it, and what that check must show.
BACKING = [
    ("an estimated direction equals the bound", "02", "worst-case search, tilt over bound",
     lambda check: check["tightness"] > 0.999),
    ("We measured those very powers", "03", "exponent of η, k = 3",
     lambda check: abs(check["measured"] - 3) < 0.02),
    ("The worst errors meet the bound at rank one", "03", "attained at rank one",
     lambda check: abs(check["measured"] - 1) < 1e-6),
    ("reach 0.71 of it at rank two", "03", "worst-case search, norm over bound",
     lambda check: abs(check["tightness"] - 0.71) < 0.01),
    ("random errors fall far short of it", "03", "planted errors, k = 3",
     lambda check: check["tightness"] < 0.1),
    ("the bound is about 60 times the regret", "06", "R against the bound known beforehand",
     lambda check: round(1 / check["tightness"], -1) == 60),
    ("lose about 4 times the bound", "09", "average regret, greedy",
     lambda check: round(1 / check["tightness"]) == 4),
    ("start | about 1 |", "13", "the paper's TOFU, ball: its gain at order 10",
     lambda check: 0.8 < check["measured"] < 1.25),
    ("bounds | about 2 |", "13", "radius tuned, ball, order 10: the paper's TOFU over aimed ESTS",
     lambda check: round(1 / check["measured"]) == 2),
    ("width | about 10 |", "13", "radius tuned, ball, order 10: TOFU, ρ = 2 over aimed ESTS",
     lambda check: abs(1 / check["measured"] - 10) < 1.5),
    ("start | about 18 |", "13", "aimed TOFU, ball: its gain at order 10",
     lambda check: abs(check["measured"] - 18) < 1),
    ("nothing | about 21,", "13", "order 10, T = 10¹⁵, untuned: its gain",
     lambda check: round(check["measured"]) == 21),
    ("gains about 6 within", "13", "order 8, little noise, T = 10⁶: the trusting TOFU's gain",
     lambda check: round(check["measured"]) == 6),
    ("the gain of 18 falls to under 6", "13", "order 10: the aimed TOFU over the flattened tangent method",
     lambda check: 1 / check["measured"] < 6),
    ("under 2 over only 10⁹ rounds", "13", "order 10, T = 10⁹, untuned: the aimed TOFU's gain",
     lambda check: check["measured"] < 2),
    ("under half the regret of the same sampler", "17", "positive, 6 axes: halvings against flattened",
     lambda check: check["interval"][0] > 1),
    ("saved only a few percent more", "17",
     "positive and uneven, 3 axes: the additive model's share less the sampler's",
     lambda check: check["measured"] < 0.04),
    ("the sampler led the additive model", "17", "uneven, 6 axes: halvings against additive",
     lambda check: check["interval"][0] > 0),
    ("did not halve the hill climber's regret", "17", "uneven: halvings against the hill climber",
     lambda check: check["interval"][1] < 1),
    ("over 200 rounds, it trailed `Campaign`", "17",
     "the real table: Campaign's share over the sampler's better one",
     lambda check: check["interval"][1] < 1),
    ("had about half the regret of the best simple rival", "17", "signed: it leads the best simple rival, in halvings",
     lambda check: abs(check["measured"] - 1) < 0.25),
    ("can keep a wrong choice for good", "17", "a wrong model: its worst run over UCB's",
     lambda check: check["measured"] > 3),
    ("costs TOFU a fixed amount in every round", "18", "the paper's TOFU: added regret over the law, at worst",
     lambda check: abs(check["measured"] - 1) < 0.05),
    ("falls from about 21", "18", "order 10, no misfit: the gain",
     lambda check: round(check["measured"]) == 21),
    ("to about 2.", "18", "order 10, a misfit of 1%: the gain",
     lambda check: round(check["measured"]) == 2),
]  # fmt: skip


def test_each_ratio_and_ranking_among_the_findings_is_that_of_a_committed_check():
    unused = list(BACKING)
    for finding in findings().split("### ")[1:]:
        words = " ".join(re.sub(r"\[(.*?)\]\(.*?\)", r"\1", finding).split())
        backing = [entry for entry in BACKING if entry[0] in words]
        assert backing, f"no check backs: {words}"
        for entry in backing:
            said, number, name, shows = entry
            assert f"({number}_" in finding and shows(committed(number, name)), said
            words = words.replace(said, "")
            unused.remove(entry)
        ranking = r"(about|under|over) \d+\b|times|fold|(half|halve) the regret|twice|beat|better|(less|more) regret"
        assert not re.search(ranking, words), f"unchecked: {words}"
    assert not unused


def test_the_site_has_the_readmes_findings():
    assert findings().count("### ") == 4
    assert read("tofu_lite/running/templates/findings.md") == findings()


def test_the_readmes_picture_starts_from_its_shop():
    (count,) = re.findall(r"The (\d+) unknown mean rewards", read("README.md"))
    (picture,) = re.findall(r'<img src="(.*?)"', read("README.md"))
    assert picture.startswith("figures/17_") and f"levels = {round(int(count) ** (1 / 3))} " in read(
        catalog.find("17").path
    )


def test_the_readmes_campaign_finds_the_best_cell():
    names = {}
    exec(blocks("README.md", "python")[0], names)
    assert names["campaign"].best() == {"base": "CsOPiv", "solvent": "DMAc", "temperature": 105}


def test_the_examples_of_a_campaign(here, capsys):
    (here / "results.csv").write_text(blocks("docs/campaigns.md", "csv")[0])
    assert cli.main(shlex.split(blocks("docs/campaigns.md", "sh")[0])[1:]) == 0
    header, *cells = capsys.readouterr().out.splitlines()
    assert header == "base,temperature" and len(set(cells)) == 4 and "CsOPiv,105" not in cells
    exec(blocks("docs/campaigns.md", "python")[0], {})


def test_the_shops_additive_model_learns():
    names = {}
    exec(blocks("docs/shop.md", "python")[0], names)
    X, last = names["X"], names["cells"][-200:]
    assert X.max() - sum(X[cell] for cell in last) / len(last) < 0.1 * (X.max() - X.mean())


def test_the_readmes_library_example(capsys):
    example = blocks("README.md", "python")[1]
    exec(example, {})
    regrets = [float(number) for number in re.findall(r"regret (?:is|=) ([\d.e+]+)", capsys.readouterr().out)]
    one, two, three, linucb = regrets
    assert two < three < linucb < one


@pytest.mark.parametrize("line", blocks("README.md", "sh")[1].splitlines())
def test_the_readmes_commands(here, line):
    catalog.copy_notebooks(here / "notebooks")
    program, *words = shlex.split(line)
    done = python("-m", program.replace("-", "_"), *words)
    assert done.returncode == 0, done.stderr[-2000:]
    results = [path for path in here.rglob("*.ipynb") if path.parent != here / "notebooks"]
    assert results and all(checks_of("", catalog.Notebook(path).node) for path in results)


@pytest.mark.parametrize("line", re.findall(r"`tofu-lite (.* --out results/.*?)`", read("docs/commands.md")))
def test_each_larger_study_passes_validation(monkeypatch, line):
    class Validated(Exception):
        pass

    def stop(folder):
        raise Validated

    monkeypatch.chdir(ROOT)
    for module in "run", "sweep":
        monkeypatch.setattr(f"tofu_lite.running.{module}.sole_writer", stop)
    with pytest.raises(Validated):
        cli.main(shlex.split(line))


@pytest.mark.parametrize(
    "example", blocks("docs/architecture.md", "python")[3:], ids=["regression", "Phase A", "arms", "policy", "attack"]
)
def test_the_examples_of_extension(example):
    assert "\nassert " in example
    exec(example, {})


def test_a_toy_claim_takes_one_new_notebook(here):
    for folder in "tofu_lite", "notebooks", "docs":
        shutil.copytree(ROOT / folder, here / folder)
    parameters, validate, body = blocks("docs/architecture.md", "python")[:3]
    write_notebook(here / "notebooks/99_toy.ipynb", parameters, body, validate=validate)
    for command in "refresh", "run":
        done = python("-m", "tofu_lite", command, "99", env=os.environ | {"PYTHONPATH": str(here)})
        assert done.returncode == 0, done.stdout + done.stderr
    row = "| triangle | Two unit tensors sum to norm at most 2 | holds | random pairs: tightness"
    assert row in (here / "docs/claims.md").read_text("utf-8")
    checks = json.loads((here / "results/verdicts.json").read_bytes())["checks"]
    assert [(check["control"], check["verdict"]) for check in checks] == [(False, "holds"), (True, "refuted")]


def anchors(path):
    if path.suffix == ".ipynb":  # as Jupyter makes them
        text = "\n".join(cell.source for cell in catalog.Notebook(path).node.cells if cell.cell_type == "markdown")
        return [title.replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.M)]
    return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"# (.*)", read(path))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    assert page.name == "README.md" or f"(docs/{page.name})" in read("README.md")
    for link in re.findall(r"\]\((?!https:)(.*?)\)", read(page)):
        file, _, anchor = unquote(link).partition("#")
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_every_public_name_parameter_and_flag_is_documented():
    for name in [*tofu_lite.__all__, *lab.__all__]:
        assert re.search(rf"`{name}\b", read("docs/library.md")), name
    (commands,) = (
        action.choices for action in cli._parser()._actions if isinstance(action, argparse._SubParsersAction)
    )
    flags = {flag for parser in commands.values() for action in parser._actions for flag in action.option_strings}
    for word in [*RULES, *commands, *flags - {"-h", "--help"}]:
        assert re.search(rf"[`\[ ]{word}[` ]", read("docs/commands.md")), word


def test_notebooks_have_the_parameters_that_the_docs_give_them():
    numbered = {int(notebook.name[:2]): notebook for notebook in catalog.shipped() if notebook.name < "19"}
    rows = re.findall(r"^\| (`\w+`(?:, `\w+`)*) \|.*\|.*\| (.*) \|$", read("docs/commands.md"), re.M)
    documented = {}
    for names, spans in rows:
        ends = [list(map(int, span.split("–"))) for span in spans.replace("all", "00–18").split(", ")]
        for name in re.findall(r"\w+", names):
            documented[name] = {k for span in ends for k in range(span[0], span[-1] + 1)}
    assert documented == {name: {k for k, nb in numbered.items() if name in nb.parameters} for name in RULES}


def test_the_sample_files_can_be_read(here):
    (here / "t.csv").write_text(blocks("docs/files.md", "csv")[0])
    assert tofu_lite.load_tensor("t.csv").values.tolist() == [[18.0, 55.2], [12.5, 40.1]]
    (here / "g.yaml").write_text(blocks("docs/files.md", "yaml")[0])
    notebook = catalog.find("05")
    assert len(plan_points(notebook, *read_grid(here / "g.yaml", notebook.parameters))) == 4

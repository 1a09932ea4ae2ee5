import re
from pathlib import Path

import pandas as pd

from accept import COPIED, first_picture
from invlib.ledger import confirm

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_headline_follows_from_the_ledgers():
    papers = [path.name for path in ROOT.glob("notebooks/ledger/policies/*.csv")]
    ledgers = {x: pd.read_csv(ROOT / "notebooks/ledger" / x, dtype=str) for x in papers}
    fitted = ledgers["exponential_demand.csv"]
    fitted.loc[fitted.finding.isin(["3", "3 4"]), "verdict"] = "cause unknown"
    verdicts = [verdict for ledger in ledgers.values() for verdict in ledger.verdict]
    kinds = "reproduced", "explained", "cause unknown", "unexplained"
    counts = [len(verdicts), *map(verdicts.count, kinds)]
    assert list(map(int, re.findall(r"\*\*(\d+)\*\*", README))) == counts
    page = (ROOT / "book/index.md").read_text(encoding="utf-8")
    paragraph = re.search(r"The papers print .*?\n\n", page, flags=re.DOTALL)[0]
    assert list(map(int, re.findall(r"\d+", paragraph))) == counts


def test_the_front_page_prices_the_warehouse_policy_as_printed_too():
    page = (ROOT / "book/index.md").read_text(encoding="utf-8")
    priced = pd.read_csv(ROOT / "notebooks/ledger/policies/two_warehouses.csv", index_col="policy")
    loss = (priced.profit["exact"] - priced.profit["printed"]) / priced.running_cost["exact"]
    confirm({re.search(r"(\S+%) more as printed", page)[1]: loss})


def test_each_copied_picture_is_its_notebook_s():
    for slug, picture in COPIED.items():
        assert picture.read_bytes() == first_picture(ROOT / f"notebooks/{slug}.ipynb")


def test_every_link_leads_to_a_file():
    links = re.findall(r"\]\(([^)]+)\)", README)
    assert links and [link for link in links if not (ROOT / link).exists()] == []


def test_the_front_page_follows_from_the_ledgers():
    page = (ROOT / "book/index.md").read_text(encoding="utf-8")
    rows = re.findall(
        r"notebooks/(\w+)\.ipynb\) \| .*?(\d+) of (\d+).*\*\*(\S+)( times)?\*\*", page
    )
    assert len(rows) == 4
    for slug, reproduced, count, claim, is_multiple in rows:
        verdicts = list(pd.read_csv(ROOT / f"notebooks/ledger/{slug}.csv").verdict)
        assert (verdicts.count("reproduced"), len(verdicts)) == (int(reproduced), int(count))
        priced = pd.read_csv(ROOT / f"notebooks/ledger/policies/{slug}.csv", index_col="policy")
        aim = priced.get("profit", priced.get("cost"))
        loss = abs(aim.get("mended", aim["printed"]) - aim["exact"])
        confirm({claim: loss / priced.get("running_cost", aim)["exact"] + bool(is_multiple)})


def test_the_api_page_lists_every_public_name():
    surface = (ROOT / "tests/public_surface.txt").read_text(encoding="utf-8")
    names = set(re.findall(r"^invlib\.((?:[a-z]+\.)?\w+)(?:\(|$)", surface, flags=re.MULTILINE))
    listed = set((ROOT / "book/api.md").read_text(encoding="utf-8").replace("`", "").split())
    modules = {"decay", "demand", "phases", "rates", "shortage"}
    repeats = {"decay.Constant", "decay.Piecewise", "demand.Constant", "demand.Linear"}
    repeats |= {"Cycle", "Stage"}
    assert names - listed == modules | repeats

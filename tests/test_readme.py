import re
from pathlib import Path

import pandas as pd

from accept import COPIED, first_picture

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_headline_follows_from_the_ledgers():
    papers = [path.name for path in ROOT.glob("notebooks/ledger/policies/*.csv")]
    verdicts = [v for name in papers for v in pd.read_csv(ROOT / "notebooks/ledger" / name).verdict]
    counts = [len(verdicts), *map(verdicts.count, ["reproduced", "explained", "unexplained"])]
    assert list(map(int, re.findall(r"\*\*(\d+)\*\*", README))) == counts


def test_each_copied_picture_is_its_notebook_s():
    for slug, picture in COPIED.items():
        assert picture.read_bytes() == first_picture(ROOT / f"notebooks/{slug}.ipynb")


def test_every_link_leads_to_a_file():
    links = re.findall(r"\]\(([^)]+)\)", README)
    assert links and [link for link in links if not (ROOT / link).exists()] == []

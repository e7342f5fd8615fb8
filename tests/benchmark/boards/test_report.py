import re
import shutil

import pytest

from shiftbench.benchmark.boards import figures, report
from shiftbench.benchmark.boards.ranking import rank
from shiftbench.benchmark.boards.report import as_html
from shiftbench.benchmark.boards.results import Results
from shiftbench.benchmark.store import Provenance

HOSTILE = "<img src=x onerror=\"document.title='broken'\"></script>$x^$"
CUT_OFF = """[...document.querySelectorAll('.ranking td, .grid td')]
    .filter(c => c.getBoundingClientRect().right > innerWidth || c.scrollWidth > c.clientWidth + 1)
    .map(cell => cell.textContent)"""


def page_of(records):
    runs = [Provenance("2026-01-01", f"shiftbench run {HOSTILE}", {"numpy": "2.4.6"})]
    return as_html(Results(records, runs, rank(records)))


def swept(made, setting):
    return [
        record
        for share in (0.05, 0.4)
        for record in made(
            "swept",
            [share, share / 2],
            f"scale(share={share}, factor=3)",
            setting,
            accepted=share < 0.1,
            total_variation=share,
        )
    ]


def test_the_page_in_a_browser(made, tables, tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not on PATH.")
    from playwright.sync_api import sync_playwright

    records = made("slow", [0.1, 0.1], test_coverage=0.95) + made(HOSTILE, [0.3, 0.3])
    records += made("broken", [0, 0], status="failed", message=HOSTILE)
    records += swept(made, "tds") + swept(made, "nasty")
    for place in range(12):
        name = f"pq-guarded(max_amplification={place}, filter=false)"
        records += tables(name, [0.1 + 0.02 * place] * 8)
    (tmp_path / "index.html").write_text(page_of(records), encoding="utf-8")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, requests, errors = browser.new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto((tmp_path / "index.html").as_uri())

        board = page.locator("#board-3 .sortable")
        learners = board.locator("tbody td:nth-child(2)")
        assert learners.all_inner_texts() == ["slow", HOSTILE, "broken [failed 2]"]
        board.get_by_role("button", name="coverage").click()
        assert learners.all_inner_texts()[:2] == [HOSTILE, "slow"]
        board.get_by_role("button", name="coverage").click()
        assert learners.all_inner_texts()[1:] == ["slow", HOSTILE]

        assert page.locator("#board-3 .heat td").all_inner_texts() == [
            "0.100",
            "0.300",
            "-",
        ]
        assert set(page.evaluate("[...document.images].map(i => i.naturalWidth > 0)")) == {True}
        assert "numpy 2.4.6" in page.inner_text("body")
        assert page.title() == "Leaderboards · shiftbench"
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        for width in (390, 768, 1024, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert page.evaluate(CUT_OFF) == []
        assert not errors
        assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_the_sites_pages_link_to_each_other(tables, tmp_path, monkeypatch):
    records = tables("confidence", [0.2]) + tables("sirc", [0.1])
    monkeypatch.setattr(Results, "read", lambda paths, suite: Results(records, [], rank(records)))
    monkeypatch.setattr(report, "published_suites", lambda registry: ["real", "nasty"])
    monkeypatch.setattr(report.charts, "address", lambda chart: "data:,")
    pages = {path.name: path.read_text() for path in report.write_published(tmp_path)}
    assert list(pages) == ["index.html", "nasty.html"]
    links = {
        (name, to) for name in pages for to in re.findall(r'<a href="(\w[^":]*|#.*?)"', pages[name])
    }
    assert {("index.html", to) for to in ("nasty.html", "#board-2", "#source-sirc")} < links
    for name, link in links:
        page, _, anchor = link.partition("#")
        assert (f'id="{anchor}"' if anchor else "<h1>") in pages[page or name]


def test_curves_follow_one_adversary_over_its_shares(made):
    (chart,) = figures.board_charts(rank(swept(made, "nasty"))[0])
    assert chart.caption == "scale(factor=3)"
    assert chart.points == {"swept": {0.05: [0.05, 0.025], 0.4: [0.4, 0.2]}}


def test_ten_thousand_trials_stay_under_five_megabytes(made):
    def records(n):
        shape = ("grid", "boards", "failures")[3 * n // 10_000]
        name = f"learner-with-a-long-name(model=logistic, degree={n % 16})"
        if shape == "failures":
            return made(name, [0], f"scale(factor={n})", status="failed", message=f"{n} " * 400)
        apart = {"rows": n // 64} if shape == "boards" else {"concept": f"tree(size={n // 200})"}
        return made(name, [n / 10_000], f"mean-shift(share=0.5, distance={n // 16})", **apart)

    assert len(page_of([r for n in range(10_000) for r in records(n)]).encode()) < 5_000_000

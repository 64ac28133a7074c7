"""The live page in a real browser, and the routes behind it."""

import json
from urllib.parse import quote

import jsonschema
import pytest
from playwright.sync_api import expect

from tests import markets, schemas
from tests.commands import eventually, fetch

HOSTILE = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=60_000)


@pytest.fixture
def served(processes, tmp_path):
    """A replay of one warm symbol with a hostile name, among 5,000."""
    frame = markets.frame_of(markets.market([HOSTILE], spells=1500))
    others = "".join(f"{markets.START + k},S{n},1,{2 + k}\n" for n in range(4999) for k in range(2))
    (tmp_path / "quotes.csv").write_text(frame.to_csv(index=False) + others)
    replay = processes.tickcast(
        "replay", tmp_path / "quotes.csv", "--serve", "--output", tmp_path / "out"
    )
    eventually(lambda: "still serving" in replay.log)
    return replay


def test_the_demos_page_updates_shows_a_symbol_and_an_alert_and_notices_the_end(page, processes):
    demo = processes.tickcast("demo", "--seconds", 60)
    page.goto(demo.url)
    expect(page.locator("#label")).to_have_text("Simulated data")
    expect(page.locator("#symbols tr")).to_have_count(5)
    expect(page.locator("#totals")).not_to_have_text(page.locator("#totals").inner_text())

    page.get_by_role("button", name="BIRCH").click()
    expect(page.locator("#chosen")).to_have_text("BIRCH")
    expect(page.locator("#open-spell")).to_contain_text("median now")
    expect(page.locator("#params")).to_contain_text("alpha11")
    expect(page.locator("#alerts")).to_contain_text("ALDER spread changes")
    blue_pixels = """canvas => canvas.getContext("2d")
        .getImageData(0, 0, canvas.width, canvas.height)
        .data.filter((value, k, all) => k % 4 == 2 && value > all[k - 2] + 60).length"""
    assert [each.evaluate(blue_pixels) > 5000 for each in page.locator("canvas").all()] == [
        True
    ] * 2
    assert page.problems == []

    demo.kill()
    expect(page.locator("#connection")).to_contain_text("Connection lost")


def test_among_5000_symbols_the_abnormal_come_first_search_works_and_names_stay_text(page, served):
    page.set_viewport_size({"width": 380, "height": 800})
    page.goto(served.url)
    expect(page.locator("#shown")).to_contain_text("100 of 5,000 symbols")
    for place in ("#symbols button", "#chosen", "#alerts strong"):
        expect(page.locator(place).first).to_have_text(HOSTILE)
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.get_by_label("Search symbols").fill("s4998")
    expect(page.locator("#symbols button")).to_have_text(["S4998"])
    assert page.problems == []


def test_the_json_route_gives_each_symbols_open_spell_and_labels_are_capped(served):
    one = json.loads(fetch(f"{served.url}api/current?symbol={quote(HOSTILE)}")[1])
    jsonschema.validate(one, schemas.schema_of("current"))
    assert (one["symbol"], one["seq"], one["status"]) == (HOSTILE, 1501, "live")
    first, last = (json.loads(fetch(f"{served.url}api/current?offset={k}")[1]) for k in (0, 4900))
    assert (first["symbols"][0], first["next_offset"]) == (one, 100)
    assert (last["symbols"][-1]["symbol"], last["next_offset"]) == ("S4998", None)
    routes = ("api/current?symbol=none", "api/current?offset=x", "vendor/../../http.py")
    assert [fetch(served.url + route)[0] for route in routes] == [404, 400, 404]
    assert fetch(f"{served.url}metrics")[1].count("\ntickcast_symbol_spells_total{") == 100
    served.terminate()
    assert served.wait(30) == 0

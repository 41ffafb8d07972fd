"""The console, in headless Chromium, against real clusters. The tests share one, each with its own class."""

import os
import re
import shutil
import signal
from decimal import Decimal

import pytest
from live import list_market, of_type, order
from playwright.sync_api import expect, sync_playwright

import opencross as oc
from opencross.cluster.run.config import Config, Market
from opencross.cluster.run.launch import private_cluster
from opencross.cluster.run.market.steering import market_state
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.stored.logs import journal_length

pytestmark = pytest.mark.xdist_group("interfaces")  # Never beside a test that starts containers.

HOSTILE = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def cluster():
    with private_cluster(Config(shards=2)) as data:
        yield data


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1400, "height": 850})
    faults, requests = [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: is_fault(message.text) and faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    address = page.url
    page.close()
    assert faults == []
    assert all(url.startswith(address) for url in requests)


def is_fault(logged):
    return bool(re.search("Security Policy|(Type|Reference|Range)Error: (?!Failed to fetch)", logged))


def send(data, *commands):
    with data.operator() as operator:
        events = [event for report in pipeline(operator, commands) for event in report.events]
    assert of_type(oc.Rejected, events) == []
    return events


def visit(page, data, stock):
    page.goto(data.layout().console_url())
    page.locator("#classes").get_by_role("button", name=stock, exact=True).wait_for(state="attached")
    page.get_by_label("Find a stock").fill(stock)
    page.keyboard.press("Enter")
    expect(page.locator("#stock .name")).to_have_text(stock)


def log_in(page, name, secret):
    page.get_by_placeholder("Login").fill(name)
    page.get_by_placeholder("Secret").fill(secret)
    page.get_by_role("button", name="Log in").click()


def cell(page, symbol, term):
    return page.locator(f'#chain [data-key="{symbol}"] [data-term="{term}"]')


def two_calls(data, stock, **settings):
    """Quoted at 2.00 to 2.10 and at 1.00 to 1.10, with the stock nearer the first."""
    low, high = f"{stock}270115C00050000", f"{stock}270115C00055000"
    send(
        data,
        oc.Underlying(stock, **settings),
        *map(oc.Series, (low, high)),
        oc.Mark(stock, Decimal(51)),
        oc.Away("V", stock, Decimal("50.90"), 100, Decimal("51.10"), 100),
        oc.Open(stock),
        oc.Quote("MM", low, Decimal("2.00"), 10, Decimal("2.10"), 10),
        oc.Quote("MM", high, Decimal("1.00"), 10, Decimal("1.10"), 10),
    )
    return low, high


def held(data, name):
    return of_type(oc.Positions, send(data, oc.PositionsQuery(name)))[0].positions


def test_a_day_as_the_public_and_then_the_operator_sees_it(cluster, page):
    call = "DAY270115C00050000"
    send(
        cluster,
        oc.Underlying("DAY"),
        oc.Series(call),
        oc.Participant(HOSTILE, net_debit_cap=Decimal(50_000)),
        oc.Deposit(HOSTILE, "fund", Decimal(9000)),
        oc.Arm("MM", "DAY", period_ms=15_000),
        oc.Away("V", call, Decimal("0.90"), 5, Decimal("1.30"), 5),
        oc.Quote("MM", call, Decimal("1.00"), 10, Decimal("1.10"), 10),
        order(HOSTILE, HOSTILE, call, "buy", 4, "1.10"),
    )
    visit(page, cluster, "DAY")
    leg = page.locator(f'#chain [data-key="{call}"] span:not([data-term="IV"], [data-term="Delta"])')
    expect(leg).to_have_text(["closed", "", "0.90", "", "", "", "", "1.30"])
    expect(page.locator("#imbalances td")).to_have_text(["15 Jan 27 50 call", "1.10", "4", "6 sell"])
    expect(page.locator("#arm")).to_have_text("Log in to see this")
    expect(page.locator("#accounts")).to_have_text("Log in to see this")
    expect(page.locator("#ticket")).to_be_hidden()
    expect(page.locator("#login")).to_contain_text("opencross login --data DIR")
    log_in(page, "operator", "wrong")
    expect(page.locator("#login-trouble")).to_contain_text("wrong secret")

    log_in(page, "operator", cluster.operator_secret())
    expect(page.locator("#accounts td")).to_have_text([HOSTILE, "440", "8,560", "49,560"])
    page.get_by_role("button", name="Open", exact=True).click()
    expect(page.locator("#arm td")).to_have_text(["MM", "", "40.0%", "105%"])
    expect(leg).to_have_text(["", "1.10", "0.90", "10", "1.00", "1.10", "6", "1.30"])
    expect(page.locator("#depth td")).to_have_text(["10", "1.00", "1.10", "6"])
    expect(page.locator("#trades td")).to_have_text([re.compile(r"\d\d:\d\d"), "", "4", "1.10"])
    expect(page.locator("#background")).to_be_hidden()

    expect(page.locator("#contract")).to_have_text("DAY 15 Jan 27 50 call")
    page.locator("#depth").get_by_role("button", name="1.00").click()
    page.locator("#ticket [name=price]").fill("1.005")
    page.locator("#send").click()
    expect(page.locator("#answer")).to_contain_text("Rejected: 1.005 is not a positive price on a tick")
    expect(page.locator("#orders")).to_contain_text("rejected")
    page.locator("#ticket [name=price]").fill("1.00")
    page.locator("#send").click()
    expect(page.locator("#answer")).to_contain_text("Sold 1 at 1.00.")

    page.locator("#ticket [name=by]").fill(HOSTILE)
    page.keyboard.press("Tab")
    page.locator("#fills tr", has_text="bought 4 at 1.10").get_by_role("button", name="Why?").click()
    expect(page.locator("#why-title")).to_contain_text(HOSTILE)
    expect(page.locator("#story")).to_contain_text("opening cross")
    assert page.locator("img").count() == 1  # The logo.
    page.get_by_role("button", name="Done").click()

    page.get_by_role("button", name="Halt").click()
    expect(leg.first).to_have_text("halted")
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#chosen-state")).to_have_text("open")
    page.get_by_role("button", name="Log out").click()
    expect(page.locator("#accounts")).to_have_text("Log in to see this")
    expect(page.locator("#fills")).not_to_contain_text("bought")


def test_a_trader_buys_an_option_and_a_spread_with_the_mouse_alone(cluster, page):
    low, high = two_calls(cluster, "MOUSE")
    visit(page, cluster, "MOUSE")
    log_in(page, "ann", cluster.logins.issue({"ann": "trader"})["ann"])
    expect(page.locator("#who")).to_have_text("ann (trader)")
    expect(page.locator("#controls")).to_be_hidden()

    cell(page, low, "Ask").get_by_text("2.10").click()
    expect(page.locator("#contract")).to_have_text("MOUSE 15 Jan 27 50 call")
    expect(page.locator("#worth")).to_have_text("You pay at most 210.00 USD, before fees.")
    page.get_by_role("button", name="Buy 1 at 2.10").dblclick()
    expect(page.locator("#answer")).to_have_text("MOUSE 15 Jan 27 50 call: Bought 1 at 2.10.")
    expect(page.locator("#fills")).to_contain_text("bought 1 at 2.10")
    expect(page.locator("#chart .prints")).to_have_attribute("d", re.compile(r"^M[\d. ]+h0$"))
    send(cluster, oc.Mark(low, Decimal("2.35")))
    position = ["MOUSE 15 Jan 27 50 call", "1", "2.10", "2.35", "25.00"]
    expect(page.locator("#positions td")).to_have_text(position)
    expect(page.locator("#profit")).to_contain_text("profit 25.00 USD")

    page.get_by_role("button", name="Add a leg").click()
    cell(page, high, "Bid").click()
    page.get_by_role("button", name="Send 1 at net 1.10").click()
    expect(page.locator("#answer")).to_have_text("MOUSE 15 Jan 27 +50C -55C: Filled 1 at a net of 1.10.")
    assert held(cluster, "ann") == {low: 2, high: -1}

    page.get_by_role("button", name="Single order").click()
    expect(page.locator("#ticket [name=price]")).to_have_value("")
    cell(page, high, "Delta").hover()
    expect(page.locator("footer")).to_contain_text("when the stock rises by 1")
    unexplained = """async () => {
        const { TERMS } = await import("./terms.js");
        const used = [...document.querySelectorAll("[data-term]")].map((each) => each.dataset.term);
        return used.filter((term) => !TERMS[term]);
    }"""
    assert page.evaluate(unexplained) == []

    cluster.logins.revoke("ann")
    expect(page.locator("#login")).to_be_visible()


def test_a_trader_logs_in_trades_cancels_and_asks_why_with_the_keyboard_alone_at_800_px(cluster, page):
    low, high = two_calls(cluster, "KEYS")
    secret = cluster.logins.issue({"bob": "trader"})["bob"]
    page.set_viewport_size({"width": 800, "height": 700})
    page.goto(cluster.layout().console_url())
    answer, type_in = page.locator("#answer"), page.keyboard.type

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    expect(page.locator("#classes")).to_contain_text("KEYS")
    press("Tab", "k", "e", "Enter", "Escape", "t")
    type_in("bob")
    press("Tab")
    type_in(secret + "\n")
    expect(page.locator("#who")).to_have_text("bob (trader)")
    expect(cell(page, low, "Ask")).to_have_text("2.10")
    press("Enter", "3", "Enter")
    expect(answer).to_have_text("KEYS 15 Jan 27 50 call: Bought 3 at 2.10.")

    press("Escape", "ArrowDown", "ArrowLeft", "Enter", "2", "Tab")
    type_in("1.05\n")
    expect(answer).to_contain_text("55 call: 2 are waiting on the book")
    send(cluster, order("C", "lift", high, "buy", 1, "1.05"))
    expect(answer).to_contain_text("Sold 1 at 1.05. 1 is waiting on the book")
    press("Escape", "o", "Enter")
    expect(answer).to_contain_text("Sold 1 at 1.05. Cancelled 1, because you asked.")
    expect(page.locator("#orders-of")).to_have_text("0 open")
    press("o", "Enter")
    expect(page.locator("#story")).to_contain_text("its owner asked")
    press("Escape", "c", "ArrowRight", "Shift+Enter", "ArrowUp", "ArrowLeft", "Shift+Enter", "t", "1")
    expect(page.locator("#worth")).to_have_text("You receive at least 90.00 USD, before fees.")
    press("Enter")
    expect(answer).to_contain_text("Filled 1 at a net of -0.90.")
    assert held(cluster, "bob") == {low: 2}
    assert page.evaluate("document.documentElement.scrollWidth") <= 800
    press("Escape", "?")
    expect(page.locator("#help")).to_contain_text("Implied volatility")


def test_spreads_stops_auctions_fees_and_an_expiry_from_the_ticket(cluster, page):
    low, high = two_calls(cluster, "XYZ", auction_ms=1000, fees={"firm": (Decimal("-0.10"), Decimal("0.25"))})
    send(cluster, oc.Series("XYZ270219C00050000"))
    visit(page, cluster, "XYZ")
    expect(page.locator("#fees td")).to_have_text(["firm", "-0.10", "0.25"])
    expect(page.locator("#stops")).to_have_text("Only the operator sees these")
    log_in(page, "operator", cluster.operator_secret())
    answer, field = page.locator("#answer"), lambda name: page.locator(f'#ticket [name="{name}"]')

    field("kind").select_option("spread")
    cell(page, high, "Ask").get_by_text("1.10").click()
    cell(page, low, "Bid").click()
    field("price").fill("-1.05")
    page.locator("#send").click()
    expect(page.locator("#strategies td")).to_have_text(["15 Jan 27 +50C -55C", "", "", "1.05", "1"])
    page.locator("#orders").get_by_role("button", name="Cancel").click()
    expect(page.locator("#strategies")).to_have_text("No complex order rests")
    cell(page, high, "Bid").click()
    cell(page, low, "Ask").click()
    page.locator("#send").click()
    expect(answer).to_contain_text("Filled 1 at a net of 1.10, with a fee of 0.50.")
    expect(page.locator("#trades .state")).to_have_text("legged")

    field("kind").select_option("market")
    page.locator("#more summary").click()
    field("stop").fill("2.50")
    field("tif").select_option("gtd")
    field("expires").fill("2099-01-01T12:00")
    page.locator("#send").click()
    expect(page.locator("#stops td")).to_have_text(["operator", "buy 1", "2.50", "market"])
    expect(answer).to_contain_text("1 is waiting for the market to reach your stop.")

    field("kind").select_option("paired")
    field("price").fill("2.05")
    auctions = page.locator("#auctions")
    while "buy 1" not in auctions.inner_text():  # On a busy machine the page can miss one.
        page.locator("#send").click()
        expect(answer).not_to_have_text("Sending…")
    expect(page.locator("#trades .state").first).to_have_text("auction")

    page.locator("#close").click()
    page.locator("#expire-date").fill("2027-01-15")
    page.once("dialog", lambda dialog: dialog.accept())
    page.locator("#expire").click()
    expect(page.locator("#series-count")).to_have_text("1 series")
    expect(page.locator("#chain [data-key]")).to_have_count(1)
    expect(page.locator("#chosen")).to_have_text("XYZ")


def test_an_order_whose_answer_is_lost_takes_effect_once_and_reports_resume(cluster, page):
    low, high = two_calls(cluster, "LOST")
    streams, keys, answer = [], [], page.locator("#answer")
    page.on("websocket", lambda stream: streams.append(stream.url))
    page.clock.install()
    visit(page, cluster, "LOST")
    log_in(page, "cy", cluster.logins.issue({"cy": "trader"})["cy"])
    expect(page.locator("#who")).to_have_text("cy (trader)")

    def spoil(*failures):
        """Each attempt reaches the exchange. In place of its answer the page gets a status, or nothing."""
        waiting = list(failures)

        def handle(route):
            keys.append(route.request.headers["idempotency-key"])
            response = route.fetch()
            if not waiting:
                route.fulfill(response=response)
            elif status := waiting.pop(0):
                route.fulfill(status=status, json={"error": "spoilt"})
            else:
                route.abort()

        keys.clear()
        page.route("**/api/command", handle)
        return waiting

    spoil(504, 429)
    cell(page, low, "Ask").get_by_text("2.10").click()
    page.locator("#send").click()
    expect(answer).to_have_text("LOST 15 Jan 27 50 call: Bought 1 at 2.10.")
    assert keys == keys[:1] * 3

    waiting = spoil(*[None] * 100)
    page.locator("#ticket [name=price]").fill("2.05")
    page.locator("#send").click()
    expect(answer).to_have_text("No answer yet. Trying again…")
    page.clock.fast_forward(10_000)
    expect(answer).to_contain_text("it may or may not have taken effect")
    waiting.clear()
    page.get_by_role("button", name="Try again").click()
    expect(answer).to_contain_text("1 is waiting on the book")
    expect(page.locator("#orders-of")).to_have_text("1 open")
    assert len(set(keys)) == 1

    # Only a stream that resumes can tell the page of a fill that came while the server was down.
    expect(page.locator("#trouble")).to_be_empty()
    os.kill(cluster.pids().processes["monitor"], signal.SIGKILL)
    send(cluster, order("S", "hit", low, "sell", 1, "2.05"))
    expect(answer).to_have_text("LOST 15 Jan 27 50 call: Bought 1 at 2.05.")
    expect(page.locator("#trouble")).to_be_empty()
    assert "cursor=" in streams[-1]
    assert held(cluster, "cy") == {low: 2}

    # Nothing of an order that is still being tried passes to the next login.
    spoil(*[None] * 100)
    cell(page, high, "Ask").click()
    page.locator("#send").click()
    expect(answer).to_have_text("No answer yet. Trying again…")
    page.get_by_role("button", name="Log out").click()
    log_in(page, "operator", cluster.operator_secret())
    expect(page.locator("#who")).to_have_text("operator")
    page.clock.run_for(2000)
    expect(page.locator("#outcome")).to_be_hidden()
    assert held(cluster, "cy") == {low: 2, high: 1}


def test_the_operator_is_told_how_orders_in_anothers_name_end(cluster, page):
    low, high = two_calls(cluster, "FOR")
    stock, _ = list_market(cluster)
    send(cluster, order("dee", "same", "FOR"), order("dee", "same", stock))
    visit(page, cluster, "FOR")
    log_in(page, "operator", cluster.operator_secret())
    answer, field = page.locator("#answer"), lambda name: page.locator(f'#ticket [name="{name}"]')
    field("by").fill("dee")
    cell(page, high, "Ask").get_by_text("1.10").click()
    expect(page.locator("#orders").get_by_role("button", name="Cancel")).to_have_count(2)

    page.locator("#more summary").click()
    field("stop").fill("1.50")
    cell(page, low, "Ask").click()
    expect(field("stop")).to_have_value("")  # It was for the other contract.
    field("price").fill("2.05")
    page.locator("#send").click()
    expect(answer).to_contain_text("1 is waiting on the book")
    send(cluster, order("S", "hit", low, "sell", 1, "2.05"))
    page.locator("#send").click()
    expect(page.locator("#orders tr", has_text="filled")).to_contain_text("buy 1 at 2.05")

    page.get_by_role("button", name="Add a leg").click()
    cell(page, high, "Bid").click()
    for leg, ratio in enumerate((2, 5)):
        page.locator("#legs tr").nth(leg).get_by_role("button", name="+").click(click_count=ratio - 1)
    page.get_by_role("button", name="Send 1 at net -0.90").click()
    expect(answer).to_contain_text(re.compile(r"\+2.50C -5.55C: 1 is waiting on the book"))
    send(cluster, oc.MassCancel("dee"))
    expect(answer).to_contain_text("It is no longer open, and Why? tells how it ended.")


def test_a_hold_shows_as_not_firm_and_a_dead_process_as_down(cluster, page, monkeypatch):
    monkeypatch.setattr("opencross.cluster.run.vigil.FROZEN_S", 600)  # Or it would soon be replaced.
    stock, call = list_market(cluster)
    # A chain of range holds, so that one is running whenever the page looks.
    settings = oc.Underlying(stock, protection="nom", range_steps=1000, trade_range=Decimal("0.01"))
    sells = [order("S", price, call, "sell", 1, price) for price in ("1.00", "90.00")]
    send(cluster, settings, *sells, order("B", 1, call, "buy", 5, "80.00"))
    visit(page, cluster, stock)
    expect(page.locator("#chain .unfirm")).to_have_text("90.00")
    expect(page.locator("#chain .state")).to_have_text("range")
    send(cluster, oc.Close(stock))  # Or its timers would go on writing to the shared journal.
    expect(page.locator("#processes .dot.open")).to_have_count(6)
    pid = cluster.pids().processes["risk"]
    os.kill(pid, signal.SIGSTOP)
    try:
        expect(page.locator("#processes .dot.down")).to_have_text("risk")
    finally:
        os.kill(pid, signal.SIGCONT)
    expect(page.locator("#processes .dot.open")).to_have_count(6)


def test_a_chain_of_20000_series_is_centred_has_only_its_visible_rows_and_journals_nothing(cluster, page):
    symbols = [
        f"BIG27{month:02d}15{right}{strike:05d}000"
        for month in range(1, 11)
        for strike in range(1, 1001)
        for right in "CP"
    ]
    stock = oc.Away("V", "BIG", Decimal("700.10"), 100, Decimal("700.30"), 100)
    away = oc.Away("V", symbols[-1], Decimal("7.77"), 1)
    send(cluster, oc.Underlying("BIG"), *map(oc.Series, symbols), stock, away, oc.Open("BIG"))
    length = journal_length(cluster)
    visit(page, cluster, "BIG")
    expect(page.locator("#series-count")).to_have_text("20,000 series")
    expect(page.locator("#chosen")).to_have_text("BIG 15 Jan 27 700 call")
    row, chain = (page.locator(each).bounding_box() for each in ("#chain .chosen", "#chain"))
    assert row["y"] + row["height"] / 2 == pytest.approx(chain["y"] + chain["height"] / 2, abs=2)
    page.locator("#expiry").select_option("BIG 15 Oct 27")
    page.locator("#chain").press("End")
    expect(page.locator(f'#chain [data-key="{symbols[-1]}"]')).to_contain_text("7.77")
    assert page.locator("#chain .strike-row").count() < 50
    assert journal_length(cluster) == length


def test_the_operator_steers_a_background_market_whose_chain_has_volatilities_and_deltas(page):
    with private_cluster(Config(shards=1, market=Market())) as data:
        market_state(data)
        visit(page, data, "ALFA")
        log_in(page, "operator", data.operator_secret())
        expect(page.locator('#chain .chosen [data-term="IV"]')).to_have_text(re.compile(r"^\d\d\.\d%$"))
        expect(page.locator('#chain .chosen [data-term="Delta"]')).to_have_text(re.compile(r"^0\.[3-6]\d$"))
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#background-state")).to_have_text("Market paused")
        before = market_state(data).stocks["ALFA"]
        page.locator("#volatility input").fill("2")
        page.get_by_role("button", name="Set volatility").click()
        expect(page.locator("#control-answer")).to_have_text("Volatility is 2 times the usual.")
        page.get_by_role("button", name="shock").click()
        expect(page.locator("#control-answer")).to_have_text("ALFA moved by -5%.")
        after = market_state(data)
        assert (after.paused, after.volatility) == (True, 2)
        assert after.stocks["ALFA"] == pytest.approx(before * 0.95)

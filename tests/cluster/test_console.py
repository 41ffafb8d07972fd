"""The console, in headless Chromium and over plain HTTP, against real clusters."""

import base64
import http.client
import json
import os
import re
import shutil
import signal
from contextlib import closing
from decimal import Decimal

import pytest
from live import list_market, of_type, order
from playwright.sync_api import expect, sync_playwright

import opencross as oc
from opencross.clients.session import split_address
from opencross.cluster.run.pipeline import pipeline
from opencross.cluster.stored.logs import journal_length

HOSTILE = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=20_000)


@pytest.fixture
def page(cluster):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1400, "height": 850}
        )
        faults, requests = [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        yield page
    assert faults == []
    assert all(url.startswith(cluster.layout().console_url()) for url in requests)


def send(data, *commands):
    with data.operator() as operator:
        events = [event for report in pipeline(operator, commands) for event in report.events]
    assert of_type(oc.Rejected, events) == []
    return events


def log_in(page, name, secret):
    page.get_by_placeholder("Login").fill(name)
    page.get_by_placeholder("Secret").fill(secret)
    page.get_by_role("button", name="Log in").click()


def ask(data, path, login=None, body=None, **headers):
    if login:
        headers["Authorization"] = "Basic " + base64.b64encode(":".join(login).encode()).decode()
    with closing(http.client.HTTPConnection(*split_address(data.endpoint("console")))) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, json.loads(response.read())


def test_a_day_as_the_public_and_then_the_operator_sees_it(cluster, page):
    call = "XYZ270115C00050000"
    send(
        cluster,
        oc.Underlying("XYZ"),
        oc.Series(call),
        oc.Participant(HOSTILE, net_debit_cap=Decimal(50_000)),
        oc.Deposit(HOSTILE, "fund", Decimal(9000)),
        oc.Arm("MM", period_ms=15_000),
        oc.Away("V", call, Decimal("0.90"), 5, Decimal("1.30"), 5),
        oc.Quote("MM", call, Decimal("1.00"), 10, Decimal("1.10"), 10),
        order(HOSTILE, 1, call, "buy", 4, "1.10"),
    )
    page.goto(cluster.layout().console_url())
    leg = page.locator(f'#chain [data-key="{call}"] span')
    expect(leg).to_have_text(["closed", "", "0.90", "", "", "", "", "1.30"])
    expect(page.locator("#imbalances td")).to_have_text(["15 Jan 27 50 call", "1.10", "4", "6 sell"])
    expect(page.locator("#arm")).to_have_text("Log in to see this")
    expect(page.locator("#accounts")).to_have_text("Log in to see this")
    expect(page.locator("#ticket")).to_be_hidden()
    log_in(page, "operator", "wrong")
    expect(page.locator("#trouble")).to_contain_text("wrong secret")

    log_in(page, "operator", cluster.operator_secret())
    expect(page.locator("#accounts td")).to_have_text([HOSTILE, "440", "8,560", "49,560"])
    assert page.locator("#accounts img").count() == 0
    page.get_by_role("button", name="Open", exact=True).click()
    expect(page.locator("#arm td")).to_have_text(["MM", "", "40.0%", "105%"])
    expect(leg).to_have_text(["", "1.10", "0.90", "10", "1.00", "1.10", "6", "1.30"])
    expect(page.locator("#depth td")).to_have_text(["10", "1.00", "1.10", "6"])
    expect(page.locator("#trades td")).to_have_text([re.compile(r"\d\d:\d\d"), "", "4", "1.10"])

    page.get_by_label("Price").fill("1.005")
    page.get_by_role("button", name="Sell").click()
    expect(page.locator("#answer")).to_contain_text("rejected: 1.005 is not a positive price on a tick")
    page.get_by_label("Price").fill("1.00")
    page.get_by_role("button", name="Sell").click()
    expect(page.locator("#answer")).to_contain_text("filled 1 at 1.00")
    page.get_by_role("button", name="Halt").click()
    expect(leg.first).to_have_text("halted")
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#chosen-state")).to_have_text("open")
    page.get_by_role("button", name="Log out").click()
    expect(page.locator("#accounts")).to_have_text("Log in to see this")


def test_spreads_stops_auctions_fees_and_an_expiry_from_the_ticket(cluster, page):
    low, high, later = "XYZ270115C00050000", "XYZ270115C00055000", "XYZ270219C00050000"
    send(
        cluster,
        oc.Underlying("XYZ", auction_ms=1000, fees={"firm": (Decimal("-0.10"), Decimal("0.25"))}),
        *map(oc.Series, (low, high, later)),
        oc.Mark("XYZ", Decimal(52)),
        oc.Open(),
        oc.Quote("MM", low, Decimal("2.00"), 10, Decimal("2.10"), 10),
        oc.Quote("MM", high, Decimal("1.00"), 10, Decimal("1.10"), 10),
    )
    page.goto(cluster.layout().console_url())
    expect(page.locator("#fees td")).to_have_text(["firm", "-0.10", "0.25"])
    expect(page.locator("#stops")).to_have_text("Only the operator sees these")
    log_in(page, "operator", cluster.operator_secret())
    answer, field = page.locator("#answer"), lambda name: page.locator(f'#ticket [name="{name}"]')

    field("kind").select_option("complex")
    page.locator(f'#chain [data-key="{low}"]').click()
    expect(field("legs")).to_have_value(f"+1 {low}")
    field("legs").fill(f"+1 {low}\n-1 {high}")
    field("price").fill("1.05")
    page.locator("#sell").click()
    expect(page.locator("#strategies td")).to_have_text(["15 Jan 27 +50C -55C", "", "", "1.05", "1"])
    page.locator("#cancel").click()
    expect(page.locator("#strategies")).to_have_text("No complex order rests")
    field("price").fill("1.10")
    page.locator("#buy").click()
    expect(answer).to_contain_text("filled 1 at 2.10, fee 0.25")
    expect(answer).to_contain_text("filled 1 at a net of 1.10")
    expect(page.locator("#trades .state")).to_have_text("legged")

    field("kind").select_option("market")
    field("stop").fill("2.50")
    field("tif").select_option("gtd")
    field("expires").fill("2099-01-01T12:00")
    page.locator("#buy").click()
    expect(page.locator("#stops td")).to_have_text(["operator", "buy 1", "2.50", "market"])

    field("kind").select_option("paired")
    field("price").fill("2.05")
    auctions = page.locator("#auctions")
    while "buy 1" not in auctions.inner_text():  # On a busy machine the page can miss one.
        page.locator("#buy").click()
        expect(answer).not_to_have_text("sending…")
    expect(page.locator("#trades .state").first).to_have_text("auction")

    page.locator("#close").click()
    page.locator("#expire-date").fill("2027-01-15")
    page.once("dialog", lambda dialog: dialog.accept())
    page.locator("#expire").click()
    expect(page.locator("#series-count")).to_have_text("1 series")
    expect(page.locator("#chain [data-key]")).to_have_count(1)
    expect(page.locator("#chosen")).to_have_text("XYZ")


def test_a_hold_shows_as_not_firm_and_a_dead_process_as_down(cluster, page, monkeypatch):
    monkeypatch.setattr("opencross.cluster.run.vigil.FROZEN_S", 600)  # Or it would soon be replaced.
    stock, call = list_market(cluster)
    # A chain of range holds, so that one is running whenever the page looks.
    settings = oc.Underlying(stock, protection="nom", range_steps=1000, trade_range=Decimal("0.01"))
    sells = [order("S", price, call, "sell", 1, price) for price in ("1.00", "90.00")]
    send(cluster, settings, *sells, order("B", 1, call, "buy", 5, "80.00"))
    page.goto(cluster.layout().console_url())
    expect(page.locator("#chain .unfirm")).to_have_text("90.00")
    expect(page.locator("#chain .state")).to_have_text("range")
    expect(page.locator("#processes .dot.open")).to_have_count(6)
    pid = cluster.pids().processes["risk"]
    os.kill(pid, signal.SIGSTOP)
    expect(page.locator("#processes .dot.down")).to_have_text("risk")
    os.kill(pid, signal.SIGCONT)
    expect(page.locator("#processes .dot.open")).to_have_count(6)


def test_a_chain_of_20000_series_has_only_its_visible_rows_and_journals_nothing(cluster, page):
    symbols = [
        f"XYZ27{month:02d}15{right}{strike:05d}000"
        for month in range(1, 11)
        for strike in range(1, 1001)
        for right in "CP"
    ]
    away = oc.Away("V", symbols[-1], Decimal("7.77"), 1)
    send(cluster, oc.Underlying("XYZ"), *map(oc.Series, symbols), away, oc.Open())
    length = journal_length(cluster)
    page.goto(cluster.layout().console_url())
    expect(page.locator("#series-count")).to_have_text("20,000 series")
    page.locator("#chain").evaluate("chain => { chain.scrollTop = chain.scrollHeight }")
    expect(page.locator(f'#chain [data-key="{symbols[-1]}"]')).to_contain_text("7.77")
    expect(page.locator("#expiry")).to_have_value("XYZ 15 Oct 27")
    assert page.locator("#chain .strike-row").count() < 50
    assert journal_length(cluster) == length


def test_a_participant_sees_only_its_own_figures_and_sends_nothing(cluster):
    stock, call = list_market(cluster)
    for name in ("A", "B"):
        send(cluster, oc.Participant(name, net_debit_cap=Decimal(100)), oc.Quote(name, call, Decimal(1), 1))
    login = ("A", cluster.logins.issue({"A": "maker"})["A"])
    market = f"/api/market?class={stock}&chosen={call}&symbols={call}"
    assert [each["by"] for each in ask(cluster, "/api/overview", login)[1]["accounts"]] == ["A"]
    assert [each["by"] for each in ask(cluster, market, login)[1]["arm"]] == ["A"]
    send(cluster, order("C", "s", call, stop=Decimal(5)))
    assert ask(cluster, market, login)[1]["stops"] is None
    assert '"by"' not in json.dumps([ask(cluster, market), ask(cluster, "/api/overview")])
    assert [ask(cluster, "/api/command", who, '{"type":"halt"}')[0] for who in (None, login, ("A", "x"))] == [
        403,
        403,
        401,
    ]


def test_bad_requests_are_told_why(cluster):
    operator = ("operator", cluster.operator_secret())
    answers = [
        ask(cluster, "/api/overview", Host="evil.example"),
        ask(cluster, "/api/overview", Authorization="Basic \xff"),
        ask(cluster, "/../logins.json"),
        ask(cluster, "/api/market?symbols=" + "," * 400),
        ask(cluster, "/api/command", operator, "", **{"Content-Length": "100000000"}),
        ask(cluster, "/api/command", operator, '{"type":"hlat"}'),
        ask(cluster, "/api/command", operator, '{"type":"settle"}'),
    ]
    assert [status for status, _ in answers] == [403, 401, 404, 400, 413, 400, 400]
    assert "the nearest is 'halt'" in answers[5][1]["error"]
    assert ask(cluster, "/api/series?class=NONE") == (200, None)

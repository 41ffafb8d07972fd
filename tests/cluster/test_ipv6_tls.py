"""One whole cluster on IPv6 loopback, with TLS."""

import asyncio
import base64
import hashlib
import json
import shutil
import socket
import ssl
import urllib.request

import aiohttp
import pytest
import trustme
from click.testing import CliRunner
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from live import credentials, list_market, order
from playwright.sync_api import expect, sync_playwright

import opencross as oc
from opencross.clients.session import split_address
from opencross.cluster.cli import main
from opencross.cluster.run.config import Config, Tls
from opencross.cluster.run.launch import private_cluster
from opencross.gateway.limits import Limits

AUTHORITY = trustme.CA()
CERTIFICATE = AUTHORITY.issue_cert("::1")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("there is no IPv6 loopback")
    folder = tmp_path_factory.mktemp("tls")
    CERTIFICATE.cert_chain_pems[0].write_to_path(folder / "crt")
    CERTIFICATE.private_key_pem.write_to_path(folder / "key")
    tls = Tls(str(folder / "crt"), str(folder / "key"))
    with private_cluster(Config(host="::1", tls=tls, limits=Limits(pending_connections=20))) as data:
        yield data


def run(data, command, *flags):
    result = CliRunner().invoke(main, [command, "--data", str(data.path), *flags])
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("flags", [[], ["--fix"]])
def test_load(data, flags):
    figures = json.loads(run(data, "load", "--seconds", "0.3", "--rate", "1000", "--json", *flags))
    assert figures["answered"] == figures["sent"] > 0


def test_status_and_metrics(data):
    assert all(address.startswith("[::1]:") for address in data.layout().endpoints.values())
    assert data.endpoint("native") in run(data, "status")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{data.endpoint('metrics')}/metrics", timeout=30) as response:
        assert b'opencross_up{process="gateway",role="gateway"} 1.0' in response.read()


def test_an_order_by_https_shows_on_both_streams(data):
    (stock, _), (_, name, secret) = list_market(data), credentials(data)
    trusting, url = ssl.create_default_context(), data.layout().console_url()
    AUTHORITY.configure_trust(trusting)
    login = {"Authorization": "Basic " + base64.b64encode(f"{name}:{secret}".encode()).decode()}
    command = {
        "type": "order",
        "by": name,
        "id": "1",
        "symbol": stock,
        "side": "buy",
        "qty": 100,
        "price": "7.77",
    }

    async def scene():
        async with aiohttp.ClientSession(
            url, headers=login, connector=aiohttp.TCPConnector(ssl=trusting)
        ) as web:
            reports, feed = [
                await web.ws_connect(f"/api/{path}") for path in ("reports", f"feed?symbols={stock}")
            ]
            await reports.receive_str()
            answer = await web.post("/api/command", json=command, headers={"Idempotency-Key": "1"})
            assert (await answer.json())[0]["type"] == "accepted"
            for stream, word in ((reports, '"accepted"'), (feed, '"7.77"')):
                while word not in await stream.receive_str():
                    pass

    asyncio.run(asyncio.wait_for(scene(), 60))


def test_a_client_gets_in_past_handshakes_that_never_end_and_the_feed_shows_its_order(data):
    (stock, _), trusting = list_market(data), ssl.create_default_context()
    AUTHORITY.configure_trust(trusting)
    stalled = [socket.create_connection(split_address(data.endpoint("native"))) for _ in range(60)]
    for connection in stalled:
        connection.sendall(b"\x16\x03\x01\x02\x00\x01")
    with (
        oc.Feed(data.endpoint("feed"), [stock]) as feed,
        oc.Client(*credentials(data, "A"), tls=trusting) as client,
    ):
        assert client.send(order("A", 1, stock, qty=700)) == [oc.Accepted("A", "1", stock)]
        while "700" not in repr(messages := feed.receive(30)):
            assert messages
    for connection in stalled:
        connection.close()


@pytest.mark.xdist_group("interfaces")  # Never beside a test that starts containers.
def test_the_operator_halts_a_class_from_a_browser(data):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    list_market(data, "AAA")
    key = x509.load_pem_x509_certificate(CERTIFICATE.cert_chain_pems[0].bytes()).public_key()
    digest = hashlib.sha256(key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)).digest()
    # It trusts this one key, and so would refuse any other certificate.
    flags = [
        f"--ignore-certificate-errors-spki-list={base64.b64encode(digest).decode()}",
        "--no-proxy-server",
    ]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
        page.goto(data.layout().console_url())
        assert page.url.startswith("https://[::1]:")
        page.get_by_placeholder("Login").fill("operator")
        page.get_by_placeholder("Secret").fill(data.operator_secret())
        page.get_by_role("button", name="Log in").click()
        expect(page.locator("#chosen-state")).to_have_text("open", timeout=20_000)
        page.get_by_role("button", name="Halt").click()
        expect(page.locator("#chosen-state")).to_have_text("halted", timeout=20_000)
    with data.operator() as operator:
        assert [each.state for each in operator.send(oc.ListingsQuery())].count("halted") == 1

// What is on screen, and the two loops that keep it fresh.

import * as api from "./api.js";
import * as chain from "./chain.js";
import { byId, onPick, set, whole } from "./draw.js";
import * as panels from "./panels.js";
import * as ticket from "./ticket.js";

const shown = { underlying: null, chosen: null, listed: null, quotes: {}, price: NaN };
const troubles = new Map();
let classes = [];

function report(source, text) {
  troubles.set(source, text);
  set(byId("trouble"), [[...troubles.values()].find(Boolean)]);
}

// Runs `refresh` over and over, one at a time. The function returned has it run again without waiting.
function poll(refresh, periodMs) {
  let wake = () => {};
  let hurried = false;
  (async () => {
    for (;;) {
      hurried = false;
      try {
        if (!document.hidden) report(refresh, await refresh());
      } catch (error) {
        if (error.status === 401) logOut(error.message);
        else report(refresh, error.status ? error.message : "The cluster does not answer");
      }
      document.body.classList.toggle("stale", Boolean(troubles.get(market)));
      if (!hurried) await new Promise((resolve) => setTimeout((wake = resolve), periodMs));
    }
  })();
  return () => ((hurried = true), wake());
}

async function overview() {
  const name = api.login();
  const view = await api.get("overview");
  if (name !== api.login()) return;
  classes = view.classes;
  document.body.classList.toggle("logged-in", "operator" in view);
  document.body.classList.toggle("is-operator", Boolean(view.operator));
  set(byId("who"), [name, "dim"]);
  byId("ticket").elements.by.defaultValue = name ?? "";
  if (!shown.underlying && classes.length) showClass(classes.reduce((most, each) => (each[2] > most[2] ? each : most))[0]);
  panels.classes(classes, shown.underlying);
  panels.accounts(view.accounts);
  panels.processes(view.processes);
}

async function market() {
  const { underlying, chosen } = shown;
  if (!underlying) return;
  const view = await api.get("market", { class: underlying, chosen, symbols: chain.wanted() });
  if (!view) return `The shard of ${underlying} does not answer`;
  if (underlying !== shown.underlying) return;
  const { last, bid, away_bid } = view.quotes[underlying];
  Object.assign(shown, { quotes: view.quotes, price: +(last ?? bid?.[0] ?? away_bid ?? NaN) });
  if (shown.listed !== classes.find(([symbol]) => symbol === underlying)?.[2]) await listSeries(underlying);
  if (underlying !== shown.underlying) return;
  drawChain();
  panels.stock(underlying, view);
  if (chosen === shown.chosen) {
    if (!view.quotes[chosen]) return choose(underlying); // It has expired.
    panels.series(chosen, view);
    panels.stops(chosen, view.stops);
  }
  panels.imbalances(view);
  panels.auctions(view);
  panels.strategies(view);
  panels.fees(view);
  panels.arm(underlying, view.arm);
}

async function listSeries(underlying) {
  const symbols = await api.get("series", { class: underlying });
  if (!symbols || underlying !== shown.underlying) return;
  const first = !shown.listed;
  shown.listed = symbols.length;
  chain.list(symbols);
  set(byId("series-count"), [`${whole(symbols.length)} series`]);
  byId("chain-rows").dataset.empty = `${underlying} has no options`;
  if (first && symbols.length) choose(chain.show(0, shown.price));
}

const drawChain = () => chain.draw(shown.quotes, shown.chosen, shown.price);

function showClass(underlying) {
  Object.assign(shown, { underlying, listed: null, quotes: {} });
  chain.list([]);
  panels.classes(classes, underlying);
  choose(underlying);
}

function choose(symbol) {
  shown.chosen = symbol;
  drawChain();
  refreshMarket();
}

function logOut(why) {
  api.logOut();
  report(logOut, why);
  refreshOverview();
  refreshMarket();
}

// The demo's link carries a login after the #, which a browser never sends. It is taken off the address at once.
const [name, secret] = location.hash.slice(1).split(":");
if (secret) {
  api.logIn(name, secret);
  history.replaceState(null, "", location.pathname);
}

const refreshMarket = poll(market, 250);
const refreshOverview = poll(overview, 1000);

byId("login").onsubmit = (event) => {
  event.preventDefault();
  api.logIn(event.target.elements.who.value.trim(), event.target.elements.secret.value.trim());
  event.target.reset();
  report(logOut, "");
  refreshOverview();
};
byId("logout").onclick = () => logOut("");
byId("filter").oninput = () => panels.classes(classes, shown.underlying);
byId("stock").onclick = () => choose(shown.underlying);
byId("expiry").onchange = (event) => chain.show(event.target.selectedIndex, shown.price);
byId("chain").onscroll = () => (drawChain(), chain.followScroll());
byId("chain").onscrollend = refreshMarket;
byId("chain-rows").dataset.empty = "Nothing is listed. Run opencross load, or start with --chain.";
onPick("classes", showClass);
onPick("chain", (symbol) => (choose(symbol), ticket.addLeg(symbol)));
onPick("auctions", choose);
onPick("imbalances", choose);
ticket.connect(shown);

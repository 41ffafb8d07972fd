// Which class and series are on screen, the loops that keep them fresh, and how the page's parts are joined.

import * as account from "./account.js";
import * as api from "./api.js";
import * as chain from "./chain.js";
import * as chart from "./chart.js";
import * as controls from "./controls.js";
import { byId, onSubmit, set } from "./draw.js";
import { whole } from "./format.js";
import * as help from "./help.js";
import * as orders from "./orders.js";
import * as panels from "./panels.js";
import { poll } from "./poll.js";
import { stockPrice } from "./quotes.js";
import * as session from "./session.js";
import * as ticket from "./ticket.js";
import { askWhy, forgetWhy } from "./why.js";

// `listed` counts the series in the chain. `isSettled` says that it need not be centred again when a price comes.
const shown = { underlying: null, chosen: null, listed: null, isSettled: false, quotes: {}, price: NaN };
let classes = [];

async function overview() {
  const [found, processes] = await Promise.all([api.get("classes"), api.get("processes")]);
  classes = found;
  if (!shown.underlying && classes.length) showClass(classes.reduce((most, each) => (each.series > most.series ? each : most)).symbol);
  drawClasses();
  panels.processes(processes);
}

async function privileged() {
  const { viewer } = session;
  const [accounts, background] = await Promise.all([
    viewer ? api.get("headroom").catch((error) => (error.status === 503 ? null : Promise.reject(error))) : undefined,
    viewer?.role === "operator" ? api.get("market").catch(api.orNull) : null,
  ]);
  if (viewer !== session.viewer) return;
  panels.accounts(accounts);
  controls.showBackground(background);
}

async function wholeClass() {
  const { underlying } = shown;
  if (!underlying) return;
  const view = await api.about("classes", underlying);
  const isListed = shown.listed === classes.find(({ symbol }) => symbol === underlying)?.series;
  const symbols = isListed ? null : await api.about("series", underlying);
  if (underlying !== shown.underlying) return;
  shown.price = stockPrice(view.stock);
  if (symbols) listSeries(symbols);
  if (!shown.isSettled && shown.price && shown.listed) centre();
  chart.record([view.stock]);
  ticket.showClass(underlying, view.settings.currency);
  controls.showClass(view);
  panels.stock(view);
  panels.imbalances(view, choose);
  panels.strategies(view);
  panels.fees(view);
  panels.arm(view);
}

async function prices() {
  const [{ underlying, chosen }, rows] = [shown, chain.wanted()];
  if (!underlying) return;
  const asked = [rows && api.about("chains", underlying, rows), api.about("books", chosen, { underlying })];
  const answers = Promise.all(asked.map((answer) => answer?.catch(api.orNull)));
  const markStale = (isStale) => () => document.body.classList.toggle("stale", isStale);
  answers.then(markStale(false), markStale(true));
  const [view, book] = await answers;
  if (underlying !== shown.underlying) return;
  shown.quotes = Object.fromEntries((view?.series ?? []).map((top) => [top.symbol, top]));
  chain.draw(shown);
  chart.record(view?.series ?? []);
  panels.auctions(view?.auctions ?? [], choose);
  if (chosen !== shown.chosen) return;
  if (!book) return choose(underlying); // It has expired.
  chart.record([book.top]);
  chart.draw(chosen, book.trades);
  panels.book(book, pick);
  panels.stops(book);
}

function listSeries(symbols) {
  const isFirst = !shown.listed;
  shown.listed = symbols.length;
  chain.list(symbols);
  set(byId("series-count"), [`${whole(symbols.length)} series`]);
  byId("chain-rows").dataset.empty = `${shown.underlying} has no options. Its stock is on the ticket.`;
  if (isFirst && symbols.length) centre();
}

function centre() {
  shown.isSettled = Boolean(shown.price);
  choose(chain.centre(shown.price));
}

const drawClasses = () => panels.classes(classes, shown.underlying, showClass);

function showClass(underlying) {
  Object.assign(shown, { underlying, listed: null, isSettled: false, quotes: {}, price: NaN });
  chain.list([]);
  byId("chain-rows").dataset.empty = "";
  ticket.showClass(underlying, "");
  drawClasses();
  choose(underlying);
  refreshClass();
}

function choose(symbol) {
  shown.chosen = symbol;
  ticket.follow(symbol);
  chain.draw(shown);
  refreshPrices();
}

// An offer with no `side` only chooses its series.
function pick(offer, event) {
  shown.isSettled = true;
  // The ticket comes first, so that the order which is on it can become a spread's first leg.
  const isLeg = offer.side && ticket.fill(offer, event.shiftKey);
  choose(offer.symbol);
  if (!offer.side || isLeg) return;
  if (session.viewer) ticket.focus();
  else byId("login").elements.who.focus();
}

const refreshPrices = poll(prices, 250);
const refreshClass = poll(wholeClass, 500);
const refreshPrivileged = poll(privileged, 1000);
poll(overview, 1000);

chain.connect({ pick, refresh: refreshPrices });
ticket.connect({ place: orders.place, changeParticipant: () => account.show(ticket.participant()) });
controls.connect();
help.connect();
session.connect(() => {
  const name = session.viewer?.id ?? null;
  ticket.reset(name);
  account.begin(name);
  forgetWhy();
  refreshPrivileged();
  refreshClass();
});
onSubmit("ask-why", ({ order }) => askWhy(ticket.participant(), order.value.trim()));
byId("ticket").addEventListener("input", () => (shown.isSettled = true));
byId("filter").oninput = drawClasses;
byId("filter").onkeydown = (event) => void (event.key === "Enter" && byId("classes").querySelector("button")?.click());
byId("stock").onclick = () => ((shown.isSettled = true), choose(shown.underlying));
byId("chain-rows").dataset.empty = "Nothing is listed. Start the exchange with --market or --chain, or run opencross load.";

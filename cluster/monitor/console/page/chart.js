// The chosen symbol's price: a dot for each trade, and a line through the midpoints that this page has seen.

import { byId } from "./draw.js";
import { cents, clock, fullTitle } from "./format.js";
import { midpoint } from "./quotes.js";

const MOST_POINTS = 600;
const MOST_SYMBOLS = 100;
const LEAST_SPAN_MS = 10_000;
const MARGIN = { left: 12, right: 58, top: 14, bottom: 24 };
const histories = new Map(); // The one that was on screen last comes last.

function historyOf(symbol) {
  const history = histories.get(symbol) ?? { mids: [], trades: [] };
  histories.delete(symbol);
  histories.set(symbol, history);
  if (histories.size > MOST_SYMBOLS) histories.delete(histories.keys().next().value);
  return history;
}

// Every quote on screen is noted, so that a series has a past by the time that it is chosen.
export function record(tops) {
  for (const top of tops) {
    const [{ mids }, price] = [historyOf(top.symbol), midpoint(top)];
    if (price && price !== mids.at(-1)?.price) mids.push({ ms: Date.now(), price });
    if (mids.length > MOST_POINTS) mids.shift();
  }
}

function shape(tag, attributes, text = "") {
  const element = document.createElementNS(byId("chart").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

export function draw(symbol, latest) {
  const [chart, history] = [byId("chart"), historyOf(symbol)];
  const fresh = (latest ?? []).map(({ at_ns, price }) => ({ ms: at_ns / 1e6, price: +price }));
  const earlier = history.trades.filter(({ ms }) => ms < (fresh[0]?.ms ?? Infinity));
  history.trades = [...earlier, ...fresh].slice(-MOST_POINTS);

  const { mids, trades } = history;
  const { width, height } = chart.getBoundingClientRect();
  const points = [...mids, ...trades];
  chart.setAttribute("aria-label", `Price chart of ${fullTitle(symbol)}`);
  if (!points.length) {
    return chart.replaceChildren(shape("text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, "No price yet"));
  }

  const [times, prices] = [points.map(({ ms }) => ms), points.map(({ price }) => price)];
  const end = Math.max(Date.now(), ...times);
  const start = Math.min(end - LEAST_SPAN_MS, ...times);
  // The three lines are on whole cents, so that their labels are exact.
  const [least, most] = [Math.round(100 * Math.min(...prices)) - 1, Math.round(100 * Math.max(...prices)) + 1];
  const [low, high] = [least / 100, (most + ((most - least) % 2)) / 100];
  const right = width - MARGIN.right;
  const x = (ms) => MARGIN.left + ((ms - start) / (end - start)) * (right - MARGIN.left);
  const y = (price) => MARGIN.top + ((high - price) / (high - low)) * (height - MARGIN.top - MARGIN.bottom);
  const steps = mids.map(({ ms, price }, index) => (index ? `H${x(ms)}V${y(price)}` : `M${x(ms)} ${y(price)}`));

  chart.replaceChildren(
    ...[low, (low + high) / 2, high].flatMap((price) => [
      shape("path", { class: "grid", d: `M${MARGIN.left} ${y(price)}H${right}` }),
      shape("text", { x: right + 8, y: y(price) + 4 }, cents(price)),
    ]),
    shape("text", { x: MARGIN.left, y: height - 7 }, clock(start)),
    shape("text", { x: right, y: height - 7, "text-anchor": "end" }, clock(end)),
    shape("path", { class: "mid", d: steps.length ? `${steps.join("")}H${right}` : "" }),
    shape("path", { class: "prints", d: trades.map(({ ms, price }) => `M${x(ms)} ${y(price)}h0`).join("") }),
  );
}

// How numbers, times and contracts are written.

const grouped = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });
const twoPlaces = new Intl.NumberFormat("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const time = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

export const whole = (number) => (number == null ? "" : grouped.format(number));
export const money = (amount) => (Math.abs(amount) < 1e6 ? whole(amount) : compact.format(amount));
export const cents = (amount) => (amount == null ? "" : twoPlaces.format(amount));
export const clock = (ms) => time.format(ms);
export const instant = (ms) => `${clock(ms)}.${String(Math.floor(ms % 1000)).padStart(3, "0")}`;
export const spaced = (name) => name.replaceAll("_", " ");
export const badge = (state) => [{ pause: "paused" }[state] ?? state, `state ${state}`, { term: "State" }];
export const COLOURS = { buy: "bid", sell: "ask" };

// The terms in an OSI symbol, or null for a stock.
export function contract(symbol) {
  const found = /^(.+)(\d\d)(\d\d)(\d\d)([CP])(\d{8})$/.exec(symbol);
  if (!found) return null;
  const [, root, year, month, day, right, mills] = found;
  const name = "JanFebMarAprMayJunJulAugSepOctNovDec".slice(3 * month - 3, 3 * month);
  return { root, date: `20${year}-${month}-${day}`, expiry: `${+day} ${name} ${year}`, right, strike: mills / 1000 };
}

export function title(symbol) {
  const option = contract(symbol);
  return option ? `${option.expiry} ${option.strike} ${option.right === "C" ? "call" : "put"}` : symbol;
}

export const fullTitle = (symbol) => `${contract(symbol)?.root ?? ""} ${title(symbol)}`.trim();

// Such as "15 Jan 27 +50C -2×55C +60C". An expiry is named only where it changes.
export function strategy(legs) {
  const words = legs.map(({ symbol, side, ratio }, index) => {
    const { expiry, strike, right } = contract(symbol);
    const when = index && expiry === contract(legs[index - 1].symbol).expiry ? "" : `${expiry} `;
    return `${when}${side === "buy" ? "+" : "-"}${ratio > 1 ? `${ratio}×` : ""}${strike}${right}`;
  });
  return words.join(" ");
}

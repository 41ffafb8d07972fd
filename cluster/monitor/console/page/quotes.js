// One price to stand for a quote.

// Halfway between the best bid and offer, here or away. NaN without both.
export function midpoint({ bid, ask, away_bid, away_ask }) {
  const prices = (...sides) => sides.filter((price) => price != null).map(Number);
  const sum = Math.max(...prices(bid, away_bid)) + Math.min(...prices(ask, away_ask));
  return Number.isFinite(sum) ? sum / 2 : NaN;
}

export const stockPrice = (top) => midpoint(top) || +(top.last ?? top.bid ?? top.ask ?? top.away_bid ?? top.away_ask ?? NaN);

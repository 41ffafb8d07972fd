// Keeps a part of the page fresh, and says so at the top of the page when it cannot.

import { byId, set } from "./draw.js";

const LEAST_GAP_MS = 100;
const troubles = new Map();
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// With null, `source` is well again.
export function complain(source, text) {
  if (text) troubles.set(source, text);
  else troubles.delete(source);
  set(byId("trouble"), [[...troubles.values()][0]]);
}

// Runs `refresh` over and over, one at a time. The function returned has it run again without waiting.
export function poll(refresh, periodMs) {
  let hurry = () => {};
  (async () => {
    for (;;) {
      const hurried = new Promise((resolve) => (hurry = resolve));
      const rested = sleep(LEAST_GAP_MS);
      try {
        if (!document.hidden) await refresh();
        complain(refresh, null);
      } catch (error) {
        // A login that is refused is for the session to report.
        if (error.status !== 401) complain(refresh, error.status ? error.message : "The exchange does not answer.");
        if (!error.status) console.error(error);
      }
      await Promise.all([rested, Promise.race([hurried, sleep(periodMs)])]);
    }
  })();
  return () => hurry();
}

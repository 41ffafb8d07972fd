// The exchange's public interface, and the login that goes with each request. It is kept for this tab only.

import { sleep } from "./poll.js";

const RETRY_MS = 1000;
const PATIENCE_MS = 10_000; // After that the price may be stale, so it is for the trader to try again.
const SILENCE_MS = 10_000;
const IN_DOUBT = [500, 502, 504];

const credentials = () => JSON.parse(sessionStorage.getItem("login"));
export const login = () => credentials()?.id ?? null;
export const logIn = (id, secret) => sessionStorage.setItem("login", JSON.stringify({ id, secret }));
export const logOut = () => sessionStorage.removeItem("login");

// An error that the exchange gave has a `status`. Without one, it is not known whether the request arrived.
async function call(route, { headers = {}, ...options } = {}) {
  if (credentials()) {
    const { id, secret } = credentials();
    headers.Authorization = `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(`${id}:${secret}`)))}`;
  }
  // With credentials omitted, a wrong secret does not bring up the browser's own login box.
  const response = await fetch(`api/${route}`, { headers, credentials: "omit", signal: AbortSignal.timeout(60_000), ...options });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

export const get = (route, query = {}) => call(`${route}?${new URLSearchParams(query)}`);
export const about = (route, symbol, query) => get(`${route}/${encodeURIComponent(symbol)}`, query);
export const post = (route, body, headers) =>
  call(route, { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json", ...headers } });

export const newId = () => crypto.getRandomValues(new BigUint64Array(1))[0].toString(36).slice(-8);

// Gives a function that sends the command, and goes on trying for a while if the answer is lost. However often it is
// called, the key lets the command take effect once. An error with `isInDoubt` says that it may have done so.
export function sender(command) {
  const [name, headers] = [login(), { "Idempotency-Key": newId() + newId() }];
  let isInDoubt = false;
  return async (onRetry = () => {}) => {
    const deadline = Date.now() + PATIENCE_MS;
    // A key belongs to one login. Under another, it would be a second command.
    while (login() === name && Date.now() < deadline) {
      try {
        return await post("command", command, headers);
      } catch (error) {
        isInDoubt ||= !error.status || IN_DOUBT.includes(error.status);
        // A later refusal says nothing of the attempt that was lost.
        if (!isInDoubt) throw error;
      }
      onRetry();
      await sleep(RETRY_MS);
    }
    throw Object.assign(new Error("No answer has come, so it may or may not have taken effect"), { isInDoubt: true });
  };
}

// For `catch`, where a thing may rightly not exist.
export const orNull = (error) => (error.status === 404 ? null : Promise.reject(error));

// Gives `hear` the login's events, and none on each connection. `complain` is told why they have stopped coming, and
// null when they come again. The function returned stops both.
export function listen(hear, complain) {
  let [socket, timer, cursor] = [];
  const hangUp = () => {
    clearTimeout(timer);
    socket.onopen = socket.onclose = socket.onmessage = null;
    socket.close();
  };
  const reconnect = (why) => {
    hangUp();
    complain(`Your reports are not arriving: ${why}.`);
    timer = setTimeout(connect, RETRY_MS);
  };
  // A connection can die without closing. A live one has a heartbeat every second.
  const expectMessage = () => {
    clearTimeout(timer);
    timer = setTimeout(reconnect, SILENCE_MS, "the exchange is silent");
  };
  const connect = () => {
    const url = new URL(cursor ? `api/reports?${new URLSearchParams({ cursor })}` : "api/reports", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    let isNew = true;
    socket = new WebSocket(url);
    expectMessage();
    socket.onopen = () => socket.send(JSON.stringify(credentials()));
    socket.onclose = () => reconnect("the connection is lost");
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      expectMessage();
      if (["bad_cursor", "cursor_pruned"].includes(message.reason)) cursor = null;
      if (message.type === "error") reconnect(message.text);
      if (message.type !== "reports") return;
      cursor = message.cursor;
      if (isNew) complain(null);
      // The other empty messages are heartbeats.
      if (isNew || message.reports.length) hear(message.reports.flatMap((report) => report.events));
      isNew = false;
    };
  };
  connect();
  return () => (hangUp(), complain(null));
}

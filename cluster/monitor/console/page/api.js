// The exchange's public interface, and the login that goes with each request. It is kept for this tab only.

const RECONNECT_MS = 2000;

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

// A command whose answer is lost is sent once more. Its key keeps it from taking effect twice.
export function send(command) {
  const headers = { "Idempotency-Key": newId() + newId() };
  const attempt = () => post("command", command, headers);
  return attempt().catch((error) => (error.status ? Promise.reject(error) : attempt()));
}

// For `catch`, where a thing may rightly not exist.
export const orNull = (error) => (error.status === 404 ? null : Promise.reject(error));

// Gives `hear` the login's events, and none on each connection. The function returned stops that.
export function listen(hear) {
  let [socket, timer, cursor] = [];
  const connect = () => {
    const url = new URL(cursor ? `api/reports?${new URLSearchParams({ cursor })}` : "api/reports", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    let isNew = true;
    socket = new WebSocket(url);
    socket.onopen = () => socket.send(JSON.stringify(credentials()));
    socket.onclose = () => (timer = setTimeout(connect, RECONNECT_MS));
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      cursor = message.cursor; // An error has none, so the stream then starts afresh.
      if (message.type !== "reports") return;
      // The other empty messages are heartbeats.
      if (isNew || message.reports.length) hear(message.reports.flatMap((report) => report.events));
      isNew = false;
    };
  };
  connect();
  return () => {
    clearTimeout(timer);
    socket.onclose = socket.onmessage = null;
    socket.close();
  };
}

// The cluster's routes, and the login that goes with each request. It is kept for this tab only.

export const login = () => sessionStorage.getItem("name");

export function logIn(name, secret) {
  sessionStorage.setItem("name", name);
  sessionStorage.setItem("token", btoa(String.fromCharCode(...new TextEncoder().encode(`${name}:${secret}`))));
}

export const logOut = () => sessionStorage.clear();

async function call(route, options) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Basic ${token}` } : {};
  const response = await fetch(`api/${route}`, { headers, signal: AbortSignal.timeout(20000), ...options });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

export const get = (route, query = {}) => call(`${route}?${new URLSearchParams(query)}`);
export const send = (command) => call("command", { method: "POST", body: JSON.stringify(command) });

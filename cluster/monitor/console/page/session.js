// Logging in and out.

import * as api from "./api.js";
import { byId, onSubmit, set } from "./draw.js";
import { poll } from "./poll.js";

const CHECK_MS = 2000;

// The `id` and `role` that the exchange has confirmed, or null for the public.
export let viewer = null;

// `changed` is called whenever `viewer` has.
export function connect(changed) {
  function become(found) {
    if (found?.id === viewer?.id && found?.role === viewer?.role) return;
    viewer = found;
    document.body.classList.toggle("logged-in", Boolean(viewer));
    document.body.classList.toggle("is-operator", viewer?.role === "operator");
    set(byId("who"), [viewer && (viewer.id === viewer.role ? viewer.id : `${viewer.id} (${viewer.role})`), "dim"]);
    changed();
    if (viewer) byId("chain").focus({ preventScroll: true });
  }

  function logOut(why) {
    api.logOut();
    set(byId("login-trouble"), [why]);
    become(null);
    byId("login").elements.who.focus();
  }

  // It is asked again and again, since a secret can be replaced or revoked.
  async function check() {
    const name = api.login();
    if (name === null) return;
    try {
      const found = await api.get("login");
      if (name === api.login()) become(found);
    } catch (error) {
      if (error.status !== 401) throw error;
      if (name === api.login()) logOut(error.message);
    }
  }

  // The demo's link carries a login after the #, which a browser never sends. It is taken off the address at once.
  const [name, secret] = location.hash.slice(1).split(":");
  if (secret) {
    api.logIn(name, secret);
    history.replaceState(null, "", location.pathname);
  }

  const checkNow = poll(check, CHECK_MS);
  byId("logout").onclick = () => logOut("");
  onSubmit("login", ({ who, secret }) => {
    api.logIn(who.value.trim(), secret.value.trim());
    byId("login").reset();
    set(byId("login-trouble"), [""]);
    checkNow();
  });
}

// Choosing the page from the address.

import { call, get, keepToken, poll, token, tokensRequired } from "./api.js";
import { button, check, field, form, h, set, submit } from "./dom.js";
import { listPage } from "./list.js";
import { newStudyPage } from "./new-study.js";
import { studyPage } from "./study.js";

const main = document.querySelector("main");
let leaving = null;

function signIn(page) {
  const secret = h("input", { type: "password", required: true, autocomplete: "off", pattern: "\\s*[!-~]+\\s*" });
  const lasting = h("input", { type: "checkbox" });
  async function enter() {
    await call("GET", "access", { secret: secret.value.trim() });
    keepToken(secret.value.trim(), lasting.checked);
    route();
  }
  const help = "Ask your team for one. On the server, “simselect team create NAME” makes the first.";
  set(page, h("section", { class: "card narrow" }, h("h1", null, "Sign in"),
    form(enter, field("Token", secret, help), check("Stay signed in on this device", lasting), submit("Sign in"))));
  secret.focus();
}

function signOut() {
  keepToken(null);
  route();
}

async function firstAnswer(path, signal) {
  const answered = new AbortController();
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => answered.abort());
    poll(async () => answered.abort(resolve(await get(path))), 1500, answered.signal).catch(reject);
  });
}

async function route() {
  const first = leaving === null;
  leaving?.abort();
  const { signal } = (leaving = new AbortController());
  const page = h("div", { class: "page" });
  const account = set(document.getElementById("account"));
  for (const open of document.querySelectorAll("dialog")) open.close();
  set(main, page);
  if (!first) main.focus();
  document.title = "simselect";
  if (tokensRequired && !token()) return signIn(page);
  const id = location.hash.match(/^#\/studies\/(\w+)$/)?.[1];
  try {
    if (tokensRequired) set(account, button("Sign out", signOut));
    const access = await firstAnswer(id ? `studies/${id}/access` : "access", signal);
    if (signal.aborted) return;
    if (tokensRequired) account.prepend(h("span", { class: "note" }, `${access.team} · ${access.role}`));
    if (id) await studyPage(page, id, access, signal);
    else if (location.hash === "#/new") await newStudyPage(page);
    else await listPage(page, access, signal);
  } catch (error) {
    const text = error.status === 404 ? "This study does not exist, or is not shared with you." : error.message;
    set(page, h("section", { class: "card narrow" }, h("p", { role: "alert" }, text), h("a", { href: "#/" }, "All studies")));
  }
}

addEventListener("hashchange", route);
route();

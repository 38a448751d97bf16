// The list of studies, and how to start when there is none.

import { all, call, poll, root, tokensRequired } from "./api.js";
import { card, copyable, form, h, submit, update } from "./dom.js";
import { fileTaker } from "./from-file.js";
import { badge, progress } from "./verdict.js";
import { bestOf, count, counted, figure, lifecycle, quoted, rarerThan } from "./words.js";

const SHOWN = 200;

function basis({ guaranteed, unseen_rate: rate, unseen_gain_rate: gain }) {
  if (!guaranteed) return "no guarantee";
  const unseen = rate ? `, but for problems ${rarerThan(rate)}` : "";
  const lucky = gain ? `, and losers’ lucky breaks ${rarerThan(gain)}` : "";
  return `guaranteed${unseen}${lucky}`;
}

function row(study) {
  const { best } = study;
  const cell = (label, ...content) => h("td", { "data-label": label }, h("div", null, content));
  return h("tr", null,
    h("td", null, h("a", { href: `#/studies/${study.id}`, "data-key": study.id }, study.name),
      h("small", null, `${counted(study.design_count, "design")} · ${study.procedure}`)),
    cell("State", badge(study)),
    cell("Progress", progress(study)),
    cell("Best", best ? [bestOf(study), h("small", null, `${study.judged} ${figure(best.mean)} · ${basis(study)}`)] : "–"),
    cell("Owner", study.owner ?? "–"));
}

function welcome(mayCreate, chooser) {
  if (!mayCreate) return card("No studies yet", "Studies that your team owns or is given will appear here.");
  const demo = async () => (location.hash = `#/studies/${(await call("POST", "demo")).id}`);
  const url = `export SIMSELECT_URL=${quoted(root.href)}${tokensRequired ? " SIMSELECT_TOKEN=your-token" : ""}`;
  return [
    h("div", { class: "welcome" }, h("h1", null, "Find the best design from few simulation runs"),
      h("p", null, "There are no studies yet. A study compares designs, tells your simulator what to run next, and says how far to trust the answer.")),
    h("label", { class: "drop" }, h("strong", null, "Drop a file of results here"),
      h("span", { class: "note" }, "CSV, Excel, JSON or Parquet, with a row for each run. You get a ranking at once."), h("span", { class: "button primary" }, "Choose a file"), chooser),
    h("div", { class: "columns" },
      card("See it work", "Watch a simulated clinic choose among 16 staffing plans. It takes about half a minute.", form(demo, submit("Run the demo"))),
      card("Start your own", "Say what is best and what is allowed. Then connect a simulator, and it is told what to run.",
        h("a", { class: "button", href: "#/new" }, "New study"))),
    card("Or from a terminal", "Your program prints its metrics as JSON on its last line.",
      copyable(`${url}\nsimselect create study.toml\nsimselect work STUDY -- ./model --nurses {nurses} --seed {seed}`)),
  ];
}

export async function listPage(page, access, signal) {
  const mayCreate = access.role === "owner" && !access.study;
  const left = new AbortController();
  const staying = AbortSignal.any([signal, left.signal]);
  const chooser = mayCreate && fileTaker(page, () => left.abort(), staying);
  const search = h("input", { type: "search", placeholder: "Search", "aria-label": "Search studies", oninput: draw });
  const [body, foot] = [h("tbody"), h("p", { class: "note", role: "status" })];
  const headings = ["Study", "State", "Progress", "Current best", "Owner"].map((text) => h("th", { scope: "col" }, text));
  const list = () => [
    h("div", { class: "heading" }, h("h1", null, "Studies"),
      h("div", { class: "actions" }, search, mayCreate && h("label", { class: "button" }, "Rank a file", chooser),
        mayCreate && h("a", { class: "button primary", href: "#/new" }, "New study"))),
    h("section", { class: "card" }, h("table", { class: "studies" }, h("thead", null, h("tr", null, headings)), body), foot),
  ];
  let studies = [];

  function draw() {
    const wanted = search.value.trim().toLowerCase();
    const found = studies.filter((s) => [s.name, s.owner, s.id, lifecycle(s)].join("\n").toLowerCase().includes(wanted));
    if (staying.aborted) return;
    update(page, studies.length > 0, () => (studies.length ? list() : welcome(mayCreate, chooser)));
    update(body, found.slice(0, SHOWN), () => found.slice(0, SHOWN).map(row));
    update(foot, found.length, () => (found.length > SHOWN ? `The newest ${SHOWN} of ${count(found.length)}. Search to find the others.` : !found.length && "No study matches."));
  }

  await poll(async () => draw((studies = (await all("studies")).reverse())), 3000, staying);
}

// A study's page: the verdict first, then the evidence.

import { get, poll, watcher } from "./api.js";
import { constraintChart, historyChart, legend, meansChart, samplesChart } from "./charts.js";
import { controls } from "./controls.js";
import { designTable, params } from "./design-table.js";
import { card, check, h, scrolling, set, table, update } from "./dom.js";
import { badge, progress } from "./list.js";
import { bestOf, count, counted, figure, labelOf, limitOf, named, time } from "./words.js";

const MOST_DESIGNS = 2000;
const MOST_EVENTS = 100;
const FAILURES = ["Failed", "GaveUp"];

function aim(status) {
  const { objective, constraints } = status;
  const limits = constraints.length ? `, with ${constraints.map((c) => limitOf(c, status).text).join(" and ")}` : "";
  const zone = objective.indifference ? ` Differences under ${figure(objective.indifference)} do not matter.` : "";
  const { kind, count: wanted, design, against = [] } = status.question;
  const goal = (each) => `${each.goal} mean ${each.metric}`;
  const aims = [objective, ...against].map(goal).join(" and ");
  const asked = {
    top: ` Find the best ${count(wanted ?? 1)}.`, feasible: " Find all that are feasible.",
    baseline: ` Find all that beat ${design}.`, front: " Find the best trade-offs.",
  }[kind] ?? "";
  return `${aims[0].toUpperCase()}${aims.slice(1)}${limits}.${asked}${zone}`;
}

function headline(status) {
  const others = status.answer.length - 1;
  if (status.best) return others > 0 ? `${bestOf(status)} and ${count(others)} more` : bestOf(status);
  if (status.question.kind === "baseline" && status.observations && status.stop_reason !== "failed") return "Nothing looks better than the baseline";
  if (status.stop_reason === "failed") return "No design could be run";
  if (status.stop_reason === "no_feasible_design") return "No design is clearly feasible";
  return status.observations ? "Nothing looks feasible" : "Waiting for results";
}

function verdict(status) {
  const { guaranteed, estimates, best, observations } = status;
  const basis = guaranteed ? `✓ Guaranteed at ${figure(100 * status.confidence, 10)}% confidence`
    : status.status === "finished" ? "≈ An estimate, not a guarantee" : "≈ An estimate so far, not a guarantee";
  const fact = (name, value) => h("div", null, h("dt", null, name), h("dd", null, value));
  return h("section", { class: `card verdict ${guaranteed ? "sure" : "unsure"} ${best ? "" : "none"}`, "aria-label": "Verdict" },
    observations > 0 && status.stop_reason !== "failed" && h("p", { class: "basis" }, basis),
    h("h2", null, headline(status), status.answer.length === 1 && params({ name: bestOf(status), params: best.params })),
    h("p", { class: "summary" }, status.summary),
    status.warnings.map((warning) => h("p", { class: "warning" }, h("strong", null, "Warning: "), warning)),
    h("dl", null,
      status.answer.length === 1 && fact(`Mean ${named(status, status.objective.metric)}`, figure(best.mean)),
      fact("In contention", `${count(status.contenders)} of ${count(status.design_count)}`),
      fact("Spent", progress(status)),
      status.status !== "finished" && estimates.runs_needed > 0 && fact("Still needed", `roughly ${counted(estimates.runs_needed, "run")}`),
      !status.objective.indifference && status.indifference_choices.length > 0 && fact("Further runs for a guarantee, by indifference",
        status.indifference_choices.map((each) => `${count(each.runs_needed)} at ${figure(each.indifference)}`).join("; ")),
      fact("Procedure", status.procedure.name)));
}

function stateOf(design, { answer }) {
  if (design.state !== "contending") return design.state;
  if (answer.includes(design.name)) return "leading";
  return design.observations > 0 && !design.looks_feasible ? "doubtful" : "contending";
}

function workerList(workers) {
  if (!workers.length) return h("p", { class: "note" }, "No worker holds a task.");
  const lease = (w) => (new Date(w.leased_until) < new Date() ? "gone quiet" : `until ${new Date(w.leased_until).toLocaleTimeString()}`);
  return table(["Worker", "Tasks", "Lease"], workers.map((w) => [[w.worker ?? "unnamed", w.team && h("small", null, w.team)], count(w.tasks), lease(w)]));
}

function eventList(events, none) {
  if (!events.length) return h("p", { class: "note" }, none);
  const who = (event) => (event.team ? ` · ${event.team} (${event.token})` : "");
  return h("ol", { class: "events" }, events.map((event) => h("li", null, event.text, h("small", null, time(event.at), who(event)))));
}

export async function studyPage(page, id, access, signal) {
  const path = `studies/${id}`;
  const slots = Array.from({ length: 10 }, () => h("div"));
  const [title, actions, finding, means, samples, history, workers, failures, log, key] = slots;
  const [limits, evidence] = [h("div", { class: "columns" }), h("div", { class: "page", hidden: true })];
  const whole = h("input", { type: "checkbox", onchange: drawDetails });
  const limitsCard = card("The objective against each constraint", "Lines are the best design’s intervals. In the band, either verdict may come.",
    limits, check("Show far-off designs to scale", whole));
  const designs = designTable();
  let status, details, behind = true, nextLook = 0, looks = 0;

  set(evidence, key,
    h("div", { class: "columns" },
      card("Ranking", "Each mean with its own interval. Designs that look feasible come first.", means),
      card("Where the runs went", "The designs with the most runs.", samples)),
    limitsCard,
    card("How the race went", null, history));
  set(page, h("div", { class: "heading" }, title, actions), finding, evidence, designs.element,
    h("div", { class: "columns three" },
      card("Workers", null, scrolling("Workers", workers)),
      card("Failures", null, scrolling("Failures", failures)),
      card("Event log", null, scrolling("Event log", log))));
  actions.className = "actions";

  function drawStatus(fresh) {
    [status, behind] = [fresh, true];
    document.title = `${status.name} · simselect`;
    update(title, [status.name, status.status, status.stop_reason, status.owner, aim(status)], () => [
      h("h1", null, status.name, " ", badge(status)),
      h("p", { class: "note" }, aim(status), status.owner && ` Owned by ${status.owner}.`),
    ]);
    update(actions, [status.status, status.stop_reason, status.budget], () => controls(path, () => status, access, drawStatus));
    update(finding, status, () => verdict(status));
  }

  function drawDetails() {
    if (!details) return;
    const [ranked, points, busy, events] = details;
    // After a revision, the designs and the status may for a moment belong to different questions.
    const metrics = [status.objective, ...(status.question.against ?? [])].map((each) => each.metric);
    if (ranked.some((d) => d.constraints.length !== status.constraints.length || metrics.some((metric) => !d.metrics[metric]))) return;
    const marked = ranked.map((d) => ({ ...d, name: labelOf(d.name, d.params), state: stateOf(d, status) }));
    const labels = new Map(ranked.map((d, index) => [d.name, marked[index].name]));
    const seen = marked.filter((d) => d.observations > 0);
    [evidence.hidden, limitsCard.hidden] = [!seen.length, !status.constraints.length];
    if (seen.length) {
      set(key, legend(seen));
      set(means, meansChart(seen, status, means.clientWidth));
      set(samples, samplesChart(seen, status, samples.clientWidth));
      const panes = status.constraints.map(() => h("div"));
      const width = limits.clientWidth >= 900 && panes.length > 1 ? limits.clientWidth / 2 - 8 : limits.clientWidth;
      set(limits, panes.map((pane, index) => set(pane, constraintChart(seen, status, index, whole.checked, width))));
      set(history, historyChart(points.map((p) => ({ ...p, best: labels.get(p.best) ?? p.best })), history.clientWidth));
    }
    designs.show(marked, status);
    update(workers, busy, () => workerList(busy));
    update(failures, events, () => eventList(events.filter((e) => FAILURES.includes(e.kind)), `None among the latest ${MOST_EVENTS} events.`));
    update(log, events, () => eventList(events.filter((e) => !FAILURES.includes(e.kind)), "Nothing yet."));
  }

  const changed = watcher(path);
  async function step() {
    const fresh = await changed();
    if (fresh) drawStatus(fresh);
    if (!behind || (Date.now() < nextLook && status.status === "running")) return;
    const start = Date.now();
    const long = status.status === "running" && details?.[1].length >= 200; // such a history costs most, and moves least
    const pages = await Promise.all([
      get(`${path}/designs`, { order: "rank", limit: MOST_DESIGNS }),
      long && looks++ % 4 ? { items: details[1] } : get(`${path}/history`),
      get(`${path}/workers`),
      get(`${path}/events`, { order: "newest", limit: MOST_EVENTS }),
    ]);
    [details, behind] = [pages.map((each) => each.items), false];
    nextLook = Date.now() + Math.max(3000, 50 * (Date.now() - start)); // a large study or a busy server is asked less often
    drawDetails();
  }

  addEventListener("resize", drawDetails, { signal });
  await poll(step, 1000, signal);
}

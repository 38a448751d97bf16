// Uploading results. Every change asks the service for a dry run, so the preview is exactly what would be stored.

import { call } from "./api.js";
import { check, dialog, field, form, h, numberInput, scrolling, select, set, submit, table } from "./dom.js";
import { count, counted, metricsOf } from "./words.js";

const AUTOMATIC = ["", "Automatic"];
const LISTED = 8;

function outcome(report) {
  const { accepted, new_designs: designs, duplicates, left_out: left, left_out_count: leftCount } = report;
  return [
    accepted + duplicates > 0 && h("p", { class: "outcome" },
      `${counted(accepted, "new run")} and ${counted(designs, "new design")}; ${count(duplicates)} already stored, ${count(leftCount)} left out.`),
    report.notes.map((note) => h("p", { class: "note" }, note)),
    left.length > 0 && h("ul", { class: "warning" },
      left.slice(0, LISTED).map((cell) => h("li", null, `${cell.file}, row ${cell.row}, column ${cell.column} ${cell.reason}`)),
      leftCount > LISTED && h("li", null, `and ${count(leftCount - LISTED)} more`)),
  ];
}

export function uploadDialog(path, status) {
  const metrics = metricsOf(status);
  const layout = select([["table", "Tables of runs: one file, or several"], ["wide", "A file for each metric, with a column for each design"]]);
  const settings = {
    combine: ["Several rows of one run", select([["", "Are its steps"], ["mean", "Take their mean"], ["sum", "Take their sum"]])],
    decimal: ["Decimal mark", select([AUTOMATIC, "point", "comma"])],
    delimiter: ["Delimiter", select([AUTOMATIC, "comma", "semicolon", "tab", "pipe", "space"])],
    encoding: ["Encoding", h("input", { placeholder: "Automatic" })],
    sheet: ["Sheet", h("input", { placeholder: "Automatic" })],
    names_from: ["Column that names metrics", h("input", { placeholder: "Automatic" })],
    values_from: ["Column of their values", h("input", { placeholder: "Automatic" })],
    header: ["Header (wide files)", select([AUTOMATIC, "yes", "no"])],
    offset: ["Offset of replications", numberInput({ step: 1, placeholder: "Automatic" })],
    equal_rows: ["Equal rows", select([AUTOMATIC, ["new", "are new runs"], ["same", "are the same runs"]])],
  };
  const [pickers, choices, preview, store] = [h("div"), h("div"), h("div", { role: "status" }), submit("Import")];
  let [files, chosen, shownColumns, latest] = [[], () => [], null, 0];

  function offerFiles() {
    const isTable = layout.value === "table";
    const parts = isTable ? [["file", "Results file"]] : metrics.map((metric) => [metric, `File of ${metric}`]);
    if (isTable || !metrics.includes("params")) parts.push(["params", "Table of parameters (optional)"]);
    files = parts.map(([part]) => [part, h("input", { type: "file", multiple: isTable && part === "file", onchange: forgetColumns })]);
    set(pickers, files.map(([, input], index) => field(parts[index][1], input)));
    forgetColumns();
  }

  function forgetColumns() {
    [chosen, shownColumns] = [() => [], null];
    set(choices);
  }

  // Returns whether it has ticked columns that the report does not yet reflect.
  function offerColumns({ columns, sample, proposed_design: proposed }) {
    if (JSON.stringify(columns) === shownColumns) return false;
    shownColumns = JSON.stringify(columns);
    const ticked = new Set([...proposed, ...chosen().flatMap(([option, value]) => (option === "design" ? [value] : []))]);
    const named = [...new Set(columns.filter(Boolean))];
    const boxes = named.map((name) => h("input", { type: "checkbox", value: name, checked: ticked.has(name) || name.toLowerCase() === "design" }));
    const sources = metrics.map(() => select([["", "The column of that name"], ...named]));
    const [replication, step] = [0, 1].map(() => select([AUTOMATIC, ["none", "None"], ...named]));
    const folded = (name) => name.toLowerCase().replace(/[\s_.[\]-]/g, "");
    const holds = (name, metric) => folded(name) === folded(metric) || name.endsWith(`.${metric}`);
    const placed = (metric, index) => sources[index].value || named.some((name) => holds(name, metric));
    // Without design columns, a dry run says what is still to be chosen instead of refusing the file.
    chosen = () => [
      ...boxes.filter((each) => each.checked && metrics.every(placed)).map((each) => ["design", each.value]),
      ...metrics.flatMap((metric, index) => (sources[index].value ? [["column", `${metric}=${sources[index].value}`]] : [])),
      ["replication", replication.value],
      ["step", step.value],
    ];
    set(choices, scrolling("The file’s first rows", table(columns, sample.slice(0, 3))),
      h("fieldset", null, h("legend", null, "Which columns tell designs apart?"), boxes.map((each) => check(each.value, each))),
      h("div", { class: "row" }, metrics.map((metric, index) => field(`Column of ${metric}`, sources[index])), field("Replication numbers", replication), field("Steps of a run", step)));
    return proposed.length > 0;
  }

  function request(dryRun, more = []) {
    const body = new FormData();
    for (const [part, input] of files) for (const file of input.files) body.append(part, file);
    const options = Object.entries(settings).map(([name, [, control]]) => [name, control.value]);
    const query = [["layout", layout.value], ["dry_run", `${dryRun}`], ...chosen(), ...options, ...more].filter(([, value]) => value);
    return call("POST", `${path}/imports`, { body, query });
  }

  async function look() {
    const turn = ++latest;
    store.disabled = true;
    if (files.slice(0, layout.value === "table" ? 1 : metrics.length).some(([, input]) => !input.files[0])) return set(preview);
    set(preview, h("p", { class: "note" }, "Reading…"));
    const report = await request(true).catch((error) => error);
    if (turn !== latest) return;
    if (report instanceof Error) return refused(report, turn);
    if (report.columns.length && offerColumns(report)) return look();
    set(preview, outcome(report));
    store.disabled = report.accepted === 0;
  }

  // A refusal advises columns to choose, so they must be on offer even if no dry run has yet passed.
  async function refused(error, turn) {
    if (shownColumns === null && layout.value === "table") {
      const report = await request(true, [["columns_only", "true"]]).catch(() => null);
      if (turn !== latest) return;
      if (report) offerColumns(report);
    }
    set(preview, h("p", { class: "error" }, error.message));
  }

  layout.addEventListener("change", offerFiles);
  offerFiles();
  store.disabled = true;
  const more = h("details", null, h("summary", null, "Options for ambiguous files"),
    h("div", { class: "row" }, Object.values(settings).map(([label, control]) => field(label, control))));
  dialog("Upload results", (close) =>
    form(() => request(false).then(close), h("div", { onchange: look }, field("Layout", layout, "CSV, xlsx, JSON or Parquet, gzipped or not."), pickers, choices, more), preview, store));
}

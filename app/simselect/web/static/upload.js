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
  const layout = select([["table", "One table, with a row for each run"], ["wide", "A file for each metric, with a column for each design"]]);
  const settings = {
    decimal: ["Decimal mark", select([AUTOMATIC, "point", "comma"])],
    delimiter: ["Delimiter", select([AUTOMATIC, "comma", "semicolon", "tab", "pipe", "space"])],
    encoding: ["Encoding", h("input", { placeholder: "Automatic" })],
    sheet: ["Sheet", h("input", { placeholder: "Automatic" })],
    header: ["Header (wide files)", select([AUTOMATIC, "yes", "no"])],
    offset: ["Offset of replications", numberInput({ step: 1, placeholder: "Automatic" })],
    equal_rows: ["Equal rows", select([AUTOMATIC, ["new", "are new runs"], ["same", "are the same runs"]])],
  };
  const [pickers, choices, preview, store] = [h("div"), h("div"), h("div", { role: "status" }), submit("Import")];
  let [files, chosen, shownColumns, latest] = [[], () => [], null, 0];

  function offerFiles() {
    const parts = layout.value === "table" ? [["file", "Results file"]]
      : [...metrics.map((metric) => [metric, `File of ${metric}`]), ...(metrics.includes("params") ? [] : [["params", "Table of parameters (optional)"]])];
    files = parts.map(([part]) => [part, h("input", { type: "file", onchange: forgetColumns })]);
    set(pickers, files.map(([, input], index) => field(parts[index][1], input)));
    forgetColumns();
  }

  function forgetColumns() {
    [chosen, shownColumns] = [() => [], null];
    set(choices);
  }

  function offerColumns({ columns, sample }) {
    if (JSON.stringify(columns) === shownColumns) return;
    shownColumns = JSON.stringify(columns);
    const named = [...new Set(columns.filter(Boolean))];
    const boxes = named.map((name) => h("input", { type: "checkbox", value: name, checked: name.toLowerCase() === "design" }));
    const sources = metrics.map(() => select([["", "The column of that name"], ...named]));
    const replication = select([AUTOMATIC, ["none", "None"], ...named]);
    const folded = (name) => name.toLowerCase().replace(/^values\.|[\s_.[\]-]/g, "");
    const placed = (metric, index) => sources[index].value || named.some((name) => folded(name) === folded(metric));
    // Without design columns, a dry run says what is still to be chosen instead of refusing the file.
    chosen = () => [
      ...boxes.filter((each) => each.checked && metrics.every(placed)).map((each) => ["design", each.value]),
      ...metrics.flatMap((metric, index) => (sources[index].value ? [["column", `${metric}=${sources[index].value}`]] : [])),
      ["replication", replication.value],
    ];
    set(choices, scrolling("The file’s first rows", table(columns, sample.slice(0, 3))),
      h("fieldset", null, h("legend", null, "Which columns tell designs apart?"), boxes.map((each) => check(each.value, each))),
      h("div", { class: "row" }, metrics.map((metric, index) => field(`Column of ${metric}`, sources[index])), field("Replication numbers", replication)));
  }

  function request(dryRun) {
    const body = new FormData();
    for (const [part, input] of files) if (input.files[0]) body.append(part, input.files[0]);
    const options = Object.entries(settings).map(([name, [, control]]) => [name, control.value]);
    const query = [["layout", layout.value], ["dry_run", `${dryRun}`], ...chosen(), ...options].filter(([, value]) => value);
    return call("POST", `${path}/imports`, { body, query });
  }

  async function look() {
    const turn = ++latest;
    store.disabled = true;
    if (files.slice(0, layout.value === "table" ? 1 : metrics.length).some(([, input]) => !input.files[0])) return set(preview);
    set(preview, h("p", { class: "note" }, "Reading…"));
    const report = await request(true).catch((error) => error);
    if (turn !== latest) return;
    if (report instanceof Error) return set(preview, h("p", { class: "error" }, report.message));
    if (report.columns.length) offerColumns(report);
    set(preview, outcome(report));
    store.disabled = report.accepted === 0;
  }

  layout.addEventListener("change", offerFiles);
  offerFiles();
  store.disabled = true;
  const more = h("details", null, h("summary", null, "Options for ambiguous files"),
    h("div", { class: "row" }, Object.values(settings).map(([label, control]) => field(label, control))));
  dialog("Upload results", (close) =>
    form(() => request(false).then(close), h("div", { onchange: look }, field("Layout", layout, "CSV, TSV or xlsx."), pickers, choices, more), preview, store));
}

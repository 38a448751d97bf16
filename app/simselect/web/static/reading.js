// The choices that say how a file is read, and what reading it would store.

import { check, field, h, numberInput, scrolling, select, table } from "./dom.js";
import { count, counted } from "./words.js";

const AUTOMATIC = ["", "Automatic"];
const LISTED = 8;

export function outcome(report) {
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

// Each `read` gives pairs of an import's option and its value, which is empty for the default.
export function fileOptions() {
  const settings = Object.entries({
    combine: ["Several rows of one run", select([["", "Are its steps"], ["mean", "Take their mean"], ["sum", "Take their sum"]])],
    decimal: ["Decimal mark", select([AUTOMATIC, "point", "comma"])],
    delimiter: ["Delimiter", select([AUTOMATIC, "comma", "semicolon", "tab", "pipe", "space"])],
    encoding: ["Encoding", h("input", { placeholder: "Automatic" })],
    sheet: ["Sheet", h("input", { placeholder: "Automatic" })],
    names_from: ["Column that names metrics", h("input", { placeholder: "Automatic" })],
    values_from: ["Column of their values", h("input", { placeholder: "Automatic" })],
    header: ["Header (wide files)", select([AUTOMATIC, "yes", "no"])],
    offset: ["Offset of run numbers", numberInput({ step: 1, placeholder: "Automatic" })],
    equal_rows: ["Equal rows", select([AUTOMATIC, ["new", "are new runs"], ["same", "are the same runs"]])],
  });
  return {
    element: h("details", null, h("summary", null, "Options for ambiguous files"), h("div", { class: "row" }, settings.map(([, each]) => field(...each)))),
    read: () => settings.map(([name, [, control]]) => [name, control.value]),
  };
}

// `metrics` are those that a study already names, and that may stand in columns of other names.
export function columnChoices({ columns, sample, proposed_design: proposed }, metrics, ticked = []) {
  const named = [...new Set(columns.filter(Boolean))];
  const isTicked = (name) => proposed.includes(name) || ticked.includes(name) || name.toLowerCase() === "design";
  const boxes = named.map((name) => h("input", { type: "checkbox", value: name, checked: isTicked(name) }));
  const options = named.map((name) => [name, name]);
  const sources = metrics.map(() => select([["", "The column of that name"], ...options]));
  const [replication, step, pair] = [0, 1, 2].map(() => select([AUTOMATIC, ["none", "None"], ...options]));
  const folded = (name) => name.toLowerCase().replace(/[\s_.[\]-]/g, "");
  const holds = (name, metric) => folded(name) === folded(metric) || name.endsWith(`.${metric}`);
  const placed = (metric, index) => sources[index].value || named.some((name) => holds(name, metric));
  return {
    element: [scrolling("The file’s first rows", table(columns, sample.slice(0, 3))),
      h("fieldset", null, h("legend", null, "Which columns tell designs apart?"), boxes.map((each) => check(each.value, each))),
      h("div", { class: "row" }, metrics.map((metric, index) => field(`Column of ${metric}`, sources[index])), field("Run numbers", replication), field("Steps of a run", step), field("Instances or seeds that designs share", pair))],
    // Without design columns, a dry run says what is still to be chosen instead of refusing the file.
    read: () => [
      ...boxes.filter((each) => each.checked && metrics.every(placed)).map((each) => ["design", each.value]),
      ...metrics.flatMap((metric, index) => (sources[index].value ? [["column", `${metric}=${sources[index].value}`]] : [])),
      ["replication", replication.value],
      ["step", step.value],
      ["pair", pair.value],
    ],
  };
}

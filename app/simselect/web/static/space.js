// The boxes in which params and a space are written, one on each line.

import { field, h } from "./dom.js";

const HELP = {
  space: "One param on each line, as “nurses = 1 to 30”, “rate = 0.5 to 2 by 0.05” or “rota = early, late”. A range with a decimal point and no “by” is continuous. Add “log” to spread it evenly in ratio, or “when rota is late” if it only applies then.",
  where: "Only designs that keep these rules are tried. One on each line.",
};
const RANGE = /^(\S+)\s+to\s+(\S+)(?:\s+by\s+(\S+))?(\s+log)?$/;

export const linesOf = (area) => area.value.split("\n").map((line) => line.trim()).filter(Boolean);
const fault = (field, message) => Object.assign(new Error(message), { errors: [{ field, message }] });

function value(word) {
  const literal = /^(true|false|-?(0|[1-9]\d{0,14})(\.\d+)?)$/.test(word);
  return literal ? JSON.parse(word) : word;
}

export const listed = (text) => text.split(",").map((word) => word.trim()).filter(Boolean).map(value);

export function paramsIn(lines, field, read) {
  const params = new Map();
  for (const line of lines) {
    const [name, values, ...more] = line.split("=").map((part) => part.trim());
    if (values === undefined || more.length || params.has(name)) throw fault(field, `give each param one line of its own, with one “=”, unlike “${line}”`);
    params.set(name, read(values));
  }
  return params.size ? Object.fromEntries(params) : null;
}

function axisIn(text) {
  const [values, ...conditions] = text.split(/\s+when\s+/);
  const when = conditions.length ? Object.fromEntries(conditions.map((each) => each.split(/\s+is\s+/)).map(([name, allowed = ""]) => [name, listed(allowed)])) : null;
  const [, from, to, by, log] = RANGE.exec(values) ?? [];
  if (![from, to, by ?? 1].map(Number).every(Number.isFinite)) return { choices: listed(values), when };
  return { from: Number(from), to: Number(to), step: by ? Number(by) : /[.e]/i.test(from + to) ? null : 1, log: log ? true : null, when };
}

function textOf({ from, to, step, continuous, log, choices, when }) {
  const ends = `${from}${continuous && Number.isInteger(from) ? ".0" : ""} to ${to}`;
  const values = choices?.join(", ") ?? `${ends}${continuous || (step === 1 && !/[.e]/.test(ends)) ? "" : ` by ${step}`}${log ? " log" : ""}`;
  return [values, ...Object.entries(when ?? {}).map(([name, allowed]) => `${name} is ${[allowed].flat().join(", ")}`)].join(" when ");
}

// A param whose line is left as it was stays exactly as it is given.
export function spaceFields({ space: given, where: rules } = {}) {
  const space = h("textarea", { rows: 3, placeholder: "nurses = 1 to 30\ndoctors = 1 to 12", "data-field": "space" });
  const where = h("textarea", { rows: 2, placeholder: "nurses + 2 * doctors <= 40", "data-field": "where" });
  const shown = new Map(Object.values(given ?? {}).map((axis) => [textOf(axis), axis]));
  space.value = Object.entries(given ?? {}).map(([name, axis]) => `${name} = ${textOf(axis)}`).join("\n");
  where.value = (rules ?? []).join("\n");
  const [first, firstRules] = [space.value, where.value];
  return {
    element: [field("Space", space, HELP.space), field("Rules", where, HELP.where)],
    read: () => ({
      space: space.value === first ? null : paramsIn(linesOf(space), "space", (text) => shown.get(text) ?? axisIn(text)),
      where: where.value === firstRules ? null : linesOf(where),
    }),
  };
}

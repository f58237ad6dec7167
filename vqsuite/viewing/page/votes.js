// The votes. Each goes into the browser's storage as it is cast, under a key of its own, so that neither a closed
// tab nor a second one can lose it.
"use strict";

// A row starts with a number, since one that starts with # would be read as a comment.
const COLUMNS = [
  "session", "trial", "subject", "stimulus", "reference", "score",
  ...({ ccr: ["order"], dscqs: ["reference_score", "order"] }[PLAN.method] ?? []),
  "dropped_frames", "whole_picture", "time",
];
const PREFIX = `vqs-viewing/1/${PLAN.id}/`;

const store = {
  get: (...path) => JSON.parse(localStorage.getItem(PREFIX + JSON.stringify(path))),
  set: (value, ...path) => localStorage.setItem(PREFIX + JSON.stringify(path), JSON.stringify(value)),
};

function allVotes() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(`${PREFIX}["votes"`));
  const votes = keys.flatMap((key) => JSON.parse(localStorage.getItem(key)));
  return votes.sort((a, b) => a.subject.localeCompare(b.subject) || a.session - b.session || a.trial - b.trial);
}

/** Text is quoted, and an apostrophe keeps a spreadsheet from taking it for a formula. `vqs mos` takes that off. */
function cell(value) {
  if (typeof value === "number") return String(value);
  const guard = /^'*\s*[=+\-@\uff1d\uff0b\uff0d\uff20]/.test(value) ? "'" : "";
  return `"${guard}${value.replaceAll('"', '""')}"`;
}

function saveVotes() {
  const rows = [COLUMNS, ...allVotes().map((vote) => COLUMNS.map((column) => cell(vote[column])))];
  const text = `\ufeff${rows.map((row) => row.join(",")).join("\r\n")}\r\n`;
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = "votes.csv";
  link.click();
}

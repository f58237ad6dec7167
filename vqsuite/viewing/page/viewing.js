// Takes viewers through their sessions, one after another.
"use strict";

const METHOD = METHODS[PLAN.method];
const ENOUGH_VIEWERS = 24;

function tell(heading, text, answer, ...others) {
  const [title, paragraph, button] = byId("message").children;
  [title.textContent, paragraph.textContent, button.textContent] = [heading, text, answer];
  show("message", ...others);
  return nextEvent(button, "click");
}

function showTally() {
  const votes = allVotes();
  const viewers = new Set(votes.map((vote) => vote.subject)).size;
  const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
  const advice = viewers < ENOUGH_VIEWERS ? ` A test needs ${ENOUGH_VIEWERS} viewers, or 35 in a public place.` : "";
  byId("tally").textContent = `This browser holds ${counted(votes.length, "vote")} from ${counted(viewers, "viewer")}.${advice}`;
  byId("save").disabled = !votes.length;
}

/** Waits for a viewer. `key` is the same however they type their name, and `name` is how they first typed it. */
async function welcome() {
  const [width, height] = [screen.width, screen.height].map((side) => Math.round(side * devicePixelRatio));
  byId("too-small").hidden = width >= PLAN.size[0] && height >= PLAN.size[1];
  byId("too-small").textContent = `The clips need a screen of ${PLAN.size.join(" × ")} pixels, and this one has `
    + `${width} × ${height}. They are never scaled, so their edges will be cut off.`;
  byId("task").textContent = METHOD.task;
  showTally();
  let name = "";
  while (!name) {
    byId("viewer").value = "";
    show("welcome", "organiser");
    byId("viewer").focus();
    await nextEvent(byId("welcome"), "submit");
    name = byId("viewer").value.normalize("NFC").trim().replace(/\s+/g, " ");
  }
  const key = name.toLowerCase();
  store.set(store.get("name", key) ?? name, "name", key); // if storage is refused, it fails before any vote is cast
  return { key, name: store.get("name", key) };
}

async function runSession(viewer, session, trials) {
  const test = trials.filter((trial) => trial.kind !== "practice");
  for (const [index, trial] of trials.entries()) {
    const place = [viewer.key, session, index];
    if (store.get("votes", ...place)) continue;
    if (index && trial === test[0]) await tell("The practice is over", "The test begins now.", "Begin");
    const progress = trial.kind === "practice" ? "Practice" : `${test.indexOf(trial) + 1} of ${test.length}`;
    byId("progress").textContent = progress;
    show();
    const draft = { get: () => store.get("draft", ...place), set: (value) => store.set(value, "draft", ...place) };
    const rows = (await METHOD.run(trial, draft)).map(({ clip, dropped, whole, seen, ...marks }) => ({
      session,
      trial: index + 1,
      subject: viewer.name,
      stimulus: clip.name,
      reference: trial.reference?.name ?? "",
      ...marks,
      dropped_frames: dropped,
      whole_picture: whole ? "yes" : "no",
      time: new Date().toISOString(),
    }));
    store.set(trial.kind === "test" ? rows : [], "votes", ...place);
  }
}

async function serve(viewer) {
  const sessions = sessionsFor(PLAN, viewer.key);
  const due = sessions.findIndex((trials, index) => !store.get("votes", viewer.key, index + 1, trials.length - 1));
  if (due < 0) return tell("You have finished", `${viewer.name} has already rated every clip.`, "Next viewer");
  await document.documentElement.requestFullscreen?.().catch(() => {}); // each vote says whether the picture fitted
  await runSession(viewer, due + 1, sessions[due]);
  saveVotes();
  showTally();
  const more = `That was session ${due + 1} of ${sessions.length}. After a rest, give the same name for the next one.`;
  return tell("Thank you", due + 1 < sessions.length ? more : "You have rated every clip.", "Close", "organiser");
}

async function giveUp(error) {
  const refused = ["SecurityError", "QuotaExceededError"].includes(error.name);
  const cause = refused ? "This browser does not let the page store votes. Allow it to keep site data." : error.message;
  await tell("The test cannot go on", `${cause} The votes cast so far are kept.`, "Try again");
  location.reload();
}

async function serveAll() {
  for (;;) await serve(await welcome());
}

document.addEventListener("submit", (event) => event.preventDefault());
byId("stage").addEventListener("contextmenu", (event) => event.preventDefault());
byId("save").addEventListener("click", saveVotes);
serveAll().catch(giveUp);

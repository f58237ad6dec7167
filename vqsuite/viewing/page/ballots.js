// The six methods: what a trial shows, and what the viewer is asked.
"use strict";

const QUALITY = [[5, "Excellent"], [4, "Good"], [3, "Fair"], [2, "Poor"], [1, "Bad"]];
const IMPAIRMENT = [
  [5, "Imperceptible"], [4, "Perceptible but not annoying"], [3, "Slightly annoying"], [2, "Annoying"],
  [1, "Very annoying"],
];
const COMPARISON = [
  [3, "Much better"], [2, "Better"], [1, "Slightly better"], [0, "The same"], [-1, "Slightly worse"], [-2, "Worse"],
  [-3, "Much worse"],
];

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function show(...ids) {
  for (const part of document.querySelector("main").children) part.hidden = !ids.includes(part.id);
  document.body.dataset.shown = ids[0] ?? "";
}

function showBallot(question, ...choices) {
  byId("ballot").querySelector("h1").textContent = question;
  byId("choices").replaceChildren(...choices);
  show("ballot");
}

function askGrade(question, grades) {
  return new Promise((resolve) => {
    showBallot(question, ...grades.map(([value, words]) => {
      const number = grades === COMPARISON && value > 0 ? `+${value}` : String(value).replace("-", "\u2212");
      const properties = { type: "button", className: "grade", value, onclick: () => resolve(value) };
      return element("button", properties, element("b", {}, number), words);
    }));
  });
}

/** A row with a slider from 0 to 100, which has no value until the viewer gives it one. */
function sliderRow(label, name, value, onSet) {
  const output = element("output", {}, value ?? "");
  const slider = element("input", { type: "range", min: 0, max: 100, value: value ?? 50, ariaLabel: name });
  slider.classList.toggle("unset", value === undefined);
  slider.oninput = slider.onclick = () => { // a click in the very middle changes no value
    slider.classList.remove("unset");
    output.textContent = slider.value;
    onSet(slider.valueAsNumber);
  };
  return element("div", { className: "version" }, label, slider, output);
}

/** Shows rows of sliders under the five words, until all are set and the viewer goes on. */
function askSliders(question, heading, rows) {
  const words = element("div", { className: "words" }, ...QUALITY.map(([, word]) => element("span", {}, word)).reverse());
  const next = element("button", { type: "button", className: "next" }, "Next");
  const sheet = element("div", {}, element("div", { className: "version" }, heading, words), ...rows, next);
  const check = () => { next.disabled = sheet.querySelector(".unset") !== null; };
  sheet.oninput = sheet.onclick = check;
  check();
  showBallot(question, sheet);
  return nextEvent(next, "click");
}

/** Plays each [clip, caption], and gives what happened over all of them. */
async function playAll(...showings) {
  const playback = { dropped: 0, whole: true };
  for (const showing of showings) addPlayback(playback, await play(...showing));
  return playback;
}

function addPlayback(total, { dropped, whole }) {
  total.dropped += dropped;
  total.whole &&= whole;
}

function inOrder(trial) {
  const order = trial.referenceFirst ? "reference-first" : "reference-second";
  return [order, ...(trial.referenceFirst ? [trial.reference, trial.rated[0]] : [trial.rated[0], trial.reference])];
}

const ACR = {
  task: "You will see short clips, one at a time. After each, say how good its picture quality was.",
  async run({ rated: [clip] }) {
    const playback = await playAll([clip]);
    return [{ clip, ...playback, score: await askGrade("How was the picture quality?", QUALITY) }];
  },
};

// `run` gives the votes of a trial. `draft` keeps what the viewer has done in a trial that takes several votes.
const METHODS = {
  "acr": ACR,
  "acr-hr": ACR,
  "dcr": {
    task: "You will see pairs of short clips. The first is the original. Say how much the second is impaired.",
    async run({ rated: [clip], reference }) {
      const playback = await playAll([reference, "Original"], [clip, "Clip to rate"]);
      return [{ clip, ...playback, score: await askGrade("How was the impairment in the second clip?", IMPAIRMENT) }];
    },
  },
  "ccr": {
    task: "You will see pairs of short clips. Say how the picture quality of the second compares with the first.",
    async run(trial) {
      const [order, first, second] = inOrder(trial);
      const playback = await playAll([first, "First"], [second, "Second"]);
      const score = await askGrade("Compared with the first clip, the second was:", COMPARISON);
      return [{ clip: trial.rated[0], ...playback, score, order }];
    },
  },
  "dscqs": {
    task: "You will see two short clips, A and B, and then both again. Mark the picture quality of each on its line.",
    async run(trial) {
      const [order, a, b] = inOrder(trial);
      const playback = await playAll([a, "A"], [b, "B"], [a, "A"], [b, "B"]);
      const marks = [];
      const rows = [..."AB"].map((letter, index) => (
        sliderRow(element("b", {}, letter), letter, undefined, (mark) => { marks[index] = mark; })
      ));
      await askSliders("Mark the picture quality of each clip.", element("span"), rows);
      const [reference_score, score] = trial.referenceFirst ? marks : marks.reverse();
      return [{ clip: trial.rated[0], ...playback, score, reference_score, order }];
    },
  },
  "samviq": {
    task: "You will get several versions of each scene, and its original. Play each version and mark its picture "
      + "quality. You may replay any of them and change your marks. A click ends a replay.",
    async run({ rated, reference }, draft) {
      const votes = draft.get() ?? rated.map((clip) => ({ clip, dropped: 0, whole: true, seen: false }));
      const button = (label, act) => element("button", { type: "button", onclick: () => act().catch(giveUp) }, label);
      const rows = votes.map((vote, index) => {
        const letter = String.fromCharCode(65 + index);
        const watch = async () => {
          addPlayback(vote, await play(vote.clip, letter, vote.seen));
          vote.seen = true;
          row.querySelector("input").disabled = false;
          draft.set(votes);
        };
        const row = sliderRow(button(`Play ${letter}`, watch), letter, vote.score, (mark) => {
          vote.score = mark;
          draft.set(votes);
        });
        row.querySelector("input").disabled = !vote.seen;
        return row;
      });
      const original = button("Play original", () => play(reference, "Original", true));
      await askSliders("Play each version, and mark its picture quality.", original, rows);
      return votes;
    },
  },
};

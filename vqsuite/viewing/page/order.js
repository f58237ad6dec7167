// What one viewer is shown, and in which order. It depends on the plan's seed and the viewer's name alone.
"use strict";

/** A function that gives numbers from 0 up to 1: a counter, scrambled, that starts from a hash of the text. */
function randomFrom(text) {
  const scramble = (bits) => {
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (bits ^ (bits >>> 16)) >>> 0;
  };
  let state = [...text].reduce((bits, letter) => scramble(bits + letter.codePointAt(0)), 1);
  return () => scramble((state = (state + 0x9e3779b9) | 0)) / 2 ** 32;
}

function shuffled(items, random) {
  return items.map((item) => [random(), item]).sort((a, b) => a[0] - b[0]).map(([, item]) => item);
}

/** The trials at random, with no scene twice in a row wherever the list allows that. */
function spread(trials, random) {
  const left = shuffled(trials, random);
  const order = [];
  while (left.length) {
    const counts = new Map();
    for (const { scene } of left) counts.set(scene, (counts.get(scene) ?? 0) + 1);
    const others = left.filter((trial) => trial.scene !== order.at(-1)?.scene);
    // A scene that has over half of what is left must come now, or it will come twice in a row later.
    const urgent = others.find((trial) => 2 * counts.get(trial.scene) > left.length);
    const next = urgent ?? others[Math.floor(random() * others.length)] ?? left[0];
    order.push(...left.splice(left.indexOf(next), 1));
  }
  return order;
}

/** Trials to show before `order`, chosen backwards so that none has the scene of the one after it. */
function settlingTrials(order, count, random) {
  const chosen = [];
  let left = [];
  while (chosen.length < Math.min(count, order.length)) {
    const differs = (trial) => trial.scene !== (chosen[0] ?? order[0]).scene;
    if (!left.some(differs)) left = shuffled(order, random);
    chosen.unshift(...left.splice(Math.max(left.findIndex(differs), 0), 1));
  }
  return chosen;
}

/** A viewer's sessions. Each is a list of trials, whose `kind` is practice, settling or test. */
function sessionsFor(plan, viewer) {
  const random = randomFrom(`${plan.seed}\n${viewer}`);
  const dealt = (trials, kind) => {
    const start = random() < 0.5 ? 0 : 1;
    const first = shuffled(trials.map((_, index) => (start + index) % 2 === 0), random);
    return trials.map((trial, index) => (
      { ...trial, kind, rated: shuffled(trial.rated, random), referenceFirst: first[index] }
    ));
  };
  return shuffled(plan.sessions, random).map((trials, index) => {
    const order = spread(trials, random);
    return [
      ...dealt(index ? [] : plan.practice, "practice"),
      ...dealt(settlingTrials(order, plan.settling, random), "settling"),
      ...dealt(order, "test"),
    ];
  });
}
